"""A `Panel` in which all the predictors end on the same date."""

from collections.abc import Sequence

from mfcast.panel.panel import Panel


def cut_to_common_edge(panel: Panel, predictors: Sequence[str]) -> Panel:
    """The Panel with `predictors` ending where the slowest of them to publish ends.

    If payrolls are out for May and production only for April, both end in April. Only series
    faster than the target set the edge, and it never lies before the target's newest value.
    """
    target, others = panel[panel.target], [panel[name] for name in predictors]
    faster = (s for s in others if s.frequency.per_year > target.frequency.per_year)
    reached = min((int(s.calendar.end(s.last)) for s in faster), default=panel.day)
    edge = max(reached, int(target.calendar.end(target.last)))
    return panel.replacing(s.before(int(s.calendar.last_ended(edge)) + 1) for s in others)
