"""The one step that checks a forecast and sizes its range, whatever its kind.

Each factor by which a range is widened is recorded among the forecast's diagnostics.
"""

import math
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.variance import variance_factor
from mfcast.models.task import Task
from mfcast.notices import Cause, Notice, Topic
from mfcast.panel.calendar_effects import season_of
from mfcast.panel.season_model import season_medians
from mfcast.panel.seasonal import SEASONAL_FREQUENCIES
from mfcast.panel.series import Series
from mfcast.panel.transforms import Transform
from mfcast.predictive.any_shape import censored, storable
from mfcast.predictive.distributions import Distribution, Normal, Point
from mfcast.predictive.forecast import Forecast, PastErrors
from mfcast.prepare.anomalies import ranges_of
from mfcast.prepare.profile import least_forecast, surprises
from mfcast.prepare.treatment import Treatment
from mfcast.thresholds import (
    ABSURD,
    EXTRAPOLATION_DOUBT,
    LARGEST_EXCESS,
    LARGEST_PAST_ERROR,
    MOST_IN_CRISIS,
    PRIOR_ERRORS,
    SURPRISE_MEMORY,
    USELESS,
    YEARS_OF_ERRORS,
)

_FEWEST_OUTCOMES = 6  # fewer have no range to speak of
_MOST_NAMED = 3
_MEDIAN_SQUARE = 0.455  # of a standard normal
_NEGLIGIBLE = 1e-3  # a probability


def calibrated(forecast: Forecast, model: Model, task: Task, names_old_outliers: bool) -> Forecast:
    """The forecast with its final range and its warnings. A FitError if it is absurd."""
    distribution, treatment = forecast.distribution, task.treatment
    assert treatment is not None
    if not math.isfinite(distribution.mean):
        raise FitError("the forecast is not finite")
    if not isinstance(distribution, Point) and not 0 < distribution.sd < math.inf:
        raise FitError("the forecast has no finite standard deviation")
    target = task.panel[task.panel.target]
    is_percent = target.info.modelled_as in (Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY)
    if is_percent and distribution.mean <= -100 and not (target.values <= -100).any():
        raise FitError(f"a fall of {-distribution.mean:,.1f}% is impossible")
    if forecast.past_errors:
        forecast = _by_past_errors(replace(forecast, past_errors=None), forecast.past_errors, task)
    if model.role == "combination" and task.is_far_ahead:
        forecast = _allowing_for_a_crisis(forecast, task)
    if driven := variance_factor(model, task):
        forecast = _widened(forecast, "sd_factor", *driven)
    # Members have been checked against their own predictors, which this model does not see.
    follows_members = any(notice.topic == Topic.EXTRAPOLATING for notice in forecast.notices)
    if model.role != "combination" and not follows_members:
        _refuse_absurd(forecast, task, treatment)
    if model.role in ("benchmark", "model") and treatment.extremes:
        forecast = _allowing_for_extremes(forecast, model, task, treatment)
    elif model.role == "model":
        forecast = _noting_if_useless(forecast, task)
    return _with_treatment(forecast, treatment, names_old_outliers)


def past_error_factor(scores: Floats, discounts: Floats) -> float:
    """The factor by which past errors, each in sds of its own forecast, say to widen a range.

    It is their root mean square, shrunk towards 1.
    """
    squares = discounts @ np.minimum(scores**2, LARGEST_PAST_ERROR**2)
    return math.sqrt((PRIOR_ERRORS + squares) / (PRIOR_ERRORS + discounts.sum()))


def season_factors(errors: Floats, seasons: Ints, per_year: int) -> Floats:
    """The size of errors in each season of the year, over their size in all seasons.

    Each season's mean square is shrunk towards the common one, by the share of the differences
    between seasons that chance explains. So seasons that differ no more than that all get 1.
    """
    counts = np.bincount(seasons, minlength=per_year)
    if np.median(counts) < YEARS_OF_ERRORS:
        return np.ones(per_year)
    squares = errors**2
    # An error is far out only if it is so for its own season too.
    medians = np.maximum(season_medians(squares, seasons), np.median(squares))
    squares = np.minimum(squares, LARGEST_PAST_ERROR**2 * medians / _MEDIAN_SQUARE)
    usual = squares.mean()
    means = np.where(counts, np.bincount(seasons, squares, per_year) / counts.clip(1), usual)
    between = counts @ (means - usual) ** 2 / (per_year - 1)
    by_chance = np.sum((squares - means[seasons]) ** 2) / (squares.size - per_year)
    by_chance *= max(12 / per_year, 1)  # fewer seasons often differ by several times the usual
    if between <= by_chance:
        return np.ones(per_year)
    trusted = (1 - by_chance / between) * squares.size / (squares.size + PRIOR_ERRORS)
    return np.sqrt(1 + trusted * (means / usual - 1))


def _by_past_errors(forecast: Forecast, past: PastErrors, task: Task) -> Forecast:
    if past.estimation != 1:
        forecast = _widened(forecast, "estimation_factor", math.sqrt(past.estimation), [])
    scores = past.scores
    if past.periods is not None:
        # The target's own surprises stand in for the errors that the record does not test.
        own = _surprises(task, past.periods)
        errors = np.sqrt(past.share * scores**2 + (1 - past.share) * own**2)
        then, now = _by_season(errors, past.periods, task)
        now = max(now, 1.0) if _is_turbulent(task) else now  # a crisis spares no season
        forecast, scores = _widened(forecast, "season_factor", now, []), scores / then
    tested = past_error_factor(scores, past.discounts) ** 2
    factor = math.sqrt(past.share * tested + (1 - past.share) * max(tested, 1.0))
    return _widened(forecast, "spread_factor", factor, [])


def for_the_present(members: Collection[Forecast], task: Task) -> tuple[list[Distribution], float]:
    """The distributions of a combination's members, and the factor by which some were scaled.

    A plain regression's range is that of its whole sample. It is scaled by the target's recent
    volatility, and for the season as far as another member has measured that.
    """
    seasonal = (member.diagnostics.get("season_factor") for member in members)
    factor = float(next(filter(None, seasonal), 1.0))
    target = task.panel[task.panel.target]
    periods = task.sample.periods(target)
    own = _surprises(task, periods)
    # A slower target has few recent surprises, and calm times say little about next year.
    if own.any() and target.calendar.per_year >= 12 and not task.is_far_ahead:
        own /= _by_season(own, periods, task)[0]
        own /= math.sqrt(np.mean(np.minimum(own**2, LARGEST_PAST_ERROR**2)))
        factor *= past_error_factor(own, np.power(SURPRISE_MEMORY, periods[-1] - periods))

    def scaled(member: Forecast) -> Distribution:
        is_sized = any(name in member.diagnostics for name in ("spread_factor", "sd_factor"))
        is_plain = isinstance(member.distribution, Normal) and not is_sized
        return member.distribution.rescaled(factor) if is_plain else member.distribution

    return list(map(scaled, members)), factor


def _surprises(task: Task, periods: Ints) -> Floats:
    assert task.treatment is not None
    target = task.treatment.anomalies.target
    return surprises(target.series, periods, target.profile)[0]


def _is_turbulent(task: Task) -> bool:
    """Whether the data is far out now, or was within the last year."""
    assert task.treatment is not None
    anomalies = task.treatment.anomalies
    since = task.panel.period - anomalies.target.series.calendar.per_year
    shocks = (*anomalies.crises, *anomalies.far_outcomes)
    return bool(task.treatment.extremes) or any(period >= since for period in shocks)


def _by_season(errors: Floats, periods: Ints, task: Task) -> tuple[Floats, float]:
    """The season's factor in each of these periods, and in the one that is being forecast."""
    calendar = task.panel[task.panel.target].calendar
    if calendar.frequency not in SEASONAL_FREQUENCIES:
        return np.ones(periods.size), 1.0
    seasons = season_of(calendar, np.append(periods, task.panel.period))
    factors = season_factors(errors, seasons[:-1], calendar.per_year)[seasons]
    return factors[:-1], factors.item(-1)


def _allowing_for_a_crisis(forecast: Forecast, task: Task) -> Forecast:
    """Members leave crises out of their errors, but nothing rules one out a year ahead."""
    target = task.panel[task.panel.target]
    whole = task.sample.model_copy(update={"exclude": ()}).periods(target)
    left_out = np.count_nonzero(task.sample.excluded(target.calendar, whole))
    share = min(left_out / max(whole.size, 1), MOST_IN_CRISIS)
    factor = math.sqrt(1 + share * (LARGEST_PAST_ERROR**2 - 1))
    return _widened(forecast, "crisis_factor", factor, []) if left_out else forecast


def above_floor(forecast: Forecast, model: Model, target: Series) -> Forecast:
    """With no probability below a floor that the target cannot cross.

    A model's mean is kept above it too. That of a combination follows from its members.
    """
    if model.role not in ("model", "combination") or (least := least_forecast(target)) is None:
        return forecast
    distribution, parts = forecast.distribution, dict(forecast.contributions)
    mean = max(distribution.mean, least) if model.role == "model" else distribution.mean
    if mean <= 0 or not distribution.cdf(0.0) > _NEGLIGIBLE:
        return forecast
    if forecast.baseline is not None and mean != distribution.mean:
        parts[target.name] = parts.get(target.name, 0.0) + mean - distribution.mean
    # The floor narrows the range, but makes the model no more accurate as a rule.
    diagnostics = {**forecast.diagnostics, "usual_error": forecast.usual_error}
    floored = censored(distribution, 0.0, mean)
    return replace(forecast, distribution=floored, contributions=parts, diagnostics=diagnostics)


def _widened(forecast: Forecast, name: str, factor: float, notices: list[Notice]) -> Forecast:
    return replace(
        forecast,
        distribution=storable(forecast.distribution).rescaled(factor),
        diagnostics={**forecast.diagnostics, name: factor},
        notices=list(dict.fromkeys([*forecast.notices, *notices])),
    )


def _with_treatment(forecast: Forecast, treatment: Treatment, names_old: bool) -> Forecast:
    """With what was done to the data, in its diagnostics and its warnings."""
    notices = [*forecast.notices, *treatment.notices(of_newest=True)]
    # A series may be constant only because the outcomes in which it varies were left out.
    if names_old or any(notice.cause == Cause.CONSTANT for notice in forecast.notices):
        old = treatment.notices(of_newest=False)
        notices += (notice for notice in old if names_old or notice.cause == Cause.LEFT_OUT)
    calendar = treatment.anomalies.target.series.calendar
    done: dict[str, str | int] = {
        "outliers_left_out": " ".join(ranges_of(calendar, treatment.left_out)),
        "values_clipped": sum(map(len, treatment.clipped.values())),
    }
    return replace(
        forecast,
        diagnostics={**forecast.diagnostics, **{name: v for name, v in done.items() if v}},
        notices=notices,
    )


def _refuse_absurd(forecast: Forecast, task: Task, treatment: Treatment) -> None:
    target, mean = task.panel[task.panel.target], forecast.distribution.mean
    if target.values.size < _FEWEST_OUTCOMES:
        return
    low, high, _ = _range_and_sd(target)
    room = ABSURD * (high - low) * max(1, (task.panel.period - target.last) / target.values.size)
    if treatment.extremes:  # the target may move as far as its predictors have, and more
        room += 2 * treatment.extremes[0].excess * treatment.anomalies.spread
    history = f"{target.name} has stayed between {low:.4g} and {high:.4g}"
    if room > 0 and not low - room < mean < high + room:
        raise FitError(f"the forecast of {mean:.4g} is absurd, since {history}")
    if room > 0 and forecast.distribution.sd > 10 * room:
        raise FitError(f"the forecast's sd of {forecast.distribution.sd:.4g} is absurd; {history}")


def _range_and_sd(target: Series) -> tuple[float, float, float]:
    known = target.values[~np.isnan(target.values)]
    return float(known.min()), float(known.max()), float(known.std())


def _noting_if_useless(forecast: Forecast, task: Task) -> Forecast:
    target = task.panel[task.panel.target]
    is_long = target.values.size > 4 * (task.panel.period - target.last)
    if not is_long or not forecast.distribution.sd > USELESS * _range_and_sd(target)[2]:
        return forecast
    text = "its range is far wider than the target's own history; try fewer predictors or lags"
    notices = [*forecast.notices, Notice(Topic.MODEL, text, task.model_name)]
    return replace(forecast, notices=notices)


def _allowing_for_extremes(
    forecast: Forecast, model: Model, task: Task, treatment: Treatment
) -> Forecast:
    """A relation that was estimated in calm times says little about values far outside them."""
    mean, sd, extremes = forecast.distribution.mean, forecast.distribution.sd, treatment.extremes
    if treatment.is_common_shock:
        excess = np.minimum([extreme.excess for extreme in extremes], LARGEST_EXCESS)
        moved = treatment.anomalies.spread * math.sqrt(
            excess @ excess / (1 + len(treatment.series))
        )
    elif forecast.baseline is None:
        target = task.panel[task.panel.target]
        outcomes = target.at(task.sample.periods(target))
        moved = abs(mean - np.clip(mean, min(outcomes), max(outcomes)))
    else:
        parts = {each: abs(forecast.contributions.get(each.series, 0.0)) for each in extremes}
        extremes, moved = [each for each in parts if parts[each]], sum(parts.values())
    if not treatment.is_common_shock and moved <= sd:
        return forecast
    # A kind that handles crises sees nothing unusual in a rebound, whose size is in doubt too.
    is_wide_already = model.handles_crises and treatment.is_common_shock
    is_wide_already &= not treatment.anomalies.is_rebounding
    doubt = 0.0 if is_wide_already or not math.isfinite(moved) else EXTRAPOLATION_DOUBT * moved
    text = "extrapolating from values far outside the estimation sample, so the range is wider"
    notices = [
        Notice(Topic.EXTRAPOLATING, text, extreme.label) for extreme in extremes[:_MOST_NAMED]
    ]
    return _widened(forecast, "extrapolation_factor", math.hypot(1, doubt / sd), notices)
