"""Series side by side on a grid of months, with gaps left for a Kalman filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.design.sample import Sample
from mfcast.design.stacked.screen import screen
from mfcast.errors import FitError
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MONTHS, Frequency, month_end, month_of
from mfcast.panel.series import Series

_FEWEST_PERIODS = 12
_FEWEST_VALUES = 8


@dataclass(frozen=True, eq=False)
class MonthlyGrid:
    """`values` has a row per month, from the window's start to the target period's end.

    The first `n_monthly` columns are monthly. The rest are quarterly, with each value in its
    third month. `periods` are the target periods of the window, each `width` months long.
    """

    target: str
    names: list[str]
    n_monthly: int
    values: Floats
    periods: Ints
    width: int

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
                notices.append(Notice("dropped", text, self.names[column]))
        return self._with_columns(kept), notices

    def screened(self, most: int) -> "MonthlyGrid":
        at = self.names.index(self.target)
        others = [column for column in range(len(self.names)) if column != at]
        by_period = self.training().values.reshape(-1, self.width, len(self.names))[:, ::-1]
        rows = self.periods[1:] - self.periods[0]
        blocks = [by_period[:, :, column] for column in others]
        kept = screen(by_period[rows, 0, at], blocks, rows, most)
        return self._with_columns(sorted([at, *(others[position] for position in kept)]))

    def _with_columns(self, columns: list[int]) -> "MonthlyGrid":
        return replace(
            self,
            names=[self.names[column] for column in columns],
            n_monthly=sum(column < self.n_monthly for column in columns),
            values=self.values[:, columns],
        )


def build_monthly_grid(panel: Panel, sample: Sample, names: Sequence[str]) -> MonthlyGrid:
    """The target and `names`. Excluded months are gaps, unless the forecast starts from them."""
    target = panel[panel.target]
    if target.frequency not in (Frequency.MONTHLY, Frequency.QUARTERLY):
        raise FitError(f"needs a monthly or quarterly target; {target.name} is {target.frequency}")
    periods, width = (
        training_periods(panel, sample, _FEWEST_PERIODS),
        Frequency.MONTHLY.per(target.frequency),
    )
    months = np.arange(*month_of(target.calendar.end(np.array([periods[0] - 1, panel.period]))) + 1)
    series = [panel[name] for name in dict.fromkeys([*names, target.name])]
    series.sort(key=lambda one: one.frequency.per_year < 12)
    values = np.column_stack([_by_month(one, months) for one in series])
    old = months <= month_of(target.calendar.end(max(panel.period - 2, int(periods[-1]))))
    values[sample.excluded(MONTHS, months) & old] = np.nan
    n_monthly = sum(one.frequency.per_year >= 12 for one in series)
    return MonthlyGrid(target.name, [one.name for one in series], n_monthly, values, periods, width)


def _by_month(series: Series, months: Ints) -> Floats:
    """Each value in the last month of its period."""
    if series.frequency.per_year < Frequency.QUARTERLY.per_year:
        return np.full(months.size, np.nan)
    series, ends = series.at_most_monthly(), month_end(months)
    periods = series.calendar.containing(ends)
    return np.where(series.calendar.end(periods) == ends, series.at(periods), np.nan)
