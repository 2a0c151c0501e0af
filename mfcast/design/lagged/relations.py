"""Relations that the bridge's usual regressors miss, and the search for them.

A series may lead the target by up to a year. The target may be a stock on the period's last day, or
follow a slower series, or fall with a series that it correlates with positively, as GDP does with
imports. Each such reading of a series is a candidate c. If the outcomes y have covariance K without
it, its score statistic is (c'K^-1 y)^2 / c'K^-1 c, which is chi-squared if it adds nothing.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import rows_at
from mfcast.design.lagged.edge import closing_periods
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.panel.series import Series
from mfcast.prepare.profile import Aggregation, aggregation_weights
from mfcast.prepare.robust import bounded, standard_scores
from mfcast.thresholds import LONE_MOVE, LONGEST_LEAD, RELATION_EVIDENCE


class Relation(NamedTuple):
    """A reading of a series, taken `lead` of its own periods before the target's period ends.

    With `is_change`, it is that reading less the one for the target's period before.
    """

    series: str
    aggregation: Aggregation
    is_change: bool
    lead: int = 0

    def __str__(self) -> str:
        parts = (self.aggregation, "change" * self.is_change, f"lead {self.lead}" * (self.lead > 0))
        return f"{self.series} ({', '.join(filter(None, parts))})"


class _Family(NamedTuple):
    """One reading of several series, with `scores` of shape (periods, leads, series)."""

    readings: list[Relation]
    scores: Floats


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every reading of every series, in the periods that have an outcome."""

    families: Sequence[_Family]

    @classmethod
    def of(
        cls, target: Series, periods: Ints, known: Bools, edges: Sequence[JointEdge]
    ) -> "Candidates":
        return cls([each for edge in edges for each in _families(edge, target, periods, known)])

    def clearest(self, whitening: Floats, outcomes: Floats) -> Relation | None:
        """The best, if chance would hardly give one as good. K^-1 is whitening' whitening."""
        count = sum(family.scores[0].size for family in self.families)
        best, found = RELATION_EVIDENCE + 2 * math.log(max(count, 1)), None
        errors = whitening @ outcomes
        for readings, scores in self.families:
            columns = whitening @ scores.reshape(len(scores), -1)
            statistics = (errors @ columns) ** 2 / (np.einsum("tj,tj->j", columns, columns) + 1e-9)
            if statistics.max() > best:
                lead, column = divmod(int(statistics.argmax()), len(readings))
                best, found = statistics.max(), readings[column]._replace(lead=lead)
        return found


def _families(edge: JointEdge, target: Series, periods: Ints, known: Bools) -> Iterator[_Family]:
    grid, calendar = edge.grid, edge.grid.calendar
    width = calendar.frequency.per(target.frequency)
    leads = np.arange(min(calendar.per_year, LONGEST_LEAD) + 1)
    now, before = (
        closing_periods(calendar, target.calendar, periods[known] - back)[:, None]
        - grid.first
        - leads
        for back in (0, 1)
    )
    # An unpublished part of the target fits its own period closely, but says nothing in advance.
    is_awaited = width == 1 and edge.missing.any()
    is_level = grid.is_level
    readings: dict[Aggregation, Bools] = {"average": np.ones_like(is_level)}
    if width > 1:
        readings |= {"triangular": ~grid.persistent, "last": is_level}
    for aggregation, which in readings.items():
        if not which.any():
            continue
        sums = _moving_sums(grid.usable[:, which], aggregation_weights(aggregation, width))
        scores, names = standard_scores(sums), list(compress(edge.columns, which))
        plain, levels = rows_at(scores, now), is_level[which]
        changed = plain[..., levels] - rows_at(scores[:, levels], before)
        for is_change, some, values in (
            (False, names, plain),
            (True, compress(names, levels), changed),
        ):
            values[:, : int(is_awaited)] = 0.0
            if values.size:
                relations = [Relation(name, aggregation, is_change) for name in some]
                yield _Family(relations, bounded(values, LONE_MOVE))


def _moving_sums(values: Floats, weights: Floats) -> Floats:
    sums = np.full(values.shape, np.nan)
    sums[weights.size - 1 :] = sum(
        weight * values[weights.size - 1 - lag : len(values) - lag]
        for lag, weight in enumerate(weights.tolist())
    )
    return sums
