"""The ragged edge: which observations of a series each row may use."""

from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.periods import Calendar, same_distance
from mfcast.panel.series import Series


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
class Autoregression:
    """What extends a series to the end of the target period."""

    intercept: float
    slopes: Floats  # newest lag first

    @classmethod
    def fit(cls, values: Floats, order: int) -> "Autoregression":
        """Least squares on the stretches without NaN; the mean alone if those are too few."""
        mean = float(np.nanmean(values))
        stretches = np.arange(order, values.size)[:, None] - np.arange(order + 1)
        rows = values[stretches]
        rows = rows[~np.isnan(rows).any(axis=1)]
        if len(rows) < 2 * (order + 1):
            return cls(mean, np.zeros(order))
        centre = rows.mean(axis=0)
        slopes = np.linalg.lstsq(rows[:, 1:] - centre[1:], rows[:, 0] - centre[0], rcond=1e-10)[0]
        if np.abs(slopes).sum() > 1:
            radius = np.abs(np.roots(np.append(1, -slopes))).max()
            if radius > 1:  # an explosive fit would run away over a long gap
                slopes = slopes / radius ** np.arange(1, order + 1)
        return cls(float(centre[0] - centre[1:] @ slopes), slopes)

    def paths(self, series: Series, starts: Ints, steps: int) -> Floats:
        """Forecasts (starts.size, steps) for the periods that follow each of `starts`."""
        order = self.slopes.size
        path = np.empty((starts.size, order + steps))
        path[:, :order] = series.at(
            np.maximum(starts[:, None] + np.arange(1 - order, 1), series.first)
        )
        oldest_first = self.slopes[::-1]
        for step in range(steps):
            path[:, order + step] = self.intercept + path[:, step : order + step] @ oldest_first
        return path[:, order:]


def bridged_lags(
    series: Series, model: Autoregression, closing: Ints, usable: Ints, lags: int
) -> tuple[Floats, Floats]:
    """Lags that run to the end of each row's period: as known now, and as seen at the time.

    Seen at the time, every observation after `usable` is the autoregression's forecast.
    """
    wanted = closing[:, None] - np.arange(lags)
    ahead = wanted - usable[:, None]
    if ahead.max() <= 0:
        return series.at(wanted), series.at(wanted)
    paths = model.paths(series, usable, int(ahead.max()))
    extension = paths[-1, series.last - usable[-1] :]
    known = replace(series, values=np.concatenate((series.values, extension))).at(wanted)
    forecasts = np.take_along_axis(paths, (ahead - 1).clip(0), axis=1)
    return known, np.where((ahead > 0) & ~np.isnan(known), forecasts, known)
