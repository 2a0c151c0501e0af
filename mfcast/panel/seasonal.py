"""Seasonal adjustment of one series as known on one day, and a test of whether it is needed."""

from functools import lru_cache

import numpy as np

from mfcast.arrays import Floats
from mfcast.panel.periods import Frequency

# Where the Kruskal-Wallis statistic has a p-value of 0.0001.
_CRITICAL_VALUES = {
    Frequency.SEMIANNUAL: 15.1,
    Frequency.QUARTERLY: 21.1,
    Frequency.MONTHLY: 37.4,
    Frequency.WEEKLY: 97.3,
}
SEASONAL_FREQUENCIES = tuple(_CRITICAL_VALUES)
_FEWEST_YEARS = 3
_YEARS_TESTED = 10
_MOST_LEFT = 0.82  # of the absolute deviations; for normal data, two thirds of the variance


def seasonally_adjusted(
    levels: Floats, frequency: Frequency, per_year: int | None = None
) -> Floats:
    """Without the seasons that robust STL finds: as factors if all values are positive.

    Under three years cannot tell seasons from noise, and give only NaN. `per_year` is for a
    calendar with an unusual number of periods.
    """
    per_year = per_year or frequency.per_year
    if np.count_nonzero(~np.isnan(levels)) < _FEWEST_YEARS * per_year:
        return np.full(levels.size, np.nan)
    return _adjusted(levels.tobytes(), per_year).copy()


@lru_cache(maxsize=4096)  # most origins see the same values as some other
def _adjusted(content: bytes, per_year: int) -> Floats:
    from statsmodels.tsa.seasonal import STL

    levels = np.frombuffer(content)
    known = np.flatnonzero(~np.isnan(levels))
    positive = levels[known].min() > 0
    scaled = np.log(levels[known]) if positive else levels[known]
    filled = np.interp(np.arange(levels.size), known, scaled)
    # Seasons that are locally constant over 13 years stay steady at the end of the sample.
    settings = {"seasonal": 13, "seasonal_deg": 0, "robust": True}
    jump = 1 + per_year // 13  # for weeks, smooth at every fifth and interpolate
    seasons = STL(filled, per_year, trend_jump=jump, low_pass_jump=jump, **settings).fit().seasonal
    return levels / np.exp(seasons) if positive else levels - seasons


def is_plainly_seasonal(levels: Floats, frequency: Frequency) -> bool:
    """Whether the changes differ by season beyond doubt, and by enough to matter."""
    recent = levels[-_YEARS_TESTED * frequency.per_year - 1 :]
    scaled = recent / np.fmax.reduce(np.abs(recent), initial=1)
    changes = scaled[1:] - scaled[:-1]
    known = (~np.isnan(changes)).nonzero()[0]
    ordered = np.sort(changes[known])
    if known.size < _FEWEST_YEARS * frequency.per_year or ordered[0] == ordered[-1]:
        return False
    below, up_to = (ordered.searchsorted(changes[known], side) for side in ("left", "right"))
    ranks = (below + up_to - known.size) / 2  # tied changes share their mean rank
    seasons = known % frequency.per_year
    between = (np.bincount(seasons, ranks) ** 2 / np.maximum(np.bincount(seasons), 1)).sum()
    if (known.size - 1) * between / (ranks @ ranks) < _CRITICAL_VALUES[frequency]:
        return False
    # Medians, so that one crisis neither makes nor hides a pattern.
    by_season = [changes[known[seasons == season]] for season in np.unique(seasons)]
    return bool(sum(map(_deviation, by_season)) < _MOST_LEFT * _deviation(changes[known]))


def _deviation(values: Floats) -> float:
    return float(np.abs(values - np.median(values)).sum())
