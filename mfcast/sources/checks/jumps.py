"""A jump in one series alone: a change of base, or a last period that is not yet whole."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfcast.notices import Notice
from mfcast.panel.periods import month_of, period_span
from mfcast.panel.series import Series

_FEWEST_CHANGES = 24
_BASE_CHANGE = 12  # robust standard deviations of the log change
_PART_SUM = 6  # the same, for a last value that is also under two thirds of the one before
_LARGE = 5
_TIMES_THE_NEXT = 2.5  # how much larger than any other change a jump must be
# Real jumps were common then, and a file may hold too few series to show it.
_PANDEMIC = range(month_of(period_span("2020-02")[0]), month_of(period_span("2021-06")[0]) + 1)


class _Jump(NamedTuple):
    series: Series
    period: int
    change: float
    sds: float
    is_lone_step: bool

    @property
    def month(self) -> int:
        return month_of(self.series.calendar.end(self.period))


def jump_notices(every: Sequence[Series], checked: Collection[str]) -> Iterator[Notice]:
    """Warn of the `checked` series. When several series jump together, the jump is real."""
    jumps = [jump for one in every if (jump := _largest_jump(one)) and jump.sds > _LARGE]
    crowds = Counter(jump.month for jump in jumps)
    for jump in jumps:
        series, nearby = jump.series, sum(crowds[jump.month + step] for step in (-1, 0, 1))
        is_alone = nearby <= max(1, len(every) // 10)
        if series.name not in checked or not is_alone or jump.month in _PANDEMIC:
            continue
        label = series.calendar.label(jump.period)
        subject = f"{series.name} in {label} ({100 * np.expm1(jump.change):+.3g}%)"
        if jump.period == series.last and jump.change < np.log(2 / 3) and jump.sds > _PART_SUM:
            text = "the last value falls as never before (if its period is unfinished, delete it)"
            yield Notice("unfinished", text, subject)
        elif jump.period < series.last and jump.is_lone_step and jump.sds > _BASE_CHANGE:
            text = (
                "jumps alone and stays there, as at a change of base (list that period under "
                "`breaks`, or `splice` the two bases; if the jump is real, set `breaks: []`)"
            )
            yield Notice("base", text, subject)


def _largest_jump(series: Series) -> _Jump | None:
    if series.values.size <= _FEWEST_CHANGES or not np.fmin.reduce(series.values) > 0:
        return None
    changes = np.diff(np.log(series.values))
    known = np.flatnonzero(~np.isnan(changes))
    if known.size < _FEWEST_CHANGES:
        return None
    ordered = np.sort(changes[known])
    distances = np.abs(changes[known] - ordered[known.size // 2])
    spread = (ordered[3 * known.size // 4] - ordered[known.size // 4]) / 1.349
    if spread == 0:  # a series that moves in steps, as a policy rate does
        return None
    second, first = np.argpartition(distances, -2)[-2:]
    undone = (changes[known[first + 1 : first + 7]] - ordered[known.size // 2]).sum()
    stays = abs(undone) < distances[first] / 3
    is_lone_step = bool(stays and distances[first] > _TIMES_THE_NEXT * distances[second])
    at = int(known[first])
    return _Jump(
        series, series.first + at + 1, changes[at], distances[first] / spread, is_lone_step
    )
