"""The lag design: one row per target period, one block of columns per series."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.alignment import Aligner, Alignment, Block
from mfcast.design.lagged.joint_edge import joint_edges
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import FitError
from mfcast.notices import Cause, Notice, Topic
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar
from mfcast.prepare.sample import Sample

T = TypeVar("T")

_FEWEST_ROWS_OF_A_SERIES = 8
_ROUNDING = 1e-10  # variation below this share of a series' size is noise in the last digits


@dataclass(frozen=True, eq=False)
class Design:
    """Training rows and the row to forecast from, standardised on the training rows.

    Attributes
    ----------
    periods, y : shape (n,)
    X : shape (n, p)
    X_seen : shape (n, p)
        The rows as they would have looked at this distance from their periods' ends. It differs
        from `X` only with a forecast edge, where it gives errors their honest size.
    x_now, centre, scale : shape (p,)
    blocks
        The target's own lags come first, if there are any.
    steps
        Periods from the newest known value of the target to the one being forecast.
    alignment
        The columns before they were standardised, from which a design for other data starts.
    """

    target: str
    calendar: Calendar
    periods: Ints
    y: Floats
    X: Floats
    X_seen: Floats
    x_now: Floats
    centre: Floats
    scale: Floats
    blocks: tuple[Block, ...]
    steps: int
    notices: tuple[Notice, ...]
    alignment: Alignment | None = None

    @cached_property
    def block_ptr(self) -> Ints:
        """The columns of block b are ``block_ptr[b]:block_ptr[b + 1]``."""
        return np.cumsum([0, *(block.weights.shape[1] for block in self.blocks)])

    @cached_property
    def overlap(self) -> float:
        """How many rows are worth one independent row, from 1 to `steps`.

        Errors four quarters ahead share three quarters of news with their neighbours. This is one
        plus twice the sum of those autocorrelations, in the residuals of the target's own lags.
        """
        if self.steps == 1:
            return 1.0
        has_own_lags = bool(self.blocks) and self.blocks[0].info.name == self.target
        own, y = self.X[:, : int(has_own_lags)], self.y - self.y.mean()
        errors = y - own @ np.linalg.lstsq(own, y)[0]
        shared = sum(errors[lag:] @ errors[:-lag] for lag in range(1, min(self.steps, y.size)))
        return float(np.clip(1 + 2 * shared / max(errors @ errors, 1e-300), 1, self.steps))

    def overlap_allowance(self, n_slopes: int) -> float:
        """The factor by which errors held out of this sample understate future errors.

        With overlap, each slope, the mean and the variance rest on fewer independent rows, and
        each of them costs about twice its share of those rows.
        """
        return float(np.sqrt(1 + 2 * (n_slopes + 2) * (self.overlap - 1) / self.y.size))

    @cached_property
    def memo(self) -> dict[Hashable, Any]:
        """Work that the models on this design share; it is dropped with the design."""
        return {}

    def remember(self, what: Hashable, compute: Callable[[], T]) -> T:
        if what not in self.memo:
            self.memo[what] = compute()
        return self.memo[what]


def training_periods(panel: Panel, sample: Sample, fewest: int) -> Ints:
    """The target periods to estimate on; a FitError if there are too few, or they never vary."""
    target = panel[panel.target]
    periods = sample.periods(target)
    _require_rows(panel.target, periods.size, fewest)
    values = target.at(periods)
    if np.ptp(values) <= _ROUNDING * np.abs(values).max():
        raise FitError(f"{panel.target} is constant in the sample")
    return periods


def build_design(
    panel: Panel, sample: Sample, settings: LagSettings, fewest_rows: int, with_seen: bool = True
) -> Design:
    """Align the target's own lags and its predictors by date, behind the Panel's cut.

    Without `with_seen`, `X_seen` is just `X`, which saves most of the time.
    """
    target = panel[panel.target]
    rows = np.append(training_periods(panel, sample, fewest_rows), panel.period)
    predictors = [panel[name] for name in settings.predictor_names(panel, panel.target)]
    edges = joint_edges(target, rows, predictors, sample) if settings.ragged_edge == "joint" else []
    aligner = Aligner(target, rows, sample, settings, edges, with_seen)
    return standardised(Alignment.of(aligner, predictors), panel, fewest_rows)


def standardised(alignment: Alignment, panel: Panel, fewest_rows: int) -> Design:
    """The design of the series that are long enough, and of the columns that vary."""
    aligner, blocks, ptr = alignment.aligner, alignment.blocks, alignment.ptr
    is_long = _is_long_enough(alignment.complete, alignment.n_reached)
    has_own_lags = bool(blocks) and is_long[0] and blocks[0].info.name == panel.target
    used = _usable_rows(alignment.complete[is_long], has_own_lags)
    _require_rows(panel.target, int(used.sum()) - 1, fewest_rows)

    known, widths = alignment.known if used.all() else alignment.known[used], np.diff(ptr)
    centre, scale = _moments(known[:-1])
    size = np.maximum.reduceat(np.abs(centre) + scale, ptr[:-1])
    kept = (scale > _ROUNDING * size.repeat(widths)) & is_long.repeat(widths)
    blocks, notices = _keeping(kept, alignment, is_long)
    centre, scale = centre[kept], (scale / alignment.sizes)[kept]

    def scores(columns: Floats) -> Floats:
        values = (columns if kept.all() else columns.compress(kept, axis=1)) - centre
        values /= scale
        values[np.isnan(values)] = 0.0  # a late starter sits at its mean until it starts
        return values

    X = scores(known)
    periods, training = aligner.rows[used][:-1], X[:-1]
    return Design(
        target=panel.target,
        calendar=aligner.target.calendar,
        periods=periods,
        y=panel.outcomes(periods, aligner.settings.release),
        X=training,
        X_seen=scores(alignment.seen[used])[:-1] if aligner.has_seen else training,
        x_now=X[-1],
        centre=centre,
        scale=scale,
        blocks=blocks,
        steps=panel.period - aligner.target.last,
        notices=notices,
        alignment=alignment,
    )


def _require_rows(target: str, rows: int, fewest: int) -> None:
    if rows < fewest:
        raise FitError(f"too little history: {rows} usable periods of {target}, {fewest} needed")


def _is_long_enough(complete: Bools, reached: Ints) -> Bools:
    """`complete` is (series, rows). Rows that contain forecasts of a series do not count."""
    n_rows = complete.shape[1]
    counts = np.count_nonzero(complete[:, :-1] & (np.arange(n_rows - 1) < reached[:, None]), axis=1)
    return complete[:, -1] & (counts >= min(_FEWEST_ROWS_OF_A_SERIES, n_rows // 2))


def _usable_rows(complete: Bools, has_own_lags: bool) -> Bools:
    """The rows that have all of the target's own lags, and those of at least one predictor."""
    predictors = complete[int(has_own_lags) :]
    used = np.count_nonzero(predictors, axis=0) >= min(len(predictors), 1)
    return used & complete[0] if has_own_lags else used


def _moments(columns: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, over the rows that it has."""
    missing = np.isnan(columns)
    present = np.maximum(len(columns) - missing.sum(axis=0), 1) if missing.any() else len(columns)
    deviations = np.where(missing, 0.0, columns)
    centre = np.einsum("ij->j", deviations) / present
    deviations -= centre
    deviations[missing] = 0.0
    return centre, np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / present)


def _keeping(
    kept: Bools, alignment: Alignment, is_long: Bools
) -> tuple[tuple[Block, ...], tuple[Notice, ...]]:
    """The blocks with only their `kept` columns, and a notice of each series that went whole."""
    if kept.all():
        return tuple(alignment.blocks), ()
    ptr, blocks = alignment.ptr, dict(enumerate(alignment.blocks))
    short, constant = [], []
    for place in np.flatnonzero(np.logical_or.reduceat(~kept, ptr[:-1])).tolist():
        block, columns = blocks[place], kept[ptr[place] : ptr[place + 1]]
        if columns.any():
            blocks[place] = replace(block, weights=block.weights[:, columns])
        elif is_long[place]:
            text = "dropped, as constant in the sample"
            constant.append(
                Notice(Topic.DROPPED, text, blocks.pop(place).info.name, cause=Cause.CONSTANT)
            )
        else:
            text = "dropped from a model, as too short in the sample for their lags"
            short.append(Notice(Topic.DROPPED, text, blocks.pop(place).info.name))
    return tuple(blocks.values()), (*short, *constant)
