"""The columns of a stack, and the observation that each holds in each row."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.periods import Calendar, Frequency, MonthCalendar, month_end
from mfcast.panel.series import SeriesInfo
from mfcast.settings import for_series

_PER_MONTH = {Frequency.WEEKLY: 4, Frequency.DAILY: 20}
_DAYS_PER_WEEK = 5


@dataclass(frozen=True, eq=False)
class StackLayout:
    """The target first, then each predictor's `widths` columns, newest first."""

    infos: tuple[SeriesInfo, ...]
    frequencies: tuple[Frequency, ...]
    widths: tuple[int, ...]

    @cached_property
    def names(self) -> list[str]:
        return [info.name for info in self.infos]

    @cached_property
    def series_ptr(self) -> Ints:
        """The columns of series s are ``series_ptr[s]:series_ptr[s + 1]``."""
        return np.cumsum([0, *self.widths])

    @cached_property
    def series_of_column(self) -> Ints:
        return np.arange(len(self.widths)).repeat(self.widths)

    @cached_property
    def ages(self) -> Ints:
        """How many sub-periods each column is older than its series' newest."""
        return np.concatenate([np.arange(width) for width in self.widths])

    @cached_property
    def places(self) -> Ints:
        """Each column's place in its period, counted from 1 at the oldest."""
        return np.repeat(self.widths, self.widths) - self.ages

    @cached_property
    def labels(self) -> list[str]:
        """`INDPRO m3` is a quarter's third month; a series with one column keeps its name."""
        return [
            name if width == 1 else f"{name} {frequency[0]}{width - age}"
            for name, frequency, width in zip(
                self.names, self.frequencies, self.widths, strict=True
            )
            for age in range(width)
        ]

    def per_series(self, setting: float | dict[str, float], default: float) -> Floats:
        """Each series' value of a `PerSeries` setting."""
        series = zip(self.names, self.frequencies, strict=True)
        return np.array(
            [for_series(setting, name, frequency, default) for name, frequency in series]
        )


def width_of(frequency: Frequency, base: Frequency) -> int:
    """The number of columns that a series takes in a stack of `base` periods."""
    if frequency.per_year <= base.per_year:
        return 1
    if base is Frequency.WEEKLY:
        return _DAYS_PER_WEEK
    if frequency in _PER_MONTH:
        return _PER_MONTH[frequency] * Frequency.MONTHLY.per(base)
    return frequency.per(base)


def slots(calendar: Calendar, base: Calendar, rows: Ints) -> Ints:
    """Which period of a series goes in each row and column: shape (rows, width), newest first.

    The series must be at least as fast as `base`. Weeks and days are counted back from the end of
    each month, so that a column always has the same place in the month. A month with too few of
    them repeats its first.
    """
    width = width_of(calendar.frequency, base.frequency)
    if width == 1 or isinstance(calendar, MonthCalendar):
        return calendar.last_ended(base.end(rows))[:, None] - np.arange(width)
    if isinstance(base, MonthCalendar):
        months = (base.start_month(rows[:, None] + 1) - 1 - np.arange(base.months)).ravel()
        ends, ends_before, count = month_end(months), month_end(months - 1), width // base.months
    else:
        ends, ends_before, count = base.end(rows), base.end(rows - 1), width
    last = calendar.last_ended(ends)
    first = np.minimum(calendar.last_ended(ends_before) + 1, last)
    return np.maximum(last[:, None] - np.arange(count), first[:, None]).reshape(rows.size, width)
