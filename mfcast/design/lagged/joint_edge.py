"""`ragged_edge: joint`: each unpublished value is filled from the series that are already out.

On 5 April the surveys for March are published, but production is not. If the surveys have slumped,
production for March is filled with a slump too. Series are filled together with those of their own
calendar. Weekly and daily series join the monthly ones through their monthly means.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import AdditiveGrid, averaged, rows_at
from mfcast.design.lagged.edge import closing_periods
from mfcast.design.lagged.joint_dynamics import LAGS, JointDynamics, Sensitivity, Step
from mfcast.design.lagged.robust import calm_correlations, clip_lone_moves, winsorised_moments
from mfcast.design.sample import Sample
from mfcast.panel.periods import MONTHS, Calendar, MonthCalendar
from mfcast.panel.series import Series

_FEWEST_YEARS, _FEWEST_VALUES = 3, (12, 36)  # three years of values, within these bounds
_LONGEST_DELAY = 12  # periods behind the target's newest value; a later series has stopped


@dataclass(frozen=True, eq=False)
class JointEdge:
    """The series of one calendar, filled to the end of the period being forecast."""

    grid: AdditiveGrid
    dynamics: JointDynamics

    @cached_property
    def columns(self) -> dict[str, int]:
        return {one.name: column for column, one in enumerate(self.grid.series)}

    @cached_property
    def missing(self) -> Bools:
        """(steps, series), for the grid's last periods.

        It begins half a year before the first gap, as a surprise there still widens the intervals.
        """
        last = self.grid.first + len(self.grid.values) - 1
        newest = np.array([one.last for one in self.grid.series])
        return np.arange(min(newest.min(), last) - 5, last + 1)[:, None] > newest

    @cached_property
    def _now(self) -> tuple[Floats, list[Step]]:
        last = np.array([len(self.grid.values) - 1])
        window = _windows(self.grid.values, last, LAGS + 1 + len(self.missing))
        filled, steps = self.dynamics.fill(window, self.missing)
        return filled[0], steps

    @cached_property
    def values(self) -> Floats:
        """The grid's values, with the edge filled."""
        values, filled = self.grid.values.copy(), self._now[0]
        values[-len(filled) :] = filled[-len(values) :]
        return values

    @cached_property
    def with_seasons(self) -> Floats:
        """The filled series as they are published, except that percentages are still in logs."""
        return self.grid.over_the_year(self.values + self.grid.seasonal)

    def paths(self, ends: Ints) -> Floats:
        """The values that the same ragged edge would have been filled with at other `ends`.

        Of shape (series, ends, steps), in the series' own units, with each path ending at its end.
        """
        rows, missing = ends - self.grid.first, self.missing[self.missing.any(axis=1)]
        windows = _windows(self.values, rows, LAGS + 1 + len(missing))
        errors = self.dynamics.fill(windows, missing)[0] - windows[:, LAGS + 1 :]
        actual = _windows(self.with_seasons, rows, len(missing))
        return self.grid.from_logs(actual + self.grid.over_the_year(errors)).transpose(2, 0, 1)

    def sensitivity(self, slopes: Mapping[str, Floats]) -> Sensitivity:
        """For a forecast with these slopes on each series' values, the grid's last one first."""
        gradient = np.zeros(self.missing.shape)
        for name in slopes.keys() & self.columns.keys():
            newest_first = slopes[name][: len(gradient)]
            gradient[::-1][: newest_first.size, self.columns[name]] = newest_first
        return self.dynamics.sensitivity(self._now[1], gradient)


def _windows(values: Floats, last_rows: Ints, length: int) -> Floats:
    return rows_at(values, last_rows[:, None] + np.arange(1 - length, 1))


def joint_edges(
    target: Series,
    rows: Ints,
    predictors: Sequence[Series],
    sample: Sample,
) -> list[JointEdge]:
    """An edge for each calendar, fastest first. `rows` are the training periods, then the new one.

    Series that are too short or have stopped are in none, and neither are dummies.
    """
    return list(_joint_edges(target, tuple(rows.tolist()), tuple(predictors), sample))


@lru_cache(maxsize=1)  # the models of one origin mostly ask for the same
def _joint_edges(
    target: Series, periods: tuple[int, ...], predictors: tuple[Series, ...], sample: Sample
) -> list[JointEdge]:
    rows = np.array(periods)
    groups: dict[Calendar, list[Series]] = {}
    finest = MONTHS if isinstance(target.calendar, MonthCalendar) else target.calendar
    for one in predictors:
        if not one.is_empty and not is_dummy(one):
            is_faster = one.frequency.per_year > finest.frequency.per_year
            one = averaged(one, finest) if is_faster else one
            groups.setdefault(one.calendar, []).append(one)
    own = modelled_outcomes(target, rows, sample)
    outcomes = own.growth(own.usable)[rows[:-1] - own.first]
    edges = (_edge(target, rows, outcomes, members, sample) for members in groups.values())
    return sorted(filter(None, edges), key=lambda edge: -edge.grid.calendar.frequency.per_year)


def is_dummy(series: Series) -> bool:
    values = series.values
    return bool(values.size and values.item(-1) in (0, 1) and ((values == 0) | (values == 1)).all())


def modelled_outcomes(target: Series, rows: Ints, sample: Sample) -> AdditiveGrid:
    """The target, from the period before the first of `rows` to the last."""
    return _grid_of_one(target, int(rows[0]) - 1, int(rows[-1]), sample)


@lru_cache(maxsize=4)
def _grid_of_one(series: Series, first: int, last: int, sample: Sample) -> AdditiveGrid:
    return AdditiveGrid.of([series], first, last, sample)


def triangle(width: int) -> Floats:
    """Growth on the quarter is (1, 2, 3, 2, 1) / 3 times monthly growth, and so for any width."""
    return np.convolve(np.ones(width), np.ones(width)) / width


def _edge(
    target: Series, rows: Ints, outcomes: Floats, members: list[Series], sample: Sample
) -> JointEdge | None:
    calendar, width = members[0].calendar, members[0].frequency.per(target.frequency)
    closing = closing_periods(calendar, target.calendar, rows)
    first, last = int(closing[0]) - 2 * width + 1, int(closing[-1])
    fewest = np.clip(_FEWEST_YEARS * calendar.per_year, *_FEWEST_VALUES)
    overdue = calendar.last_ended(target.calendar.end(target.last)) - _LONGEST_DELAY
    members = [
        one
        for one in members
        if min(one.last, last) - max(one.first, first) + 1 >= fewest and one.last >= overdue
    ]
    if not members:
        return None
    grid = AdditiveGrid.of(members, first, last, sample)
    weights = triangle(width)
    lags = closing[:-1, None] - first - np.arange(weights.size)
    growth = weights @ rows_at(grid.growth(grid.usable), lags)
    known = ~np.isnan(outcomes[:, 0])
    if not known.any():
        return None
    y, x = (_scores(one[known]) for one in (outcomes, growth))
    relevance = calm_correlations(clip_lone_moves(x, 2.0), y[:, 0])
    return JointEdge(grid, JointDynamics.fit(grid, relevance))


def _scores(values: Floats) -> Floats:
    centre, spread = winsorised_moments(values)
    return (values - centre) / spread
