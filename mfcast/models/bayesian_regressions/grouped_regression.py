"""A lag design prepared for the regression samplers, with one group of columns per predictor.

The intercept and the target's own lags, W, have a flat prior and are integrated out. The samplers
therefore work on the residuals of the standardised target and predictors on W.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import block_diag

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.errors import FitError
from mfcast.kernels.draws import GroupedMoments

Scaling = Literal["orthonormal", "columns"]

_FEWEST_FREE_PERIODS = 4
# The prior sd of a series' departures from its aggregate, over that of the aggregate. It is small
# because a series' own penalty falls as far as the data asks, which lets the departures in.
_DEPARTURE = 0.05
_NEGLIGIBLE, _TIED = 1e-12, 1e-7  # shares of a group's largest eigenvalue


@dataclass(frozen=True, eq=False)
class GroupedRegression:
    """Maps theta, the sampler's coefficients, back to the design's.

    Attributes
    ----------
    names, lag_weights
        Each group's series, and the map from its theta to its lags' coefficients and their sum.
    unit
        The target's sd, in which the sampler's sigma is measured.
    to_slopes, free_slopes : shapes (design's columns, p) and (design's columns,)
        The mean slopes on the design's columns are ``to_slopes @ theta + free_slopes``.
    readouts, offsets, noise
        Given theta and sigma^2, the forecast, the intercept and each own lag's coefficient are
        normal, with means ``readouts @ theta + offsets`` and sds ``noise * sigma``.
    """

    design: Design
    names: list[str]
    lag_weights: list[Floats]
    moments: GroupedMoments
    unit: float
    to_slopes: Floats
    free_slopes: Floats
    readouts: Floats
    offsets: Floats
    noise: Floats

    @classmethod
    def of(cls, design: Design, scaling: Scaling = "orthonormal") -> "GroupedRegression":
        own = [block for block in design.blocks if block.info.name == design.target]
        blocks, ptr = design.blocks[len(own) :], design.block_ptr[len(own) :]
        if not blocks:
            raise FitError("no usable predictor; `ar` forecasts from the target's own lags")
        periods, q = design.y.size, int(ptr[0])
        W, X = design.X[:, :q], design.X[:, q:]  # centred, so the intercept is apart already
        _check_own_lags(W, design.target)
        V = np.linalg.inv(W.T @ W)
        unit, centred = float(design.y.std(ddof=1)), design.y - design.y.mean()
        b, D = V @ (W.T @ centred), V @ (W.T @ X)
        y, partial = (centred - W @ b) / unit, X - W @ D
        if y @ y <= _NEGLIGIBLE * periods:
            raise FitError(f"{design.target} is an exact function of its own lags")

        spans = [slice(start, stop) for start, stop in zip(ptr[:-1] - q, ptr[1:] - q, strict=True)]
        rotations = [
            _rotation(X[:, span], partial[:, span], scaling, block.is_anchored)
            for span, block in zip(spans, blocks, strict=True)
        ]
        Z = np.hstack([partial[:, span] @ R for span, R in zip(spans, rotations, strict=True)])
        group_ptr = np.cumsum([0, *(R.shape[1] for R in rotations)])
        to_predictors = unit * block_diag(*rotations)
        to_slopes = np.vstack([-D @ to_predictors, to_predictors])
        free_slopes = np.append(b, np.zeros(X.shape[1]))

        # Each readout is a constant plus this row times the slopes.
        own_lags = np.zeros((len(own[0].weights) if own else 0, free_slopes.size))
        if own:
            own_lags[:, :q] = own[0].weights / design.scale[:q]
        rows = np.vstack([design.x_now, -design.centre / design.scale, own_lags])
        has_mean = np.arange(len(rows)) < 2
        variances = (rows[:, :q] @ V * rows[:, :q]).sum(axis=1) + has_mean / periods
        variances *= design.overlap
        variances[0] += 1  # the forecast period's own shock

        by_lag = (
            unit * (block.weights / design.scale[q:][span]) @ R
            for block, span, R in zip(blocks, spans, rotations, strict=True)
        )
        # Overlapping rows hold less information, so the likelihood counts them as fewer.
        free = periods - q - 1
        independent = max(round(free / design.overlap), _FEWEST_FREE_PERIODS)
        share = independent / free
        sums, readouts = (share * Z.T @ Z, share * Z.T @ y, share * float(y @ y)), rows @ to_slopes
        return cls(
            design,
            [block.info.name for block in blocks],
            [np.vstack([weights, weights.sum(axis=0)]) for weights in by_lag],
            GroupedMoments(*sums, independent, group_ptr, readouts[0]),
            unit,
            to_slopes,
            free_slopes,
            readouts,
            offsets=rows @ free_slopes + has_mean * design.y.mean(),
            noise=unit * np.sqrt(variances),
        )


def _check_own_lags(W: Floats, target: str) -> None:
    periods, q = W.shape
    if periods - q - 1 < _FEWEST_FREE_PERIODS:
        raise FitError(f"too little history: {periods} usable periods for {q} lags of {target}")
    if q and np.linalg.matrix_rank(W, rtol=_NEGLIGIBLE**0.5) < q:
        raise FitError(f"the lags of {target} are collinear; lower `target_lags`")


def _rotation(X: Floats, partial: Floats, scaling: Scaling, is_anchored: bool) -> Floats:
    """R such that X R is scaled as asked and the columns of `partial` R are orthogonal.

    Eigenvectors are arbitrary in their signs and among ties. Both are settled by rules that are
    smooth in the data, so that two chains on nearly the same data stay together.
    """
    periods, width = X.shape
    if width == 1:
        return np.array([[1 / math.sqrt(np.vdot(X, X) / (periods - 1))]])  # X is centred
    if scaling == "orthonormal":
        _, singular, Vt = np.linalg.svd(X / np.sqrt(periods - 1), full_matrices=False)
        independent = singular**2 > _NEGLIGIBLE * singular[0] ** 2
        R = Vt[independent].T / singular[independent]
        if is_anchored:  # every direction but that of the aggregate stays smaller
            along = X[:, 0] @ X @ R
            R = _DEPARTURE * R + (1 - _DEPARTURE) * np.outer(R @ along, along) / (along @ along)
    else:
        R = np.eye(width) / X[:, 0].std(ddof=1)  # the design has scaled each column already
    scaled = partial @ R
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    if scaling == "orthonormal":  # leave out what only repeats the target's own lags
        new = values >= min(_NEGLIGIBLE * periods, values[-1])
        values, vectors = values[new], vectors[:, new]
    R, probe = R @ vectors, np.sqrt(np.arange(1.0, width + 1))
    cuts = np.flatnonzero(np.diff(values) > _TIED * values[-1]) + 1
    for tied in np.split(R, cuts, axis=1):
        if tied.shape[1] > 1:
            tied[:] = tied @ np.linalg.svd(probe[:, None] * tied, full_matrices=False)[2].T
    return R * np.where(probe @ R < 0, -1.0, 1.0)
