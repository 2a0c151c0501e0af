"""The settings that every VAR shares, and their screen of many predictors down to a few."""

from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.settings import Predictors
from mfcast.prepare.profile import aggregation_weights
from mfcast.settings import GIVEN, NOT_EMPTY, OMITTED, Needs, Several

_COLUMNS_PER_PREDICTOR = 20
_NEAR_COPY = 0.9


class ScreenedPredictors(Predictors):
    predictors: Several[str] | None = Field(
        None,
        description="The series, categories or patterns to use, without screening. Omitted: up to "
        "`max_predictors`, screened in the training window. `[]`: the target's own lags only.",
    )
    max_predictors: int = Field(
        10,
        ge=1,
        description="Without `predictors`, keep at most this many series, and at most "
        f"{_COLUMNS_PER_PREDICTOR} times as many columns unless one series alone has more.",
    )

    needs: ClassVar = [Needs("max_predictors", "screen_on", predictors=OMITTED)]

    def restricted_to(self, names: Sequence[str]) -> Self:
        """A copy that takes these predictors, without screening."""
        return self.model_copy(update={"predictors": tuple(names), "without": ()})


class StackSettings(ScreenedPredictors):
    lags: int = Field(1, ge=1, le=5000, description="The lag order, in periods of the target.")
    ragged_edge: Literal["condition", "shift"] = Field(
        "condition",
        description="`condition` forecasts the unpublished values given the published ones. "
        "`shift` realigns each series so that its newest value ends the target's last published "
        "period.",
    )
    screen_on: Literal["period", "published"] = Field(
        "period",
        description="Screen each series on its growth over the whole `period`, or on the part of "
        "that which is `published` at the origin, which favours timely series.",
    )

    needs: ClassVar = [Needs("ragged_edge", predictors=NOT_EMPTY, targets=GIVEN)]


def screen(
    y: Floats, blocks: Sequence[Floats], rows: Ints, most: int, edges: Sequence[Bools] | None = None
) -> list[int]:
    """The positions of the blocks to keep, in their given order.

    Series are taken in order of their absolute correlation with the target. One that is highly
    correlated with a series already taken goes last, since it adds little information.

    Parameters
    ----------
    y : shape (rows.size,)
    blocks : shapes (consecutive periods, width)
        Each series' columns, newest first, with NaN for what estimation may not use.
    rows
        The training rows of the blocks; none is the first.
    edges : shapes (2, width)
        Which columns are published, in the period before the forecast's and in that one. If
        given, only these count; the whole period settles ties, as when none is published.
    """
    widths = np.array([block.shape[1] for block in blocks])
    if len(blocks) <= most and widths.sum() <= most * _COLUMNS_PER_PREDICTOR:
        return list(range(len(blocks)))
    signals = np.array([_unit(_growth_over_period(block, rows)) for block in blocks])
    waiting = np.argsort(-np.abs(signals @ _unit(y)), kind="stable")
    if edges is not None:
        pairs = zip(blocks, edges, strict=True)
        seen = np.array([_unit(_growth_over_period(block, rows, edge)) for block, edge in pairs])
        waiting = waiting[np.argsort(-np.abs(seen @ _unit(y))[waiting], kind="stable")]
    likeness = np.zeros(len(blocks))
    kept: list[int] = []
    while waiting.size and len(kept) < most:
        best = int(waiting[np.argmax(likeness[waiting] < _NEAR_COPY)])
        kept.append(best)
        likeness = np.maximum(likeness, np.abs(signals @ signals[best]))
        room = most * _COLUMNS_PER_PREDICTOR - widths[kept].sum()
        waiting = waiting[(waiting != best) & (widths[waiting] <= room)]
    return sorted(kept)


def _growth_over_period(block: Floats, rows: Ints, edge: Bools | None = None) -> Floats:
    """Approximate quarterly growth from monthly, by weights 1, 2, 3, 2, 1; likewise any width."""
    centred = np.nan_to_num(block - np.nanmean(block[rows]))
    weights = np.append(aggregation_weights("triangular", block.shape[1]), 0.0)
    earlier, later = weights.reshape(2, -1)[::-1] * (1 if edge is None else edge)
    return centred[rows] @ later + centred[rows - 1] @ earlier


def _unit(values: Floats) -> Floats:
    centred = values - values.mean()
    return centred / (np.linalg.norm(centred) or 1.0)
