"""How far a series' values lie from its usual ones, in robust standard deviations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.sample import Sample
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar
from mfcast.panel.series import Series, values_between

_FEWEST_VALUES = 12
_SERIES_AT_ONCE = 64  # so that long daily series need little memory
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


def _centres_and_spreads(rows: Floats) -> tuple[Floats, Floats]:
    """`centre_and_spread` of each row."""
    if rows.shape[1] < _FEWEST_VALUES:
        return np.zeros(len(rows)), np.full(len(rows), math.inf)
    ordered, n = np.sort(rows, axis=1), np.count_nonzero(~np.isnan(rows), axis=1)
    places = np.rint(np.outer((0.25, 0.5, 0.75), n - 1)).astype(int)
    low, middle, high = ordered[np.arange(n.size), places]
    spreads, rounding = (high - low) / _IQR_OF_A_NORMAL, 1e-10 * np.maximum(abs(low), abs(high))
    ties = ((middle - rounding <= ordered.T) & (middle + rounding >= ordered.T)).sum(axis=0)
    for row in np.flatnonzero((n < _FEWEST_VALUES) | (ties > _MANY_TIES * n) | (spreads == 0)):
        middle[row], spreads[row] = centre_and_spread(rows[row])
    return middle, spreads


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
    `sizes` are the values' absolute distances, zero in a hole. `peak` is the largest of all.
    """

    series: Series
    usual: Ints
    centre: float
    spread: float
    window: slice
    recent: slice
    is_persistent: bool
    sizes: Floats
    peak: float
    window_peak: float
    recent_peak: float

    @property
    def scores(self) -> Floats:
        """Each value's signed distance from the centre."""
        return (self.series.values - self.centre) / self.spread

    @property
    def frame(self) -> tuple[bytes, int, int, int]:
        """What these distances depend on, besides the series."""
        return self.usual.tobytes(), self.window.start, self.recent.start, self.window.stop

    def periods_beyond(self, far: float) -> Ints:
        return self.series.first + (self.sizes > far).nonzero()[0]

    def with_values(self, values: Floats) -> "Distances":
        """Other values for the same periods, measured from the same centre."""
        sizes = np.fmax(np.abs((values - self.centre) / self.spread), 0.0)
        spans = {"peak": slice(None), "window_peak": self.window, "recent_peak": self.recent}
        peaks: dict[str, Any] = {
            key: float(sizes[at].max(initial=0.0)) for key, at in spans.items()
        }
        return replace(self, series=replace(self.series, values=values), sizes=sizes, **peaks)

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
    groups: dict[Calendar, list[Series]] = {}
    for series in (panel[name] for name in names):
        groups.setdefault(series.calendar, []).append(series)
    measured: dict[str, Distances] = {}
    for calendar, members in groups.items():
        edges = calendar.containing(before + 1), calendar.containing(calm + 1)
        usual = np.arange(edges[0], calendar.last_ended(known) + 1)
        usual = usual[~sample.excluded(calendar, usual)]
        span = _Span(*edges, calendar.containing(end) + 1)
        for at in range(0, len(members), _SERIES_AT_ONCE):
            together = _measured_together(members[at : at + _SERIES_AT_ONCE], usual, span)
            measured |= {one.series.name: one for one in together}
    return [measured[name] for name in names]


class _Span(NamedTuple):
    """The periods at which the window and its recent part begin, and the one after both."""

    start: int
    recent: int
    stop: int


def _measured_together(members: list[Series], usual: Ints, span: _Span) -> Iterator[Distances]:
    first = min(span.start - 1, span.recent, *(one.first for one in members if one.values.size))
    values = values_between(members, first, max(span.stop, *(one.last for one in members)))
    centres, spreads = _centres_and_spreads(values[:, usual - first])
    changes = _centres_and_spreads(values[:, usual - first] - values[:, usual - 1 - first])[1]
    persistent = (changes < _PERSISTENT * spreads) & (spreads < math.inf)
    sizes = np.fmax(np.abs((values - centres[:, None]) / spreads[:, None]), 0.0)
    parts = (sizes, *(sizes[:, start - first : span.stop - first] for start in span[:2]))
    peaks = zip(*(part.max(axis=1, initial=0.0).tolist() for part in parts), strict=True)
    moments = (centres.tolist(), spreads.tolist(), persistent.tolist())
    for one, row, centre, spread, is_slow, own_peaks in zip(
        members, sizes, *moments, peaks, strict=True
    ):
        start, recent, stop = (max(period - one.first, 0) for period in span)
        own = row[one.first - first :][: one.values.size]
        windows = slice(start, stop), slice(recent, stop)
        yield Distances(one, usual, centre, spread, *windows, is_slow, own, *own_peaks)
