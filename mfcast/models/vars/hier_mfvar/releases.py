"""How the coincident indicator sharpens as its columns are published."""

from bisect import bisect_left

import numpy as np

from mfcast.arrays import Bools
from mfcast.design.stacked.layout import slots
from mfcast.design.stacked.stack import Stack
from mfcast.models.vars.hier_mfvar.indicator import Indicators
from mfcast.panel.panel import Panel
from mfcast.predictive.forecast import ColumnTable


def release_table(
    panel: Panel, stack: Stack, indicators: Indicators, selected: Bools
) -> ColumnTable:
    """One row per day with a release, on the calendar of the last period estimated on."""
    columns, period = np.flatnonzero(selected), int(stack.periods[-1])
    days = np.array([_day_published(panel, stack, column, period) for column in columns.tolist()])
    labels, release_days = np.array(stack.layout.labels), np.unique(days)
    known = [np.isin(np.arange(selected.size), columns[days <= day]) for day in release_days]
    return {
        "days_after_end": (release_days - stack.calendar.end(period)).astype(np.int64),
        "released": [", ".join(labels[columns[days == day]]) for day in release_days],
        "n_columns": [int(chosen.sum()) for chosen in known],
        "correlation": [indicators.correlation(chosen) for chosen in known],
    }


def _day_published(panel: Panel, stack: Stack, column: int, period: int) -> int:
    """The first day of `period` or after it on which the column is known."""
    layout, base = stack.layout, stack.calendar
    series = panel[layout.names[layout.series_of_column[column]]]
    days = range(int(base.end(period - 1)) + 1, panel.day + 1)
    if series.frequency.per_year < base.frequency.per_year:
        return days.start  # a slower series repeats what is already known
    needed = slots(series.calendar, base, np.array([period]))[0, layout.ages[column]]

    def is_out(day: int) -> bool:
        known = panel.rewind(day, panel.period)[series.name]
        return not known.is_empty and bool(known.last >= needed)

    return days.start + bisect_left(days, True, key=is_out)
