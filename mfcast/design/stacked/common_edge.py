"""A Panel whose ragged edge is cut straight."""

from collections.abc import Iterator, Sequence

from mfcast.panel.panel import Panel
from mfcast.panel.series import Series


class CommonEdge(Panel):
    """The target and `predictors`, these only as far as the slowest to publish has come.

    Only series faster than the target set the edge, and never before the target's own.
    """

    def __init__(self, panel: Panel, predictors: Sequence[str]) -> None:
        self.day, self.target, self.period = panel.day, panel.target, panel.period
        target, others = panel[panel.target], [panel[name] for name in predictors]
        faster = (s for s in others if s.frequency.per_year > target.frequency.per_year)
        reached = min((int(s.calendar.end(s.last)) for s in faster), default=panel.day)
        edge = max(reached, int(target.calendar.end(target.last)))
        cut = (s.before(int(s.calendar.last_ended(edge)) + 1) for s in others)
        self._series = {series.name: series for series in (target, *cut)}

    def __getitem__(self, name: str) -> Series:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)
