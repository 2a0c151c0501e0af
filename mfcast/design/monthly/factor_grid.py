"""Series side by side on a grid of months, with gaps left for a Kalman filter."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.design.stacked.settings import screen
from mfcast.errors import FitError
from mfcast.notices import Cause, Notice, Topic
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MONTHS, Calendar, Frequency, month_end, month_of
from mfcast.panel.series import Series
from mfcast.prepare.sample import Sample

_FEWEST_PERIODS = 12
_FEWEST_VALUES = 8
_NO_PERIOD = -(10**9)  # before any series begins


@dataclass(frozen=True, eq=False)
class MonthlyGrid:
    """`values` has a row per month, from `first_month`, at which the window starts.

    The first `n_monthly` columns are monthly. The rest are quarterly, with each value in its
    third month. `periods` are the target periods of the window, each `width` months long.
    """

    target: str
    names: list[str]
    n_monthly: int
    values: Floats
    periods: Ints
    width: int
    first_month: int

    def training(self) -> "MonthlyGrid":
        """Up to the newest known outcome."""
        return replace(self, values=self.values[: (np.ptp(self.periods) + 1) * self.width])

    def usable(self) -> tuple["MonthlyGrid", list[Notice]]:
        """Without the series that are too short or constant in the window."""
        kept, notices = [], []
        for column, values in enumerate(self.training().values.T):
            known = values[~np.isnan(values)]
            if known.size >= _FEWEST_VALUES and np.ptp(known) > 1e-10 * np.abs(known).max():
                kept.append(column)
            else:
                text = "dropped, as constant, too short or annual"
                notices.append(
                    Notice(Topic.DROPPED, text, self.names[column], cause=Cause.CONSTANT)
                )
        return self._with_columns(kept), notices

    def screened(self, most: int, exempt: Collection[str] = ()) -> "MonthlyGrid":
        """With the target, the `exempt` series, and the best `most` of the others."""
        at = self.names.index(self.target)
        sure = [at, *(column for column, name in enumerate(self.names) if name in exempt)]
        others = [column for column in range(len(self.names)) if column not in sure]
        by_period = self.training().values.reshape(-1, self.width, len(self.names))[:, ::-1]
        rows = self.periods[1:] - self.periods[0]
        blocks = [by_period[:, :, column] for column in others]
        kept = screen(by_period[rows, 0, at], blocks, rows, most) if others else []
        return self._with_columns(sorted({*sure, *(others[position] for position in kept)}))

    def _with_columns(self, columns: list[int]) -> "MonthlyGrid":
        return replace(
            self,
            names=[self.names[column] for column in columns],
            n_monthly=sum(column < self.n_monthly for column in columns),
            values=self.values[:, columns],
        )


def build_monthly_grid(
    panel: Panel, sample: Sample, names: Sequence[str], *, keep_excluded: bool = False
) -> MonthlyGrid:
    """The target and `names`, up to the target period's end or, if later, the newest value.

    Excluded months are gaps, unless the forecast starts from them.
    """
    target = panel[panel.target]
    if target.frequency not in (Frequency.MONTHLY, Frequency.QUARTERLY):
        raise FitError(f"needs a monthly or quarterly target; {target.name} is {target.frequency}")
    periods = training_periods(panel, sample, _FEWEST_PERIODS)
    before, end = month_of(target.calendar.end(np.array([periods[0] - 1, panel.period]))).tolist()
    months = np.arange(before + 1, max(end, month_of(panel.day)) + 1)
    series = [panel[name] for name in dict.fromkeys([*names, target.name])]
    series.sort(key=lambda member: member.frequency.per_year < 12)
    shared: dict[Calendar, Ints] = {}
    values = np.column_stack([_by_month(member, months, shared) for member in series])
    if not keep_excluded:
        old = months <= month_of(target.calendar.end(max(panel.period - 2, int(periods[-1]))))
        values[sample.excluded(MONTHS, months) & old] = np.nan
    newest = int(np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0))
    return MonthlyGrid(
        target.name,
        [member.name for member in series],
        sum(member.frequency.per_year >= 12 for member in series),
        values[: max(end - before, newest + 1)],
        periods,
        Frequency.MONTHLY.per(target.frequency),
        before + 1,
    )


def _by_month(series: Series, months: Ints, shared: dict[Calendar, Ints]) -> Floats:
    """Each value in the last month of its period. `shared` keeps each calendar's periods."""
    if series.frequency.per_year < Frequency.QUARTERLY.per_year:
        return np.full(months.size, np.nan)
    series = series.at_most_monthly()
    if (calendar := series.calendar) not in shared:
        ends = month_end(months)
        periods = calendar.containing(ends)
        shared[calendar] = np.where(calendar.end(periods) == ends, periods, _NO_PERIOD)
    return series.at(shared[calendar])
