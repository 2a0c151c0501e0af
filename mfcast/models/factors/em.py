"""Maximum likelihood for the factor model, by expectation and conditional maximisation.

The missing data are the factors and the latent series' months, not the idiosyncratic terms. Were
those among them, the data would fit the old loadings exactly, and no step could move them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mfcast.arrays import Bools, Floats, Ints
from mfcast.errors import FitError
from mfcast.models.factors.smoother import FactorData, FactorParameters, SmoothedState, companion

# These keep the model stationary, and a factor from collapsing onto a series and its near copy.
LARGEST_ROOT, SMALLEST_VARIANCE = 0.995, 1e-4
_RIDGE = 1e-9
_MOST_CHOSEN, _SERIES_PER_FACTOR = 6, 5
# EM is slow to leave the edge of the parameter space, so it starts well inside.
_SMALLEST_VARIANCE, _LARGEST_RHO = 0.01, 0.9


@dataclass(frozen=True, eq=False)
class FactorStructure:
    """`loads`, shape (series, r), marks the free loadings; `blocks` numbers each factor's block.

    Each block is a VAR of its own, independent of the others. `has_ar1` is for all series or each.
    """

    loads: Bools
    blocks: Ints
    order: int
    has_ar1: bool | Bools


class EmResult(NamedTuple):
    parameters: FactorParameters
    log_likelihood: float
    iterations: int
    converged: bool


def maximise_likelihood(
    data: FactorData,
    structure: FactorStructure,
    start: FactorParameters,
    max_iterations: int,
    tolerance: float,
) -> EmResult:
    """Stops when a step gains less than `tolerance` times the log likelihood.

    The result is the best point visited, so never worse than `start`.
    """
    best, moments = SmoothedState(start, data), _SeriesMoments(data)
    if not np.isfinite(best.log_likelihood):
        raise FitError("the factors cannot be told apart; use fewer `factors` or `blocks`")
    for iteration in range(1, max_iterations + 1):
        stepped = SmoothedState(_maximised(best, structure, moments), data)
        gain = stepped.log_likelihood - best.log_likelihood
        best = stepped if gain > 0 else best
        if not gain > tolerance * abs(best.log_likelihood):
            return EmResult(best.parameters, best.log_likelihood, iteration, True)
    return EmResult(best.parameters, best.log_likelihood, max_iterations, False)


def factor_var(moments: Floats, structure: FactorStructure) -> tuple[Floats, Floats]:
    """Each block's stable VAR and its shocks' covariance, from the mean of z z'.

    z holds the factors and their lags, newest first.
    """
    r, order = structure.blocks.size, structure.order
    transition, covariance = np.zeros((r, r * order)), np.zeros((r, r))
    for block in np.unique(structure.blocks):
        own = np.flatnonzero(structure.blocks == block)
        places, k = (own + r * np.arange(order + 1)[:, None]).ravel(), own.size
        S = moments[places[:, None], places] + _RIDGE * np.eye(places.size)
        slopes = np.linalg.solve(S[k:, k:], S[k:, :k]).T
        if (root := np.abs(np.linalg.eigvals(companion(slopes))).max()) > LARGEST_ROOT:
            slopes *= (LARGEST_ROOT / root) ** np.arange(1, order + 1).repeat(k)
        errors = np.hstack([np.eye(k), -slopes])
        transition[own[:, None], places[k:] - r] = slopes
        covariance[own[:, None], own] = errors @ S @ errors.T
    return transition, covariance


def restricted_slopes(moments: Floats, loads: Bools) -> Floats:
    """Each series' regression on the factors that it loads on, from its sums of (x, f)(x, f)'."""
    free = loads[:, :, None] & loads[:, None, :]
    gram = np.where(free, moments[:, 1:, 1:], 0.0) + _RIDGE * np.eye(loads.shape[1])
    slopes = np.linalg.solve(gram, moments[:, 1:, :1] * loads[..., None])
    return np.asarray(slopes[..., 0], dtype=float)


class _SeriesMoments:
    """Each series' expected sums of squares and products with the factors.

    A month is *paired* if the series is also known in the month before, and else *opens* a run.
    The maximisation takes runs as independent; the likelihood that judges its step does not.
    """

    def __init__(self, data: FactorData) -> None:
        known = ~np.isnan(data.values.T)
        known[data.latent] = True
        paired = known[:, 1:] & known[:, :-1]
        opens = known & ~np.pad(paired, ((0, 0), (1, 0)))
        x = np.nan_to_num(data.values.T)
        self._latent = data.latent
        self._pairs = paired.astype(float), np.stack([x[:, 1:] * paired, x[:, :-1] * paired], 1)
        self._openings = opens.astype(float), (x * opens)[:, None]
        self.n_values, self.n_runs = known.sum(axis=1), opens.sum(axis=1)

    def expected(self, state: SmoothedState) -> tuple[Floats, Floats]:
        """The sums over pairs, of (x, f) and its lag; and those over openings, of (x, f)."""
        pairs = self._direct(state, state.lagged_factor_places(1), *self._pairs)
        openings = self._direct(state, state.lagged_factor_places(0), *self._openings)
        places = state.latent_and_factor_places()
        both = np.concatenate([places[:, 1:], places[:, :-1]], axis=2)
        pairs[self._latent] = state.second_moments(both).sum(axis=1)
        openings[self._latent] = state.second_moments(places[:, 0])
        return pairs, openings

    @staticmethod
    def _direct(state: SmoothedState, places: Ints, counted: Floats, x: Floats) -> Floats:
        (n, lags, months), width = x.shape, places.shape[1]
        ff = counted @ state.second_moments(places).reshape(months, -1)
        xf = (x.reshape(-1, months) @ state.mean[places]).reshape(n, lags, width)
        sums = np.block([[x @ x.swapaxes(1, 2), xf], [xf.swapaxes(1, 2), ff.reshape(n, width, -1)]])
        by_lag = np.column_stack([np.arange(lags), lags + np.arange(width).reshape(lags, -1)])
        return sums[:, by_lag.reshape(-1, 1), by_lag.ravel()]


def _maximised(
    state: SmoothedState, structure: FactorStructure, moments: _SeriesMoments
) -> FactorParameters:
    """The loadings given rho, then rho given the loadings, then the variances."""
    old, k = state.parameters, state.parameters.n_factors + 1
    pairs, openings = moments.expected(state)
    cross = (pairs[:, :k, k:] + pairs[:, k:, :k]) / 2
    # A series' sum of squared shocks is b' (G0 - 2 rho G1 + rho^2 G2) b, with b = (1, -loadings).
    G = np.stack([pairs[:, :k, :k] + openings, cross, pairs[:, k:, k:] - openings])
    rho = old.rho[:, None, None]
    loadings = restricted_slopes(G[0] - 2 * rho * G[1] + rho**2 * G[2], structure.loads)
    b = np.column_stack([np.ones(len(loadings)), -loadings])
    g0, g1, g2 = np.einsum("ia,giab,ib->gi", b, G, b)
    # The second term comes from the stationary variance with which each run opens.
    curvature = np.maximum(g2, _RIDGE) + moments.n_runs * old.variance / (1 - old.rho**2)
    rho = np.clip(g1 / curvature, -LARGEST_ROOT, LARGEST_ROOT) * structure.has_ar1
    variance = np.maximum((g0 - 2 * rho * g1 + rho**2 * g2) / moments.n_values, SMALLEST_VARIANCE)
    lagged = state.second_moments(state.lagged_factor_places(structure.order)).mean(axis=0)
    return FactorParameters(loadings, *factor_var(lagged, structure), rho, variance)


def block_components(
    monthly: Floats, members: Sequence[Bools], counts: Sequence[int | None]
) -> list[Floats]:
    """Each block's principal components, of what the blocks before it leave unexplained.

    `monthly`, shape (months, series), is standardised, with NaN for gaps. A count of None is
    chosen by the criterion. A month in which no series is known has NaN.
    """
    seen = ~np.isnan(monthly)
    rest, filled, found = np.nan_to_num(monthly), seen.sum(axis=1) > 0, []
    for member, count in zip(members, counts, strict=True):
        X = rest[:, member]
        is_tall = len(X) >= X.shape[1]
        squares, vectors = np.linalg.eigh(X.T @ X if is_tall else X @ X.T)
        kept = count or _bai_ng(squares[::-1].clip(0), int(filled.sum()), X.shape[1])
        if kept > squares.size or squares[-kept] < 1e-8:
            raise FitError("its series are too alike for so many factors; use fewer `factors`")
        leading = vectors[:, ::-1][:, :kept]
        scores = X @ leading if is_tall else leading
        scores = scores / np.linalg.norm(scores, axis=0)
        rest[:, member] = (X - scores @ (scores.T @ X)) * seen[:, member]
        found.append(np.where(filled[:, None], scores * np.sqrt(filled.sum()), np.nan))
    return found


def _bai_ng(eigenvalues: Floats, months: int, series: int) -> int:
    """Their criterion IC_p2. In a small panel it always asks for more, so the count is capped."""
    smaller = min(months, series)
    counts = np.arange(1, np.clip(smaller // _SERIES_PER_FACTOR, 1, _MOST_CHOSEN) + 1)
    unexplained = (1 - eigenvalues.cumsum()[counts - 1] / (eigenvalues.sum() or 1.0)).clip(1e-10)
    penalty = (months + series) / (months * series) * np.log(smaller)
    return int(counts[np.argmin(np.log(unexplained) + counts * penalty)])


def starting_values(
    data: FactorData, structure: FactorStructure, factors: Floats
) -> FactorParameters:
    """Least squares, as if `factors`, shape (months, r), were the true ones."""
    (months, n), order = data.values.shape, structure.order
    lagged = np.hstack([factors[order - k : months - k] for k in range(order + 1)])
    lagged = lagged[~np.isnan(lagged).any(axis=1)]
    if len(lagged) <= (order + 1) * np.bincount(structure.blocks).max():
        raise FitError("too little history for the factors' VAR; lower `factors` or `factor_order`")
    regressors = np.tile(np.nan_to_num(factors), (n, 1, 1))
    for series, weights in data.weights.items():
        sums = sliding_window_view(regressors[series], weights.size, axis=0) @ weights
        regressors[series, weights.size - 1 :] = sums
    seen = ~np.isnan(data.values.T)
    rows = np.dstack([np.nan_to_num(data.values.T), regressors]) * seen[..., None]
    loadings = restricted_slopes(rows.swapaxes(1, 2) @ rows, structure.loads)
    errors = rows[..., 0] - np.einsum("itr,ir->it", rows[..., 1:], loadings)
    squares = (errors**2).sum(axis=1).clip(1e-12)
    rho = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) / squares
    has_ar1 = np.broadcast_to(structure.has_ar1, n)
    rho, gains = rho.clip(-_LARGEST_RHO, _LARGEST_RHO) * has_ar1, np.ones(n)
    for series, weights in data.weights.items():
        known = np.flatnonzero(seen[series])
        if (months_apart := np.diff(known).min()) > 1 and has_ar1[series]:
            persistence = errors[series, known[1:]] @ errors[series, known[:-1]] / squares[series]
            rho[series] = np.clip(persistence, 0, _LARGEST_RHO) ** (1 / months_apart)
        lags = np.arange(weights.size)
        gains[series] = weights @ rho[series] ** np.abs(lags[:, None] - lags) @ weights
    variance = (squares / seen.sum(axis=1) * (1 - rho**2) / gains).clip(_SMALLEST_VARIANCE)
    var = factor_var(lagged.T @ lagged / len(lagged), structure)
    return FactorParameters(loadings, *var, rho, variance)
