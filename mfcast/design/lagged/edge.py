"""The ragged edge: which observations of a series each row may use."""

from dataclasses import dataclass

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.batch import SeriesBatch
from mfcast.panel.periods import Calendar, same_distance

_COLLINEAR = 1e-13  # of the largest eigenvalue of the lags' Gram matrix


def closing_periods(calendar: Calendar, target: Calendar, rows: Ints) -> Ints:
    """For each target period, the period of another series that closes it."""
    if calendar.frequency.per_year < target.frequency.per_year:
        return calendar.containing(target.end(rows))
    return calendar.last_ended(target.end(rows))


def newest_usable(calendar: Calendar, last: int, target: Calendar, rows: Ints) -> Ints:
    """For each target period, the newest period of a series that its row may use.

    `last` is the series' newest known period and `rows[-1]` the period being forecast. Every
    row keeps that same distance to its own end, and none reaches beyond its end.
    """
    period = int(rows[-1])
    complete = calendar.last_ended(target.end(period))
    if last >= complete and calendar.frequency.per_year >= target.frequency.per_year:
        return closing_periods(calendar, target, rows)
    newest_day = calendar.end(min(last, complete))
    return calendar.last_ended(same_distance(target, period, newest_day, rows))


@dataclass(frozen=True)
class Autoregressions:
    """What extends each series of a cohort to the end of the target period."""

    intercepts: Floats  # (series,)
    slopes: Floats  # (series, order), newest lag first

    @classmethod
    def fit(
        cls, batch: SeriesBatch, periods: Ints, excluded: Bools, order: int
    ) -> "Autoregressions":
        """Least squares on the unbroken stretches of `periods`; the mean if those are too few."""
        values = np.full((len(batch.values), max(periods.size, order + 1)), np.nan)
        values[:, : periods.size] = np.where(excluded, np.nan, batch.at(periods))
        known = ~np.isnan(values)
        # A series that stopped before the window stays at its last value, and is then dropped.
        means = np.where(known.any(axis=1), _mean(values, known), batch.values[:, -1])
        stretches = np.arange(order, values.shape[1]) - np.arange(order + 1)[:, None]
        rows, unbroken = values[:, stretches], known[:, stretches].all(axis=1, keepdims=True)
        centre = _mean(rows, unbroken)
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


def _mean(values: Floats, among: Bools) -> Floats:
    return np.where(among, values, 0.0).sum(axis=-1) / np.maximum(among.sum(axis=-1), 1)


def _stable(slopes: Floats) -> Floats:
    """An explosive fit would run away over a long gap, so its largest root is brought to 1."""
    order, suspects = slopes.shape[1], np.abs(slopes).sum(axis=1) > 1
    if suspects.any():
        companions = np.tile(np.eye(order, k=-1), (suspects.sum(), 1, 1))
        companions[:, 0] = slopes[suspects]
        radii = np.abs(np.linalg.eigvals(companions)).max(axis=1, keepdims=True)
        slopes[suspects] /= np.maximum(radii, 1) ** np.arange(1, order + 1)
    return slopes


def bridged_lags(
    batch: SeriesBatch, model: Autoregressions, closing: Ints, usable: Ints, lags: int
) -> tuple[Floats, Floats]:
    """Lags that run to the end of each row's period: as known now, and as seen at the time.

    Seen at the time, every observation after `usable` is the autoregression's forecast. Both have
    the shape (series, rows, lags).
    """
    wanted = closing[:, None] - np.arange(lags)
    ahead = wanted - usable[:, None]
    if ahead.max() <= 0:
        return batch.at(wanted), batch.at(wanted)
    paths = model.paths(batch, usable, int(ahead.max()))
    known = batch.extended(paths[:, -1, batch.last - usable[-1] :]).at(wanted)
    forecasts = paths[:, np.arange(usable.size)[:, None], (ahead - 1).clip(0)]
    return known, np.where((ahead > 0) & ~np.isnan(known), forecasts, known)
