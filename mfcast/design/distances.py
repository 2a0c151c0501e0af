"""How far a series' values lie from its usual ones, in robust standard deviations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.sample import Sample
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar
from mfcast.panel.series import Series

_FEWEST_VALUES = 12
_IQR_OF_A_NORMAL = 1.349
_MANY_TIES = 0.25  # of the values; beyond this share the quartiles understate the spread
_PERSISTENT = 0.6  # the spread of changes over that of values, at an autocorrelation of 0.82


def centre_and_spread(values: Floats) -> tuple[float, float]:
    """The median, and a robust sd from the interquartile range.

    If many values equal the median, as with strike days that are mostly zero, the sd comes from
    the other values. It is infinite, so that nothing is an outlier, if values are few or constant.
    """
    ordered = np.sort(values)
    ordered = ordered[: ordered.searchsorted(np.nan)]
    n = ordered.size
    if n < _FEWEST_VALUES:
        return 0.0, math.inf
    low, middle, high = (ordered.item(round(q * (n - 1))) for q in (0.25, 0.5, 0.75))
    spread, rounding = (high - low) / _IQR_OF_A_NORMAL, 1e-10 * max(abs(low), abs(high))
    start = ordered.searchsorted(middle - rounding)
    stop = ordered.searchsorted(middle + rounding, "right")
    if stop - start == n:
        return middle, math.inf
    if stop - start > _MANY_TIES * n:
        others = np.abs(np.concatenate((ordered[:start], ordered[stop:])) - middle)
        spread = max(spread, 2 * float(np.median(others)) / _IQR_OF_A_NORMAL)
    return middle, spread or math.inf


def is_persistent(series: Series, periods: Ints) -> bool:
    """Whether a series moves slowly, as the unemployment rate or year-on-year inflation does."""
    values = series.at(periods)
    changes = values - series.at(periods - 1)
    return centre_and_spread(changes)[1] < _PERSISTENT * centre_and_spread(values)[1] < math.inf


def surprises(series: Series, periods: Ints) -> tuple[Floats, float]:
    """How unusual each period's value is, in robust sds, and that sd in the series' units.

    A persistent series is judged by its changes: a slow climb to a record is no outlier, and a
    jump is one even if the level has been seen before.
    """
    values = series.at(periods)
    if is_persistent(series, periods):
        values = values - series.at(periods - 1)
    centre, spread = centre_and_spread(values)
    return np.nan_to_num((values - centre) / spread), spread


@dataclass(frozen=True, eq=False)
class Distances:
    """One series measured against its `usual` periods, which are those of the training window.

    `window` and `recent` are positions in its values. The recent ones are those of the period being
    forecast and the one before, and any others that are newer than the target's newest value.
    """

    series: Series
    usual: Ints
    centre: float
    spread: float
    window: slice
    recent: slice

    @cached_property
    def scores(self) -> Floats:
        """Each value's signed distance from the centre."""
        return (self.series.values - self.centre) / self.spread

    @cached_property
    def sizes(self) -> Floats:
        """Each value's absolute distance; zero in a hole."""
        return np.fmax(np.abs(self.scores), 0.0)

    @cached_property
    def recent_peak(self) -> float:
        return float(self.sizes[self.recent].max(initial=0.0))

    def scores_at(self, periods: Ints) -> Floats:
        return (self.series.at(periods) - self.centre) / self.spread

    def label(self, position: int) -> str:
        """As in `INDPRO in 2020-04`."""
        return f"{self.series.name} in {self.series.calendar.label(self.series.first + position)}"


def measure(panel: Panel, sample: Sample, first: int, names: Sequence[str]) -> list[Distances]:
    """The distances of these series, in a training window that begins at the period `first`."""
    target = panel[panel.target]
    before_recent = min(panel.period - 2, target.last)
    days = target.calendar.end(np.array([first - 1, before_recent, target.last, panel.period]))
    before, calm, known, end = days.tolist()
    spans: dict[Calendar, tuple[list[int], Ints]] = {}
    measured = []
    for series in (panel[name] for name in names):
        calendar = series.calendar
        if calendar not in spans:
            edges = calendar.containing(np.array([before + 1, calm + 1, end])) + np.array([0, 0, 1])
            usual = np.arange(edges[0], calendar.last_ended(known) + 1)
            spans[calendar] = edges.tolist(), usual[~sample.excluded(calendar, usual)]
        periods, usual = spans[calendar]
        start, newest, stop = (max(period - series.first, 0) for period in periods)
        centre, spread = centre_and_spread(series.at(usual))
        window, recent = slice(start, stop), slice(newest, stop)
        measured.append(Distances(series, usual, centre, spread, window, recent))
    return measured
