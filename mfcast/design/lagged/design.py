"""The lag design: one row per target period, one block of columns per series."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.alignment import Aligner, Block, SeriesLags
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.design.lagged.settings import LagSettings
from mfcast.design.sample import Sample
from mfcast.errors import FitError
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar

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
    edges
        What filled the predictors, with `ragged_edge: joint`.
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
    edges: tuple[JointEdge, ...] = ()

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


def build_design(panel: Panel, sample: Sample, settings: LagSettings, fewest_rows: int) -> Design:
    """Align the target's own lags and its predictors by date, behind the Panel's cut."""
    target = panel[panel.target]
    rows = np.append(training_periods(panel, sample, fewest_rows), panel.period)
    aligner = Aligner(target, rows, sample, settings)
    names = settings.predictor_names(panel, panel.target)
    series_lags = aligner.predictors([panel[name] for name in names])
    if settings.target_lag_count(target.frequency, rows.size - 1):
        series_lags.insert(0, aligner.own())
    series_lags, notices = _drop_short(series_lags)
    used = _usable_rows(series_lags, panel.target, rows.size)
    _require_rows(panel.target, int(used.sum()) - 1, fewest_rows)

    known = _side_by_side([lags.known for lags in series_lags], used)
    centre, scale = _moments(known[:-1])
    blocks, varying, constant = _drop_constant(series_lags, centre, scale)
    centre, scale = centre[varying], scale[varying]

    def standardised(columns: Floats) -> Floats:
        values = (columns if varying.all() else columns.compress(varying, axis=1)) - centre
        values /= scale
        values[np.isnan(values)] = 0.0  # a late starter sits at its mean until it starts
        return values

    X = X_seen = standardised(known)
    if settings.ragged_edge != "shift":
        X_seen = standardised(_side_by_side([lags.seen for lags in series_lags], used))
    periods, training = rows[used][:-1], X[:-1]
    return Design(
        target=panel.target,
        calendar=target.calendar,
        periods=periods,
        y=panel.outcomes(periods, settings.release),
        X=training,
        X_seen=training if X_seen is X else X_seen[:-1],
        x_now=X[-1],
        centre=centre,
        scale=scale,
        blocks=blocks,
        steps=panel.period - target.last,
        notices=(*notices, *constant),
        edges=tuple(aligner.edges),
    )


def _require_rows(target: str, rows: int, fewest: int) -> None:
    if rows < fewest:
        raise FitError(f"too little history: {rows} usable periods of {target}, {fewest} needed")


def _drop_short(series_lags: list[SeriesLags]) -> tuple[list[SeriesLags], list[Notice]]:
    kept, notices = [], []
    for lags in series_lags:
        complete = lags.complete
        fewest = min(_FEWEST_ROWS_OF_A_SERIES, complete.size // 2)
        if complete[-1] and np.count_nonzero(complete[:-1][: lags.n_reached]) >= fewest:
            kept.append(lags)
        else:
            text = "dropped from a model, as too short in the sample for their lags"
            notices.append(Notice("dropped", text, lags.block.info.name))
    return kept, notices


def _usable_rows(series_lags: list[SeriesLags], target: str, n_rows: int) -> Bools:
    """The rows that have all of the target's own lags, and those of at least one predictor."""
    predictors = [lags.complete for lags in series_lags if lags.block.info.name != target]
    used = np.any(predictors, axis=0) if predictors else np.full(n_rows, True)
    has_own_lags = len(predictors) < len(series_lags)
    return used & series_lags[0].complete if has_own_lags else used


def _side_by_side(blocks: list[Floats], used: Bools) -> Floats:
    columns = blocks[0] if len(blocks) == 1 else np.hstack([np.empty((used.size, 0)), *blocks])
    return columns if used.all() else columns[used]


def _moments(columns: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, over the rows that it has."""
    missing = np.isnan(columns)
    present = np.maximum(len(columns) - missing.sum(axis=0), 1) if missing.any() else len(columns)
    deviations = np.where(missing, 0.0, columns)
    centre = np.einsum("ij->j", deviations) / present
    deviations -= centre
    deviations[missing] = 0.0
    return centre, np.sqrt(np.einsum("ij,ij->j", deviations, deviations) / present)


def _drop_constant(
    series_lags: list[SeriesLags], centre: Floats, scale: Floats
) -> tuple[tuple[Block, ...], Bools, list[Notice]]:
    """The blocks without their constant columns, which columns stay, and what went whole."""
    blocks = tuple(lags.block for lags in series_lags)
    if not blocks:
        return blocks, np.ones(0, dtype=bool), []
    widths = [block.weights.shape[1] for block in blocks]
    starts = np.cumsum([0, *widths[:-1]])
    size = np.maximum.reduceat(np.abs(centre) + scale, starts)
    varying = scale > _ROUNDING * size.repeat(widths)
    if varying.all():
        return blocks, varying, []
    kept, notices = [], []
    for block, columns in zip(blocks, np.split(varying, starts[1:]), strict=True):
        if columns.any():
            kept.append(replace(block, weights=block.weights[:, columns]))
        else:
            notices.append(Notice("dropped", "dropped, as constant in the sample", block.info.name))
    return tuple(kept), varying, notices
