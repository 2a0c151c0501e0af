"""Recognising what a series' values are: running sums, growth rates, or a quantity that trends."""

import re

import numpy as np

from mfcast.arrays import Floats
from mfcast.panel.periods import Frequency, MonthCalendar
from mfcast.panel.series import Series
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.prepare.profile import persistence
from mfcast.thresholds import (
    LARGEST_RATE,
    PERSISTENT,
    STEADY_TREND,
    UNIT_ROOT,
    WANDERING,
    YEARS_OF_A_TARGETS_TREND,
)

_RATE_WORDS = {
    StoredAs.YOY: r"yoy|y[/-]o?-?y|year.(on|over).year|annual (growth|change)|year (earlier|ago)",
    StoredAs.PCT_ANNUALIZED: r"(growth|change).*(annuali[sz]ed|annual rate|saar)",
    StoredAs.PCT: r"qoq|mom|q/q|m/m|growth|inflation(?![ _-]adj)|(%|pct|percent)[ _]?(change|chg)",
}
_EARLIER = r"(previous|preceding|prior|last|prev\.?)[ _]"
_IS_100 = r"\W{0,3}=\s?100"
_INDEX_WORDS = {
    StoredAs.YOY_INDEX: rf"({_EARLIER}year|year[ _](earlier|ago|before)|(same|corresponding)[ _]"
    rf"(month|quarter|period)|上年(同[期月])?){_IS_100}",
    StoredAs.PCT_INDEX: rf"({_EARLIER}(month|quarter|period|week)|上[月期]){_IS_100}",
}
_RATIO = re.compile(r"%|percent|(?<![a-z])((?<!annual )(?<!exchange.)rate|ratio|share of)(?![a-z])")
_SURVEY = re.compile(
    r"(?i)pmi|(?<![a-z])(ism|ifo|esi|zew|conf)(?![a-z])|survey|confiden|sentiment|climate|expectat"
)


def _words(series: Series) -> str:
    return f"{series.name} {series.info.description} {series.info.unit}".lower()


def is_survey(series: Series) -> bool:
    return _SURVEY.search(_words(series)) is not None


def apparent_rate(stored: Series, is_target: bool) -> StoredAs | None:
    """The growth rate that a series' name, description or unit says it is, if its values agree.

    A target may also give itself away by its values alone.
    """
    for rate, form in _RATE_WORDS.items():
        is_named = re.search(rf"(?<![a-z])({form})(?![a-z])", _words(stored))
        if is_named and np.nanmedian(np.abs(stored.values)) <= LARGEST_RATE:
            return rate
    return _apparent_index(stored) if is_target else None


def named_index(stored: Series) -> StoredAs | None:
    """The index, such as "previous year = 100", that a series' words and values say it is."""
    found = (index for index, form in _INDEX_WORDS.items() if re.search(form, _words(stored)))
    index = next(found, None)
    return index if index and np.nanmedian(stored.values) > LARGEST_RATE else None


def _apparent_index(stored: Series) -> StoredAs | None:
    """The growth index that values suggest if they keep returning to a little above 100."""
    values, per_year = stored.values[~np.isnan(stored.values)], stored.calendar.per_year
    if values.size < max(8 * per_year, 20) or re.search(rf"\d{_IS_100}", _words(stored)):
        return None
    low, middle, high = np.quantile(values, [0.25, 0.5, 0.75])
    if not 100 < low < high < 100 + LARGEST_RATE or middle > 115 or is_survey(stored):
        return None
    # A level that happens to stay there wanders, whereas growth forgets its past within a year.
    calm = values.clip(*np.quantile(values, [0.05, 0.95]))
    memory = np.corrcoef(calm[per_year:], calm[:-per_year])[0, 1]
    if not (memory < 0.4 and values.size / per_year * (1 - memory) > UNIT_ROOT):
        return None
    is_yearly = persistence(values[:, None]).item() > 0.5 or middle > 100 + LARGEST_RATE / per_year
    return StoredAs.YOY_INDEX if is_yearly else StoredAs.PCT_INDEX


def month_of_reset(stored: Series) -> int | None:
    """The month in which a series of year-to-date sums starts again; None for any other series."""
    calendar, known = stored.calendar, ~np.isnan(stored.values)
    values = stored.values[known]
    if not isinstance(calendar, MonthCalendar) or calendar.months > 3 or values.min() < 0:
        return None
    drops = np.flatnonzero(values[1:] < 0.5 * values[:-1])
    if drops.size < 2:
        return None
    periods = stored.periods[known]
    # January may be missing, so go by the period after each year's highest sum.
    first_month = int(np.bincount(calendar.start_month(periods[drops] + 1) % 12).argmax()) + 1
    fiscal = MonthCalendar(calendar.frequency, first_month)
    is_new_year = np.diff(fiscal.year_of(periods)) > 0
    places = fiscal.place_in_year(periods) + 1
    # A sum grows with the number of periods in it, which a merely seasonal series does not.
    growth = np.log((values[1:] + 1e-12) / (values[:-1] + 1e-12))
    expected = np.log(places[1:] / places[:-1])
    follows = np.mean(np.abs(growth - expected)) < 0.5 * np.mean(np.abs(expected))
    rises = np.mean(growth[~is_new_year] >= 0) > 0.97 if not is_new_year.all() else False
    return first_month if follows and rises else None


def plainly_trends(levels: Series, is_target: bool) -> bool:
    """Whether a series is beyond doubt a quantity, which moves by percentages and never returns.

    A rate can climb for years too, so small values and targets must show a longer, steady trend.
    """
    known = np.flatnonzero(~np.isnan(levels.values))
    values, frequency = levels.values[known], levels.frequency
    if values.min() <= 0 or is_survey(levels) or _RATIO.search(_words(levels)):
        return False
    is_mostly_still = np.mean(np.diff(values) == 0) > 0.5
    if is_mostly_still or usual_transform(values, frequency, True) is not Transform.LOG_DIFF:
        return False
    years, is_small = values.size / frequency.per_year, np.median(values) <= LARGEST_RATE
    is_steady = abs(np.corrcoef(np.log(values), known)[0, 1]) > STEADY_TREND
    if is_small or is_target:
        return bool(is_steady and years >= (15 if is_small else YEARS_OF_A_TARGETS_TREND))
    monthly = values[:: frequency.per(Frequency.MONTHLY), None]
    return bool(is_steady or persistence(monthly).item() > WANDERING)


def growth_in_percent(frequency: Frequency) -> Transform:
    """The growth rate in which a target is usually told."""
    return Transform.PCT_ANNUALIZED if frequency is Frequency.QUARTERLY else Transform.PCT


def usual_transform(levels: Floats, frequency: Frequency, positive: bool) -> Transform:
    """Growth for a quantity; for anything else, levels if it reverts to its mean, or changes."""
    values = levels[~np.isnan(levels)][:: frequency.per(Frequency.MONTHLY)]
    if values.size < 8 or np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        return Transform.LEVEL
    rho = persistence(values[:, None]).item()
    reverts = rho < np.clip(1 - UNIT_ROOT / values.size, PERSISTENT, 0.95)
    # An index of output may stay flat for years, and is a quantity all the same.
    is_diffusion_index = reverts and 40 < np.median(values) < 60 and values.max() < 100
    is_large = np.median(values) > LARGEST_RATE and rho > 0.3 and not is_diffusion_index
    # Under high inflation a price rises along a straight line only in logarithms.
    paths = (values, np.log(values)) if positive else (values,)
    grows = not reverts and np.corrcoef(np.arange(values.size), paths)[0, 1:].max() > 0.9
    if positive and (is_large or grows):
        return Transform.LOG_DIFF
    return Transform.LEVEL if reverts else Transform.DIFF
