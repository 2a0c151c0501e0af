"""Seasonal and calendar adjustment of one series as known on one day.

As a statistical office does, mfcast reviews a series when a year is complete: whether it has
seasons, and the parameters of its model. A long series is reviewed every third year. Each origin
then applies those decisions to all that it can see.
Both steps are functions of the cut alone, so no result depends on the order of the work.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.calendar_effects import calendar_effects, season_of
from mfcast.panel.periods import Calendar, Frequency
from mfcast.panel.season_model import SeasonModel, Smoothed, estimated, loadings, unusual_changes
from mfcast.panel.series import MFCAST, Series, SeriesInfo
from mfcast.panel.transforms import OF_RATIOS, StoredAs, Values
from mfcast.thresholds import CALENDAR_SHARE, SEASONAL_PVALUE, SEASONAL_SHARE

SEASONAL_FREQUENCIES = (
    Frequency.SEMIANNUAL,
    Frequency.QUARTERLY,
    Frequency.MONTHLY,
    Frequency.WEEKLY,
)
_FEWEST_YEARS = 3
_SETTLED_YEARS, _YEARS_BETWEEN = 15, 3  # a longer series learns little from one more year
_YEARS_TESTED = 20
_FEWEST_FOR_THE_CALENDAR = 59  # changes, as five years of months have; fewer would fit it by chance
# Fixed seasons absorb as much variance as their forecasts have, and moving seasons half as much.
_ABSORBED = 0.7
_BEST_OF_MANY = 6  # the degrees of freedom that the best calendar effect uses up


@dataclass(frozen=True, eq=False)
class Seasons:
    """The seasons and calendar effects of one cut, in logs or in the series' own units.

    `offset` is added to each, where a publisher's adjusted series has a scale of its own.
    """

    model: SeasonModel
    in_logs: bool
    smoothed: Smoothed
    offset: float = 0.0

    @property
    def last(self) -> int:
        return self.model.first + self.smoothed.seasons.size - 1

    @property
    def causes(self) -> list[str]:
        """What is removed, in words."""
        names = self.model.effects.names
        return ["seasons", *dict.fromkeys(names[column] for column in sorted(self.model.columns))]

    def at(self, periods: Ints) -> Floats:
        """The whole effect in each period, which is a forecast beyond the last."""
        model = self.model
        seasons = self.smoothed.seasons.take(periods - model.first, mode="clip")
        if (ahead := periods > self.last).any():
            seasons[ahead] = self._waves(periods[ahead]) @ self.smoothed.weights
        return seasons + model.by_calendar(periods) + self.offset

    def covariance(self, periods: Ints) -> Floats:
        """Of the errors in the effects of later periods, each against that of the last known.

        The estimates have also absorbed noise in the past, by which a model of the adjusted values
        understates its own errors. That is added too.
        """
        model, last = self.model, np.array([self.last])
        waves, steps = self._waves(periods), periods - self.last
        moves = waves - self._waves(last)
        days = (model.effects.at(periods) - model.effects.at(last))[:, model.columns]
        estimates = moves @ self.smoothed.covariance @ moves.T
        estimates += days @ model.slope_covariance @ days.T
        drift = np.minimum.outer(steps, steps) * (waves * model.drift[2:] @ waves.T)
        return model.scale**2 * ((1 + _ABSORBED) * estimates + drift)

    def added(self, values: Values, effects: Values) -> Values:
        """Values with these effects put in or, if they are negated, taken out."""
        return values * np.exp(effects) if self.in_logs else values + effects

    def _waves(self, periods: Ints) -> Floats:
        steps = periods - self.last
        return loadings(self.model.calendar, self.last, int(steps.max()) + 1)[steps, 2:]


def reviewed_until(calendar: Calendar, first: int, last: int) -> int:
    """The period after the data on which a series from `first` to `last` was last reviewed."""
    per_year = calendar.per_year
    end, seldom = (last + 1 - (last + 1) % (years * per_year) for years in (1, _YEARS_BETWEEN))
    is_settled = seldom - first >= _SETTLED_YEARS * per_year
    return seldom if is_settled else max(end, first + _FEWEST_YEARS * per_year)


def may_have_seasons(info: SeriesInfo, calendar: Calendar) -> bool:
    is_exempt = info.known_in_advance or info.stored_as is StoredAs.YOY
    is_asked = info.adjust == "stl" or (info.adjust == "auto" and not is_exempt)
    return is_asked and not info.adjusted_by and calendar.frequency in SEASONAL_FREQUENCIES


def has_seasons(cut: Series) -> bool:
    """Whether a series is adjusted: because it asks for that, or because its review found them."""
    if not may_have_seasons(cut.info, cut.calendar):
        return False
    return cut.info.adjust == "stl" or _review(cut).finds_seasons


def seasons_of(cut: Series) -> Seasons | None:
    """None if the series is left as it is, or is too short to tell seasons from noise."""
    if not has_seasons(cut) or not (review := _review(cut)).is_long_enough:
        return None
    return _applied(review, cut.values.tobytes(), review.suits_logs and not (cut.values <= 0).any())


def seasonally_adjusted(cut: Series) -> Series:
    """The cut itself if it has no seasons. If it must be adjusted and cannot be, only NaN."""
    if not has_seasons(cut):
        return cut
    seasons, values = seasons_of(cut), np.full(cut.values.size, np.nan)
    if seasons:
        values = seasons.added(cut.values, -seasons.at(cut.periods))
    return Series(_as_adjusted(cut.info), cut.calendar, cut.first, values)


def publishers_seasons(raw: Series, adjusted: Series) -> Seasons | None:
    """The pattern of what a publisher takes out of a series, so that it can be carried forward."""
    own = raw.at(adjusted.periods)
    in_logs = not raw.info.stored_as.rate and not (np.minimum(own, adjusted.values) <= 0).any()
    effects = np.log(own / adjusted.values) if in_logs else own - adjusted.values
    info = replace(raw.info, adjust="stl", breaks=())
    cut = Series.trimmed(info, raw.calendar, adjusted.first, effects)
    if cut.is_empty or not (review := _review(cut)).is_long_enough:
        return None
    seasons = _applied(review, cut.values.tobytes(), in_logs=False)
    rest = (cut.values - seasons.at(cut.periods))[-cut.calendar.per_year :]
    return replace(seasons, in_logs=in_logs, offset=float(np.nanmean(rest)))


@lru_cache(maxsize=4096)
def _as_adjusted(info: SeriesInfo) -> SeriesInfo:
    return replace(info, adjusted_by=MFCAST)


def _review(cut: Series) -> "_Review":
    # A scenario's values are adjusted as its baseline's are.
    last = min(cut.last, cut.assumed.start - 1) if cut.assumed else cut.last
    size = reviewed_until(cut.calendar, cut.first, last) - cut.first
    return _review_of(cut.info, cut.calendar, cut.first, cut.values[:size].tobytes())


@lru_cache(maxsize=2048)  # most origins share it with the one before
def _review_of(info: SeriesInfo, calendar: Calendar, first: int, content: bytes) -> "_Review":
    return _Review(Series(info, calendar, first, np.frombuffer(content)))


@lru_cache(maxsize=1024)
def _applied(review: "_Review", content: bytes, in_logs: bool) -> Seasons:
    values, model = np.frombuffer(content), review.model(in_logs)
    effects = model.by_calendar(np.arange(model.first, model.first + values.size))
    rest = (np.log(values) if in_logs else values) - effects
    return Seasons(model, in_logs, model.smoothed(rest))


class _Review:
    """What is decided about a series once a year, from its `data` up to then."""

    def __init__(self, data: Series) -> None:
        self.data, self._models = data, dict[bool, SeasonModel]()
        n_changes = np.count_nonzero(np.isfinite(np.diff(data.values)))
        self.is_long_enough = n_changes >= _FEWEST_YEARS * (data.calendar.per_year - 1) + 2

    @cached_property
    def finds_seasons(self) -> bool:
        """Weekly noise may hide seasons that are plain in the monthly means, as fuel's are."""
        forms = dict.fromkeys((self.data, self.data.at_most_monthly()))
        return not self.data.is_dummy and any(map(_is_seasonal, forms))

    @cached_property
    def suits_logs(self) -> bool:
        """Whether seasons are factors: for a quantity, or where that fits the changes better."""
        data = self.data
        if data.info.stored_as.rate or (data.values <= 0).any():
            return False
        if data.info.transform in OF_RATIOS:
            return True
        logs = np.log(data.values)
        plain, logged = (
            np.nanmean(np.abs(unusual_changes(y, data.calendar, data.first)))
            for y in (data.values, logs)
        )
        return bool(logged * np.exp(np.nanmean(logs)) < 1.05 * plain)

    def model(self, in_logs: bool) -> SeasonModel:
        if in_logs not in self._models:
            data, info, calendar = self.data, self.data.info, self.data.calendar
            effects = calendar_effects(calendar, info.holidays, bool(info.stored_as.rate))
            breaks = [calendar.containing(day) for day in info.breaks]
            y = np.log(data.values) if in_logs else data.values
            self._models[in_logs] = estimated(y, calendar, data.first, effects, breaks)
        return self._models[in_logs]


def _is_seasonal(data: Series) -> bool:
    """Whether changes differ by season, or with the calendar, beyond doubt and by enough to matter.

    It is an analysis of variance. The most extreme changes, half as many as there are years, are
    clipped, so that one crisis neither makes nor hides a pattern. A moving average is taken out,
    since a trend in growth would do either.
    """
    from scipy.special import fdtrc

    per_year = data.calendar.per_year
    recent = data.values[-_YEARS_TESTED * per_year - 1 :]
    changes = np.diff(recent if (recent <= 0).any() else np.log(recent))
    known = np.flatnonzero(np.isfinite(changes))
    changes, periods = changes[known], data.last + 1 - changes.size + known
    n, years = changes.size, round(changes.size / per_year)
    # A rate that seldom moves is an event each time that it does.
    if n < _FEWEST_YEARS * per_year - 1 or 2 * np.count_nonzero(changes) < n:
        return False
    changes = changes.clip(*np.sort(changes)[[years // 2, -1 - years // 2]])
    moves, year = changes - changes.mean(), np.convolve(np.ones(per_year), [1, 1])
    moves -= np.convolve(moves, year, "same") / np.convolve(np.ones(n), year, "same")

    effects = calendar_effects(data.calendar, data.info.holidays, False)
    by_day = effects.at(periods) - effects.at(periods - 1)
    both = np.column_stack((moves, by_day))
    dummies = np.eye(per_year)[season_of(data.calendar, periods)]
    both -= dummies / dummies.sum(axis=0).clip(1) @ (dummies.T @ both)
    rest, total, sizes = both[:, 0], moves @ moves, (both * both).sum(axis=0)
    # The changes of a smooth series, such as a weekly yield, are worth fewer independent ones.
    rho = max(float(rest[1:] @ rest[:-1]), 0.0) / max(sizes[0], 1e-300)
    worth, freedom = (1 - rho**2) / (1 + rho**2), n - years

    def is_plain(part: float, whole: float, used: int, spare: int, share: float) -> bool:
        noise = max(whole - part, 1e-9 * whole) / max(spare, 1)
        if not 0 < noise < (1 - share) * whole / max(spare + used, 1):
            return False
        return bool(fdtrc(worth * used, worth * spare, part / used / noise) < SEASONAL_PVALUE)

    by_season, spare = total - sizes[0], freedom - per_year + 1
    if is_plain(by_season, total, per_year - 1, spare, SEASONAL_SHARE):
        return True
    if n < _FEWEST_FOR_THE_CALENDAR:
        return False
    # A strong calendar effect may hide the seasons, or be all that there is.
    best, spare = ((rest @ both[:, 1:]) ** 2 / sizes[1:].clip(1e-9)).max(), spare - _BEST_OF_MANY
    is_hidden = is_plain(by_season, total - best, per_year - 1, spare, SEASONAL_SHARE)
    return is_hidden or is_plain(best, sizes[0], 1, spare, CALENDAR_SHARE)
