"""`ragged_edge: joint`: each unpublished value is filled from the series that are already out.

On 5 April the surveys for March are published, but production is not. If the surveys have slumped,
production for March is filled with a slump too. Series are filled together with those of their own
calendar. Weekly and daily series join the monthly ones through their monthly means.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import AdditiveGrid, averaged, rows_at
from mfcast.design.lagged.edge import SeriesBatch, closing_periods
from mfcast.design.lagged.joint_dynamics import JointDynamics, Step
from mfcast.panel.periods import MONTHS, Calendar, MonthCalendar
from mfcast.panel.series import Series, by_calendar, lengths_between
from mfcast.prepare.profile import aggregation_weights
from mfcast.prepare.robust import calm_correlations, clip_lone_moves, standard_scores
from mfcast.prepare.sample import Sample

_FEWEST_YEARS, _FEWEST_VALUES = 3, (12, 36)  # three years of values, within these bounds
_SURPRISES_REMEMBERED = 6  # periods before the first gap
_LONGEST_DELAY = 12  # periods behind the target's newest value; a later series has stopped


@dataclass(frozen=True, eq=False)
class JointEdge:
    """The Filler of one calendar's series, up to the end of the period being forecast.

    `columns` has each series' place in the grid. A faster series is there as its monthly means.
    """

    grid: AdditiveGrid
    dynamics: JointDynamics
    columns: Mapping[str, int]

    def given(self, changed: Iterable[Series]) -> "JointEdge":
        """The edge of data in which some predictors have changed, filled by the same dynamics."""
        own = (_at_most(new, self.grid.calendar) for new in changed if new.name in self.columns)
        by_column = {self.columns[series.name]: series for series in own if not series.is_empty}
        return replace(self, grid=self.grid.given(by_column)) if by_column else self

    @cached_property
    def missing(self) -> Bools:
        """(steps, series), for the grid's last periods from the first gap on."""
        last, newest = self.grid.first + len(self.grid.values) - 1, self.grid.newest
        return np.arange(newest.min() + 1, last + 1)[:, None] > newest

    @cached_property
    def assumed(self) -> Bools | None:
        """Which of the grid's values a scenario assumes; None if it assumes none."""
        if not self.grid.is_assumed.any():
            return None
        periods = self.grid.first + np.arange(len(self.grid.values))
        return np.column_stack([np.isin(periods, series.assumed) for series in self.grid.series])

    @cached_property
    def _now(self) -> tuple[Floats, list[Step]]:
        last = np.array([len(self.grid.values) - 1])
        filled, steps = self.dynamics.fill(self.grid.values, last, self.missing, self.assumed)
        return filled[0], steps

    @cached_property
    def values(self) -> Floats:
        """The grid's values, with the edge filled."""
        values, filled = self.grid.values.copy(), self._now[0]
        if steps := min(len(filled), len(values)):
            values[-steps:] = filled[-steps:]
        return values

    @cached_property
    def as_given(self) -> Floats:
        """The filled series as they were given, except that percentages are still in logs."""
        return self.grid.over_the_year(self.values)

    @cached_property
    def filled(self) -> Floats:
        """The last periods, which `missing` covers, in the series' own units."""
        rows = np.arange(len(self.values) - len(self.missing), len(self.values))
        return self.grid.from_logs(rows_at(self.as_given, rows))

    def paths(self, batch: SeriesBatch, starts: Ints, steps: int, lags: int) -> Floats:
        """The last of them is the edge as it is filled now."""
        ends, paths = starts + steps, self.filled.T[:, None]
        if ends.size > 1:
            if (key := ends.tobytes()) not in self._earlier_paths:
                self._earlier_paths[key] = self._paths_to(ends)
                self._earlier_paths[key][:, -1:] = paths
            paths = self._earlier_paths[key]
        return paths[[self.columns[series.name] for series in batch.members], :, -steps:]

    @cached_property
    def _earlier_paths(self) -> dict[bytes, Floats]:
        """All series are filled at once, although they are asked for in batches."""
        return {}

    def _paths_to(self, ends: Ints) -> Floats:
        """What the same ragged edge would have been filled with, of shape (series, ends, steps)."""
        last_rows = ends - self.grid.first
        rows = last_rows[:, None] + np.arange(1 - len(self.missing), 1)
        errors = self.dynamics.fill(self.values, last_rows, self.missing)[0]
        errors -= rows_at(self.values, rows)
        filled = rows_at(self.as_given, rows) + self.grid.over_the_year(errors)
        return self.grid.from_logs(filled).transpose(2, 0, 1)

    def expect(self, series: Series, period: int) -> tuple[float, float] | None:
        """It has no view of single weeks or days, nor beyond the period being forecast."""
        grid, column = self.grid, self.columns.get(series.name)
        row = period - grid.first - len(grid.values)
        if column is None or series.calendar != grid.calendar or not -len(self.missing) <= row < 0:
            return None
        mean = float(self.filled[row, column])
        unit = 1 + mean / 100 if grid.in_logs[column] else 1.0
        adds_up = grid.persistent[column] or grid.yearly[column]
        ahead = max(period - series.last, 1) if adds_up else 1
        sd = self.dynamics.sd(self._now[1][row], self._storms[row], column)
        return mean, unit * sd * ahead**0.5

    @cached_property
    def _storms(self) -> list[float]:
        first_gap = len(self.grid.values) - len(self.missing)
        before = np.arange(first_gap - _SURPRISES_REMEMBERED, first_gap)
        surprises = self.dynamics.surprises(self.grid.values, before).tolist()
        return self.dynamics.storms(self._now[1], surprises)

    def variances(self, slopes: Mapping[str, Floats]) -> Floats:
        """What unpublished values leave open, now and usually. The slopes are newest first."""
        gradient, columns = np.zeros(self.missing.shape), self.columns
        for name in slopes.keys() & columns.keys():
            newest_first = slopes[name][: len(gradient)]
            gradient[: newest_first.size, columns[name]] = newest_first
        return self.dynamics.variances(self._now[1], gradient[::-1], self._storms)


def joint_edges(
    target: Series,
    rows: Ints,
    predictors: Sequence[Series],
    sample: Sample,
) -> list[JointEdge]:
    """An edge for each calendar, fastest first. `rows` are the training periods, then the new one.

    Series that are too short or have stopped are in none, and neither are dummies.
    """
    finest = MONTHS if isinstance(target.calendar, MonthCalendar) else target.calendar
    sources = (each for each in predictors if not each.is_empty and not each.is_dummy)
    groups = by_calendar(_at_most(series, finest) for series in sources)
    own = modelled_outcomes(target, rows, sample)
    outcomes = own.growth(own.usable)[rows[:-1] - own.first]
    fitted = (_fitted(target, rows, outcomes, members, sample) for members in groups.values())
    return sorted(filter(None, fitted), key=lambda edge: -edge.grid.calendar.frequency.per_year)


def modelled_outcomes(target: Series, rows: Ints, sample: Sample) -> AdditiveGrid:
    """The target, from the period before the first of `rows` to the last."""
    return AdditiveGrid.of([target], int(rows[0]) - 1, int(rows[-1]), sample)


def _at_most(series: Series, finest: Calendar) -> Series:
    is_finer = series.frequency.per_year > finest.frequency.per_year
    return averaged(series, finest) if is_finer and not series.is_empty else series


def _fitted(
    target: Series, rows: Ints, outcomes: Floats, members: list[Series], sample: Sample
) -> JointEdge | None:
    calendar, width = members[0].calendar, members[0].frequency.per(target.frequency)
    closing = closing_periods(calendar, target.calendar, rows)
    first, last = int(closing[0]) - 2 * width + 1, int(closing[-1])
    fewest = np.clip(_FEWEST_YEARS * calendar.per_year, *_FEWEST_VALUES)
    overdue = calendar.last_ended(target.calendar.end(target.last)) - _LONGEST_DELAY
    is_long = (lengths_between(members, first, last) >= fewest).tolist()
    members = [series for series in compress(members, is_long) if series.last >= overdue]
    known = ~np.isnan(outcomes[:, 0])
    if not members or not known.any():
        return None
    grid = AdditiveGrid.of(members, first, last, sample)
    weights = aggregation_weights("triangular", width)
    lags = closing[:-1][known, None] - first - np.arange(weights.size)
    growth = weights @ rows_at(grid.growth(grid.usable), lags)
    scores = standard_scores(np.hstack((outcomes[known], growth)))
    relevance = calm_correlations(clip_lone_moves(scores[:, 1:], 2.0), scores[:, 0])
    columns = {series.name: column for column, series in enumerate(members)}
    return JointEdge(grid, JointDynamics.fit(grid, relevance), columns)
