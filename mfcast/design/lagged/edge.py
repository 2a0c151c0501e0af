"""The ragged edge: which observations of a predictor each row of a regression may use.

Suppose that GDP for 2024Q2 is nowcast on 20 May, when industrial production is published up to
April, the quarter's first month. Every training row then stops at its own first month too: the row
for 2024Q1 uses January and earlier, and the row for 2023Q4 uses October and earlier. The
coefficients are thus estimated on the same information as the nowcast has.

That is `ragged_edge: shift`. With `ragged_edge: forecast`, an autoregression fills in May and June
instead, and every row's lags start from its quarter's last month. `joint` does the same, but fills
them from all the series that are already out (joint_edge.py).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.settings import LagSettings
from mfcast.panel.periods import Calendar, same_distance
from mfcast.panel.series import Series, filled_between
from mfcast.prepare.robust import known_mean
from mfcast.prepare.sample import Sample


@dataclass(frozen=True, eq=False)
class SeriesBatch:
    """`values` has a row per series, for consecutive periods from `first`.

    Holes are filled, so NaN only marks the time before a series starts.
    """

    members: Sequence[Series]
    first: int
    values: Floats

    @classmethod
    def of(cls, members: Sequence[Series], since: int) -> "SeriesBatch":
        """From `since` to the newest period, which the members must share."""
        first = min(since, members[0].last)
        return cls(members, first, filled_between(members, first, members[0].last))

    @property
    def last(self) -> int:
        return self.first + self.values.shape[1] - 1

    def at(self, periods: Ints) -> Floats:
        """Of shape (series, *periods.shape); NaN where unknown."""
        padded = np.empty((len(self.values), self.values.shape[1] + 2))
        padded[:, 0], padded[:, 1:-1], padded[:, -1] = np.nan, self.values, np.nan
        return padded.take(periods - (self.first - 1), axis=1, mode="clip")

    def at_or_first(self, periods: Ints) -> Floats:
        """Like `at`, but before a series starts its first value stands in."""
        values, started = self.values, ~np.isnan(self.values)
        if not started[:, 0].all():
            firsts = np.take_along_axis(values, started.argmax(axis=1)[:, None], axis=1)
            values = np.where(started, values, firsts)
        return values.take(periods - self.first, axis=1, mode="clip")

    def extended(self, later: Floats) -> "SeriesBatch":
        return SeriesBatch(self.members, self.first, np.concatenate((self.values, later), axis=1))


_FEWEST_VALUES = 3
_COLLINEAR = 1e-13  # of the largest eigenvalue of the lags' Gram matrix


def closing_periods(calendar: Calendar, target: Calendar, rows: Ints) -> Ints:
    """The series' period at the end of each target period: June for Q2, if it is monthly.

    For a slower series it is the period that contains that end: 2024 for 2024Q2.
    """
    if calendar.frequency.per_year < target.frequency.per_year:
        return calendar.containing(target.end(rows))
    return calendar.last_ended(target.end(rows))


def newest_usable(calendar: Calendar, last: int, target: Calendar, rows: Ints) -> Ints:
    """For each target period in `rows`, the newest period of a series that its row may use.

    `last` is the series' newest published period, and `rows[-1]` is the period being forecast. If
    `last` is two months short of that period's end, every row stops two months short of its own
    end. No row uses data from after its end, even if they are published.
    """
    period = int(rows[-1])
    complete = calendar.last_ended(target.end(period))
    if last >= complete and calendar.frequency.per_year >= target.frequency.per_year:
        return closing_periods(calendar, target, rows)
    newest_day = calendar.end(min(last, complete))
    return calendar.last_ended(same_distance(target, period, newest_day, rows))


class Filler(Protocol):
    """Fills the ragged edge. What it fills in is what a model expects of the coming releases."""

    def paths(self, batch: SeriesBatch, starts: Ints, steps: int, lags: int) -> Floats:
        """Forecasts (series, starts, steps) of the periods after each start, for `lags` lags."""

    def expect(self, series: Series, period: int) -> tuple[float, float] | None:
        """The mean and sd of an unpublished value, or None if the filler has no view of it."""


@dataclass(frozen=True)
class OwnPast:
    """The Filler that extends each series by its own autoregression.

    `first` is the first training period of the `target`'s calendar.
    """

    target: Calendar
    first: int
    sample: Sample
    settings: LagSettings

    def paths(self, batch: SeriesBatch, starts: Ints, steps: int, lags: int) -> Floats:
        periods, excluded = self._training(batch, lags, int(starts[-1]))
        model = Autoregressions.fit(batch, periods, excluded, self.settings.edge_order)
        return model.paths(batch, starts, steps)

    def expect(self, series: Series, period: int) -> tuple[float, float] | None:
        if series.is_empty:
            return None
        batch = SeriesBatch.of([series], since=series.first)
        lags = self.settings.lag_count(series.name, series.frequency, self.target.frequency)
        periods, excluded = self._training(batch, lags, series.last)
        if np.count_nonzero(~excluded & (periods >= series.first)) < _FEWEST_VALUES:
            return None
        paths = self.paths(batch, periods, max(period - series.last, 1), lags)[0]
        errors = series.at(periods[1:]) - paths[:-1, 0]
        errors = errors[~excluded[1:] & ~excluded[:-1] & (periods[:-1] >= series.first)]
        return float(paths[-1, -1]), float(np.sqrt(known_mean(errors**2)))

    def _training(self, batch: SeriesBatch, lags: int, last: int) -> tuple[Ints, Bools]:
        """The series' periods that the training rows read, and which of them are excluded."""
        calendar = batch.members[0].calendar
        closing = closing_periods(calendar, self.target, np.array([self.first]))
        periods = np.arange(closing[0] - lags + 1, last + 1)
        return periods, self.sample.excluded(calendar, periods)


@dataclass(frozen=True)
class Autoregressions:
    """One autoregression per series of a `SeriesBatch`, to forecast its unpublished periods."""

    intercepts: Floats  # (series,)
    slopes: Floats  # (series, order), newest lag first

    @classmethod
    def fit(
        cls, batch: SeriesBatch, periods: Ints, excluded: Bools, order: int
    ) -> "Autoregressions":
        """Least squares on the rows without gaps; a series with too few gets just its mean."""
        values = np.full((len(batch.values), max(periods.size, order + 1)), np.nan)
        values[:, : periods.size] = np.where(excluded, np.nan, batch.at(periods))
        # A series that stopped before the window stays at its last value, and is then dropped.
        means = np.where(np.isnan(values).all(axis=1), batch.values[:, -1], known_mean(values, 1))
        stretches = np.arange(order, values.shape[1]) - np.arange(order + 1)[:, None]
        rows = values.take(stretches, axis=1)
        unbroken = ~np.isnan(rows).any(axis=1, keepdims=True)
        centre = known_mean(np.where(unbroken, rows, np.nan), 2)
        rows = np.where(unbroken, rows - centre[:, :, None], 0.0)
        gram = rows @ rows.transpose(0, 2, 1)
        inverse = np.linalg.pinv(gram[:, 1:, 1:], rcond=_COLLINEAR, hermitian=True)
        enough = unbroken.sum(axis=2) >= 2 * (order + 1)
        slopes = _stable(np.where(enough, (inverse @ gram[:, 1:, :1])[:, :, 0], 0.0))
        intercepts = centre[:, 0] - (centre[:, 1:] * slopes).sum(axis=1)
        return cls(np.where(enough[:, 0], intercepts, means), slopes)

    def paths(self, batch: SeriesBatch, starts: Ints, steps: int) -> Floats:
        """Forecasts (series, starts.size, steps) for the periods that follow each of `starts`."""
        order = self.slopes.shape[1]
        path = np.empty((len(self.slopes), order + steps, starts.size))
        path[:, :order] = batch.at_or_first(starts + np.arange(1 - order, 1)[:, None])
        oldest_first = self.slopes[:, None, ::-1].copy()
        for step in range(steps):
            from_lags = (oldest_first @ path[:, step : order + step])[:, 0]
            path[:, order + step] = self.intercepts[:, None] + from_lags
        return path[:, order:].transpose(0, 2, 1)


def _stable(slopes: Floats) -> Floats:
    """An explosive fit would run away over a long gap, so its largest root is brought to 1."""
    order, suspects = slopes.shape[1], np.abs(slopes).sum(axis=1) > 1
    if suspects.any():
        companions = np.tile(np.eye(order, k=-1), (suspects.sum(), 1, 1))
        companions[:, 0] = slopes[suspects]
        radii = np.abs(np.linalg.eigvals(companions)).max(axis=1, keepdims=True)
        slopes[suspects] /= np.maximum(radii, 1) ** np.arange(1, order + 1)
    return slopes


def lags_as_known(
    batch: SeriesBatch, paths: Floats, closing: Ints, usable: Ints, lags: int
) -> Floats:
    """Each row's lags up to the end of its period, of shape (series, rows, lags).

    They are the values known now. The last of `paths` (series, rows, steps) gives the others.
    """
    extended = batch.extended(paths[:, -1, batch.last - usable[-1] :])
    return extended.at(closing[:, None] - np.arange(lags))


def lags_as_seen(known: Floats, paths: Floats, closing: Ints, usable: Ints) -> Floats:
    """What a forecaster would have had at the same point in each past period.

    That is `known`, with a forecast from `paths` for every value after `usable`.
    """
    steps = min(paths.shape[2], known.shape[2])
    ahead, seen = (closing - usable)[:, None] - np.arange(steps), known.copy()
    forecasts = paths[:, np.arange(usable.size)[:, None], np.maximum(ahead - 1, 0)]
    np.copyto(seen[..., :steps], forecasts, where=(ahead > 0) & ~np.isnan(known[..., :steps]))
    return seen
