"""What kind of series this is: its usual size, its persistence, its floor, and how it adds up.

Every kind of model takes these answers from here, so that all of them read a series alike.
"""

from collections.abc import Sequence
from functools import cache
from statistics import NormalDist
from typing import Literal, NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.panel.series import Series, SeriesInfo, values_between
from mfcast.panel.transforms import Transform
from mfcast.prepare.robust import (
    centre_and_spread,
    centres_and_spreads,
    changes,
    winsorised_moments,
)
from mfcast.thresholds import FLOOR_EVIDENCE, PERSISTENT

# How a slow period follows from the fast ones: as the last of them (a stock), their average (a
# level), growth on the period before, growth on the year, or a change in growth.
Aggregation = Literal["last", "average", "triangular", "yearly", "second_difference"]
# Whether transformed values are changes on the period, changes on the year, or levels.
Span = Literal["period", "year", "level", "unknown"]

_SPANS: dict[Transform, Span] = {
    Transform.YOY: "year",
    Transform.LOG: "level",
    Transform.LEVEL: "unknown",  # a level, or a growth rate that was stored as such
}
_SECOND_DIFFERENCES = (Transform.DIFF2, Transform.LOG_DIFF2, Transform.PCT_DIFF)


class Profile(NamedTuple):
    """A series in the training window: its median, its robust sd and whether it moves slowly."""

    centre: float
    spread: float
    persistent: bool

    def scores(self, values: Floats) -> Floats:
        """Signed distances from the centre, in sds."""
        return (values - self.centre) / self.spread


def profiles(series: Sequence[Series], periods: Ints) -> list[Profile]:
    """The profiles of series that share a calendar, over ascending `periods`."""
    if periods.size == 0:
        return [Profile(0.0, np.inf, False)] * len(series)
    values = np.full((len(series), np.ptp(periods) + 1), np.nan)
    places = periods - periods[0]
    values[:, places] = values_between(series, periods.item(0), periods.item(-1))[:, places]
    centres, spreads = centres_and_spreads(values[:, places])
    persistent = is_persistent(values.T) & np.isfinite(spreads)
    return list(map(Profile, centres.tolist(), spreads.tolist(), persistent.tolist()))


def persistence(values: Floats) -> Floats:
    """The first autocorrelation of each column of consecutive periods, with NaN where unknown.

    The variance of changes is 2 (1 - autocorrelation) times that of the values. Both are
    winsorised, so that a crisis neither makes a series persistent nor hides that it is.
    """
    of_changes, of_values = np.split(winsorised_moments(np.hstack((changes(values), values)))[1], 2)
    # A series that seldom moves, such as a policy rate, has no finite sd of changes.
    ratio = np.where(np.isfinite(of_changes), of_changes, 0.0) / of_values
    return np.where(np.isfinite(of_values), 1 - ratio**2 / 2, 0.0)


def is_persistent(values: Floats) -> Bools:
    """Whether each column moves slowly, as the unemployment rate or inflation on the year does."""
    return persistence(values) > PERSISTENT


def surprises(series: Series, periods: Ints, profile: Profile) -> tuple[Floats, float]:
    """How unusual each period's value is, in robust sds, and that sd in the series' units.

    A persistent series is judged by its changes: a slow climb to a record is no outlier, and a
    jump is one even if the level has been seen before.
    """
    values = series.at(periods)
    if profile.persistent:
        values = values - series.at(periods - 1)
        profile = Profile(*centre_and_spread(values), persistent=False)
    return np.nan_to_num(profile.scores(values)), profile.spread


def least_forecast(series: Series) -> float | None:
    """For a series with a floor at zero, half of its smallest value above that; otherwise None.

    It has one if it has never been negative, although a normal series of its mean and sd often
    would have been. A default rate has a floor, but steady growth that has yet to fail has none.
    """
    values = series.values[~np.isnan(series.values)]
    if span_of(series.info) != "unknown" or series.info.stored_as.rate or values.size == 0:
        return None
    if values.min() < 0 or np.ptp(values) == 0:
        return None
    expected_below = values.size * NormalDist(values.mean(), values.std()).cdf(0.0)
    return float(values[values > 0].min()) / 2 if expected_below > FLOOR_EVIDENCE else None


def span_of(info: SeriesInfo) -> Span:
    return _SPANS.get(info.modelled_as, "period")


def usual_aggregation(info: SeriesInfo, persistent: bool) -> Aggregation:
    """The aggregation that a series' transform implies.

    A series that is used as it is stored may be a level or a growth rate, so its persistence
    decides. Growth on the year is an average of its months' growth on the year.
    """
    if info.modelled_as in _SECOND_DIFFERENCES:
        return "second_difference"
    span = span_of(info)
    is_growth = span == "period" or (span == "unknown" and not persistent)
    return "triangular" if is_growth else "average"


@cache
def aggregation_weights(aggregation: Aggregation, width: int, per_year: int = 12) -> Floats:
    """The weights of fast periods in a slow one that is `width` of them long. They add up to 1.

    For months in a quarter, `triangular` is (1, 2, 3, 2, 1) / 9. All are symmetric, so they may be
    read from either end. `per_year` counts the fast periods.
    """
    summed_over = {
        "last": [],
        "average": [width],
        "triangular": [width, width],
        "yearly": [width, per_year],
        "second_difference": [width, width, width],
    }
    weights = np.ones(1)
    for length in summed_over[aggregation]:
        weights = np.convolve(weights, np.ones(length))
    weights = weights / weights.sum()
    weights.flags.writeable = False
    return weights
