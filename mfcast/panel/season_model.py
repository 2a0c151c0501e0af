"""Estimating how a series' seasons move, which calendar effects it has, and where it had shocks.

    y = trend + season + calendar effects + irregular

`kernels/seasons.py` has the equations. The season is a sum of waves whose weights are random walks.
Each drifts in proportion to the spectrum of trend and irregular at its frequency, as in the airline
model, which X-13 and TRAMO-SEATS take by default.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.seasons import filter_seasons, innovations_of, smooth_seasons
from mfcast.panel.calendar_effects import CalendarEffects, season_of
from mfcast.panel.periods import Calendar, WeekCalendar
from mfcast.thresholds import SEASONAL_SHOCK, TURBULENT

_YEARS_ESTIMATED = 20
_ROUNDS = 3  # of shocks, calendar effects and variances, each given the others
_MOST_EFFECTS = 10
_BREAK = 1e6  # the variance of the step to a new base
_DAYS_A_YEAR = 365.2425
# The candidates for the level's share of the variance of a change, for the slope's variance, and
# for the seasons' drift in a year. Each search starts in the middle.
_GRIDS = (
    (0.003, 0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 0.98),
    (1e-6, 1e-5, 1e-4, 1e-3, 5e-3, 0.02, 0.1, 0.5, 3.0),
    (0.002, 0.006, 0.015, 0.04, 0.1, 0.25, 0.6, 1.5, 4.0),
)
# Few years cannot tell fixed seasons from moving ones, so the drift has a log-normal prior.
_USUAL_DRIFT, _DRIFT_SD = 0.25, 1.5


class Smoothed(NamedTuple):
    """Each period's season, and the mean and covariance of the waves' last weights."""

    seasons: Floats
    weights: Floats
    covariance: Floats


@dataclass(frozen=True, eq=False)
class SeasonModel:
    """The parameters that an origin applies to its own data. Variances are in units of `scale`².

    Attributes
    ----------
    shocks
        The level's further variance in each period from `first` that was estimated on.
    columns, slopes, slope_covariance
        The calendar effects that were kept, as columns of `effects`, and their estimates.
    """

    calendar: Calendar
    first: int
    scale: float
    irregular: float
    drift: Floats
    shocks: Floats
    effects: CalendarEffects
    columns: list[int]
    slopes: Floats
    slope_covariance: Floats

    def by_calendar(self, periods: Ints) -> Floats:
        """The sum of the calendar effects."""
        return self._sums.take(periods - self.effects.first, mode="clip")

    @cached_property
    def _sums(self) -> Floats:
        return self.effects.table[:, self.columns] @ self.slopes

    def smoothed(self, y: Floats) -> Smoothed:
        """Of values from `first` that are without their calendar effects."""
        z, scaled = loadings(self.calendar, self.first, y.size), (y - y[0]) / self.scale
        errors, variances, gains, state, covariance = filter_seasons(
            scaled, z, self.irregular, self.drift, self.shocks, SEASONAL_SHOCK
        )
        seasons = smooth_seasons(z, self.drift, errors / variances, gains, state)
        return Smoothed(self.scale * seasons, self.scale * state[2:], covariance[2:, 2:])


def loadings(calendar: Calendar, first: int, size: int) -> Floats:
    """A row for each period, with 1 for the level, 0 for its slope, and then the waves."""
    return _loadings(calendar, first, size + -size % 256)[:size]  # rounded, so that cuts share it


@lru_cache(maxsize=128)
def _loadings(calendar: Calendar, first: int, size: int) -> Floats:
    periods, per_year = np.arange(first, first + size), calendar.per_year
    is_dated = isinstance(calendar, WeekCalendar)  # a year is no whole number of such weeks
    years = calendar.end(periods) / _DAYS_A_YEAR if is_dated else periods % per_year / per_year
    waves = np.arange(per_year - 1)
    angles = 2 * np.pi * np.outer(years, waves // 2 + 1) - waves % 2 * np.pi / 2
    return np.column_stack((np.ones(size), np.zeros(size), np.cos(angles)))


def unusual_changes(y: Floats, calendar: Calendar, first: int) -> Floats:
    """The change into each period but the first, less the median change of its season."""
    changes, seasons = np.diff(y), season_of(calendar, np.arange(first + 1, first + y.size))
    return changes - season_medians(changes, seasons)


def season_medians(values: Floats, seasons: Ints) -> Floats:
    """For each value, the median of the known ones in its season."""
    ordered = values[np.lexsort((values, seasons))]  # holes come last in their season
    sizes, known = np.bincount(seasons), np.bincount(seasons, ~np.isnan(values)).astype(int)
    starts = sizes.cumsum() - sizes
    medians = (ordered[starts + (known - 1).clip(0) // 2] + ordered[starts + known // 2]) / 2
    return medians[seasons]


def estimated(
    y: Floats, calendar: Calendar, first: int, effects: CalendarEffects, breaks: list[int]
) -> SeasonModel:
    """The most likely model of the last 20 years of `y`, whose first value is known."""
    per_year, periods = calendar.per_year, np.arange(first, first + y.size)
    recent = slice(-_YEARS_ESTIMATED * per_year, None)
    z, x = loadings(calendar, first, y.size), effects.at(periods)
    changes, places = unusual_changes(y, calendar, first), tuple(len(grid) // 2 for grid in _GRIDS)
    least_sd = 1e-4 * float(np.nanmax(np.abs(np.diff(y)), initial=1e-100))  # of exact patterns
    for rounds_left in reversed(range(_ROUNDS)):
        sd, shocks = _shocks(changes, per_year, least_sd)
        shocks[[period - first for period in breaks if first <= period <= periods[-1]]] = _BREAK
        sample = _Sample((y - y[0])[recent] / sd, z[recent], shocks[recent])
        columns, slopes, covariance = sample.supported(x[recent], effects.hurdles, places)
        rest = y - x[:, columns] @ (sd * slopes)
        sample = sample._replace(y=(rest - rest[0])[recent] / sd)
        places, variance = sample.most_likely(places)
        model = SeasonModel(
            *(calendar, first, sd * math.sqrt(variance), *_variances(places, per_year), shocks),
            *(effects, columns, sd * slopes, covariance),
        )
        if rounds_left:
            changes = np.diff(rest - model.smoothed(rest).seasons)
    return model


def _shocks(changes: Floats, per_year: int, least_sd: float) -> tuple[float, Floats]:
    """The usual sd of a change, and the variance by which each period's goes beyond it.

    A period has such a shock if its own change is far out, or if those around it are large.
    """
    is_known = ~np.isnan(changes)
    recent = np.sort(changes[is_known][-_YEARS_ESTIMATED * per_year :])
    low, centre, high = recent[np.array([1, 3, 5]) * recent.size // 6]
    sd = max(float(high - low) / 1.935, least_sd)  # two thirds of a normal span 1.935 sds
    squares = np.append(0.0, np.where(is_known, (changes - centre) / sd, 0.0)) ** 2
    width = max(per_year // 2, 2) + 1 | 1
    around = np.convolve(np.minimum(squares, 25.0), np.full(width, 1 / width), "same")
    own = np.where(squares > SEASONAL_SHOCK**2, squares, 0.0)
    return sd, np.maximum(own, np.where(around > TURBULENT, around, 0.0))


@lru_cache(maxsize=4096)
def _variances(places: tuple[int, ...], per_year: int) -> tuple[float, Floats]:
    """Those of the irregular and of the state, at a place in each of the grids."""
    level, slope, seasons = (grid[place] for grid, place in zip(_GRIDS, places, strict=True))
    irregular, harmonics = (1 - level) / 2, np.arange(per_year - 1) // 2 + 1
    gain = 2 - 2 * np.cos(2 * np.pi * harmonics / per_year)  # of a difference
    spectrum = irregular + level / gain + slope / gain**2
    weights = np.where(2 * harmonics == per_year, 1, 2) / per_year**2
    return irregular, np.concatenate(([level, slope], seasons * weights * spectrum))


class _Sample(NamedTuple):
    y: Floats
    z: Floats
    shocks: Floats

    def filtered(self, places: tuple[int, ...]) -> tuple[Floats, ...]:
        irregular, drift = _variances(places, self.z.shape[1] - 1)
        return filter_seasons(self.y, self.z, irregular, drift, self.shocks, math.inf)

    @property
    def freedom(self) -> int:
        return max(int(np.count_nonzero(~np.isnan(self.y))) - self.z.shape[1], 1)

    def most_likely(self, places: tuple[int, ...]) -> tuple[tuple[int, ...], float]:
        """Climb through the grids from these places. It also gives the scale's square."""
        freedom, tried = self.freedom, dict[tuple[int, ...], tuple[float, float]]()

        def deviance(at: tuple[int, ...]) -> float:
            if at not in tried:
                errors, variances, *_ = self.filtered(at)
                variance = max(float(errors @ (errors / variances)) / freedom, 1e-6)
                prior = (math.log(_GRIDS[2][at[2]] / _USUAL_DRIFT) / _DRIFT_SD) ** 2
                tried[at] = freedom * math.log(variance) + np.log(variances).sum() + prior, variance
            return tried[at][0]

        start = None
        while start != places:
            start = places
            for axis, grid in enumerate(_GRIDS):
                near = range(max(places[axis] - 1, 0), min(places[axis] + 2, len(grid)))
                moved = ((*places[:axis], place, *places[axis + 1 :]) for place in near)
                places = min(places, *moved, key=deviance)
        return places, tried[places][1]

    def supported(
        self, x: Floats, hurdles: Floats, places: tuple[int, ...]
    ) -> tuple[list[int], Floats, Floats]:
        """The columns of `x` that the series supports, their slopes, and those slopes' covariance.

        They enter one at a time, the clearest first. Each gets the normal prior that makes the data
        most likely, which shrinks a doubtful effect and leaves a clear one as it is.
        """
        errors, variances, gains, *_ = self.filtered(places)
        both = np.column_stack((innovations_of(x, self.z, gains), errors))
        both *= (~np.isnan(self.y) / np.sqrt(variances))[:, None]
        gram = both.T @ both
        left, columns, precisions = gram, list[int](), list[float]()
        for freedom in range(self.freedom - 1, max(self.freedom - 1 - _MOST_EFFECTS, 6), -1):
            sizes = np.maximum(left.diagonal()[:-1], 1e-4)
            explained = left[-1, :-1] ** 2 / sizes
            squared_t = freedom * explained / np.maximum(left[-1, -1] - explained, 1e-6)
            squared_t[columns] = 0.0
            best = int((squared_t - hurdles).argmax())
            if squared_t[best] < hurdles[best]:
                break
            columns.append(best)
            precisions.append(sizes[best] / (squared_t[best] - 1))
            left = left - np.outer(left[best], left[best]) / (sizes[best] + precisions[-1])
        precision: Floats = gram[np.ix_(columns, columns)] + np.diag(precisions)
        covariance = np.linalg.inv(precision).astype(float)
        return columns, covariance @ gram[columns, -1], covariance
