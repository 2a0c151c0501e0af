"""The hierarchical group lasso for a VAR, by ADMM in the eigenvectors of Z'Z.

    minimise  tr(E W E') / 2 + lambda sum_blocks sum_p w_p ||b[priority >= p]||,  E = Y - Z B'

W is the identity, or the errors' precision for GLS. The months of a series are nearly collinear,
which slows gradient methods; here each step solves the loss exactly, in two matrix products.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.jit import kernel

_MOST_STEPS = 20_000
_RELAXATION = 1.8
_SMALLEST_SHARE = 1e-5  # of lambda_max; below it, lambda no longer sets the scale of the residuals
_BISECTIONS = 44
_MONTHLY_LEVELS = 5  # of a monthly-on-monthly block at one lag

# Unsigned, so that compiled loops need no check for negative indices and can vectorise.
Offsets = NDArray[np.uint64]
# Rows of priority numbers for one series' lags, newest first; no rows for the paper's.
Priorities = tuple[tuple[int, ...], ...]


class NestedGroups(NamedTuple):
    """The coefficients in an order in which blocks of one shape lie side by side.

    Shape s has ``n_blocks[s]`` blocks and the levels ``level_ptr[s]:level_ptr[s + 1]``, by rising
    priority number. Level l has the places ``entry_ptr[l]:entry_ptr[l + 1]``: one entry of every
    block, then the next of every block... Place i holds ``B.T.flat[positions[i]]``.
    """

    positions: Offsets
    n_blocks: Offsets
    level_ptr: Ints
    entry_ptr: Offsets
    weights: Floats


def priorities(equations: int, regressors: int, lags: int) -> Ints:
    """Shape (equations, lags, regressors), for a block whose columns run newest first."""
    first_lag = np.arange(equations, 0, -1)[:, None, None] + np.arange(regressors)
    return first_lag + (equations + regressors - 1) * np.arange(lags)[:, None]


def _given_priorities(given: Priorities, equations: int, regressors: int, lags: int) -> Ints:
    """Like `priorities`, from one row for all equations or from a row for each, earliest first."""
    if len(given) not in (1, equations):
        return priorities(equations, regressors, lags)
    numbers = np.array(given)[::-1].reshape(len(given), -1, regressors)
    if numbers.shape[1] == 1:
        numbers = numbers + numbers.max() * np.arange(lags)[:, None]
    numbers = np.broadcast_to(numbers[:, :lags], (equations, lags, regressors))
    return np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape) + 1


@lru_cache(maxsize=16)
def nested_groups(
    widths: tuple[int, ...],
    lags: int,
    *,
    equal_weights: bool = False,
    lasso: frozenset[str] = frozenset(),
    n_series: int | None = None,
    given: tuple[Priorities, ...] = (),
) -> NestedGroups:
    """The penalty on the equations of the first `n_series` series, or of all.

    `lasso` names the kinds of block in which each entry is a group of its own. `given` holds each
    series' own priorities as a regressor, which win over `lasso`.
    """
    sizes = np.array(widths)
    starts, K, n_equations = sizes.cumsum() - sizes, sizes.sum(), sizes[:n_series].sum()
    shapes, regressors = [], list(zip(widths, given or [()] * len(widths), strict=True))
    for tall in np.unique(sizes[:n_series]):
        equations = starts[:n_series][sizes[:n_series] == tall]
        for wide, own in sorted(set(regressors)):
            alike = np.array([regressor == (wide, own) for regressor in regressors])
            corners = (starts[alike, None] * n_equations + equations).ravel()
            row, lag, column = np.indices((tall, lags, wide)).reshape(3, -1)
            entries = ((lag * K + column) * n_equations + row)[:, None] + corners
            if _block_kind(tall, wide) in lasso and len(own) not in (1, tall):
                shapes.append((entries.reshape(1, -1), np.ones(1, dtype=np.int64)))
            else:
                priority = _given_priorities(own, tall, wide, lags).ravel()
                shapes.append((entries[priority.argsort(kind="stable")], np.bincount(priority)[1:]))
    weights = np.concatenate([counts.cumsum() - counts + 1.0 for _, counts in shapes])
    places = np.concatenate([counts * entries.shape[1] for entries, counts in shapes])
    return NestedGroups(
        positions=np.concatenate([entries.ravel() for entries, _ in shapes]).astype(np.uint64),
        n_blocks=np.array([entries.shape[1] for entries, _ in shapes], dtype=np.uint64),
        level_ptr=np.cumsum([0, *(counts.size for _, counts in shapes)]),
        entry_ptr=np.append(0, places.cumsum()).astype(np.uint64),
        weights=np.ones_like(weights) if equal_weights else weights,
    )


def _block_kind(equations: int, regressors: int) -> str:
    if equations == regressors:
        return "own"
    return "higher_on_lower" if regressors > equations else "lower_on_higher"


@kernel
def prox_nested(
    v: Floats, threshold: float, groups: NestedGroups, out: Floats, work: Floats
) -> None:
    """Overwrite `out` with argmin_b ||b - v||^2 / 2 + threshold * penalty(b).

    `v`, `out` and the scratch array `work` are in the order of NestedGroups. The innermost group
    shrinks first. Each shrinkage only rescales, so one pass on norms finds every level's factor,
    which waits in the level's first places of `out`, and a second pass applies their products.
    """
    _, n_blocks, level_ptr, entry_ptr, weights = groups
    for shape in range(n_blocks.size):
        n = n_blocks[shape]
        work[:n] = 0.0
        for level in range(level_ptr[shape + 1] - 1, level_ptr[shape] - 1, -1):
            first, cut = entry_ptr[level], threshold * weights[level]
            at = first + n
            while at < entry_ptr[level + 1]:
                for b in range(n):
                    work[b] += v[at + b] * v[at + b]
                at += n
            for b in range(n):
                norm = np.sqrt(work[b] + v[first + b] * v[first + b])
                left = norm - cut if norm > cut else 0.0
                out[first + b] = left / (norm + 1e-300)
                work[b] = left * left
        work[:n] = 1.0
        for level in range(level_ptr[shape], level_ptr[shape + 1]):
            at = entry_ptr[level]
            for b in range(n):
                work[b] *= out[at + b]
            while at < entry_ptr[level + 1]:
                for b in range(n):
                    out[at + b] = work[b] * v[at + b]
                at += n


@kernel
def _lambda_max(gradient: Floats, high: float, groups: NestedGroups) -> float:
    """The smallest threshold below `high` at which the proximal map of `gradient` vanishes."""
    low, out, work = 0.0, np.empty(gradient.size), np.empty(gradient.size)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        prox_nested(gradient, middle, groups, out, work)
        low, high = (middle, high) if out.any() else (low, middle)
    return high


class _Loss(NamedTuple):
    """With X = V' B' U, it is sum(curvature * X^2 / 2 - pull * X). An empty U is the identity."""

    V: Floats
    U: Floats
    curvature: Floats
    pull: Floats


@kernel
def _admm(
    loss: _Loss,
    groups: NestedGroups,
    threshold: float,
    rho: float,
    tolerance: float,
    v: Floats,
    b: Floats,
) -> bool:
    """Overwrite the state `v` and the solution `b` = prox(v); say whether it converged."""
    (V, U, curvature, pull), positions = loss, groups.positions
    (P, rank), K = V.shape, v.size // len(V)
    Vt, Ut, work = V.T.copy(), U.T.copy(), np.empty(v.size)
    matrix, rotated, spare = np.empty((P, K)), np.empty((rank, K)), np.empty((rank, K))
    flat, x = matrix.reshape(matrix.size), rotated.reshape(rotated.size)
    for _ in range(_MOST_STEPS):
        prox_nested(v, threshold, groups, b, work)
        for i in range(v.size):
            flat[positions[i]] = 2 * b[i] - v[i]
        np.dot(Vt, matrix, spare if U.size else rotated)
        if U.size:
            np.dot(spare, U, rotated)
        for i in range(x.size):
            x[i] = (pull[i] - curvature[i] * x[i]) / (curvature[i] + rho)
        if U.size:
            np.dot(rotated, Ut, spare)
        np.dot(V, spare if U.size else rotated, matrix)
        for i in range(v.size):
            work[i] = flat[positions[i]]
        distance = 0.0
        for i in range(v.size):
            # The loss's own minimiser near the reflection 2b - v, less b.
            gap = work[i] + b[i] - v[i]
            v[i] += _RELAXATION * gap
            distance += gap * gap
        if distance <= tolerance * tolerance:
            return True
    return False


class HierarchicalSolver:
    """Paths for one Z (n, lags * K) and Y (n, equations), with `precision` as W if given."""

    def __init__(
        self, Z: Floats, Y: Floats, groups: NestedGroups, precision: Floats | None = None
    ) -> None:
        self._groups = groups
        self._depth = max(np.diff(groups.level_ptr).max() / _MONTHLY_LEVELS, 1.0)
        cross = Z.T @ Y if precision is None else Z.T @ Y @ precision
        self._shape = cross.shape
        self._gradient = cross.ravel()[groups.positions]
        self.lambda_max = _lambda_max(self._gradient, 1.001 * float(np.linalg.norm(cross)), groups)

        eigenvalues, V = _spectrum(Z)
        pull = V.T @ cross
        if precision is None:
            error_weights, U = np.ones(Y.shape[1]), np.empty((0, 0))
        else:
            error_weights, U = np.linalg.eigh(precision)
            pull = pull @ U
        curvature = np.outer(eigenvalues, error_weights).ravel()
        self._loss = _Loss(V.copy(), U.copy(), curvature, pull.ravel())
        self._typical = eigenvalues.sum() / Z.shape[1] * error_weights.mean()

    def path(self, lambdas: Floats, tolerance: float) -> tuple[Floats, Bools]:
        """Slopes (lambdas, equations, lags * K) for falling `lambdas`, and which converged.

        It stops when the two halves of a step differ by `tolerance`, as a root mean square over
        the equations and in units of the threshold.
        """
        groups, (P, K) = self._groups, self._shape
        slopes, converged = np.zeros((lambdas.size, P * K)), np.ones(lambdas.size, dtype=bool)
        b, subgradient = np.zeros(P * K), self._gradient / (self.lambda_max or 1.0)
        for k, lam in enumerate(lambdas.tolist()):
            if lam >= self.lambda_max:
                continue
            scale = max(lam, _SMALLEST_SHARE * self.lambda_max)
            rho = self._rho(scale)
            v = b + lam / rho * subgradient
            limit = tolerance * scale / rho * K**0.5
            converged[k] = _admm(self._loss, groups, lam / rho, rho, limit, v, b)
            subgradient = (v - b) * (rho / scale)
            slopes[k, groups.positions] = b
        return slopes.reshape(-1, P, K).transpose(0, 2, 1), converged

    def _rho(self, lam: float) -> float:
        """The step's stiffness, which sets the speed but not the solution.

        The weaker the penalty, the flatter the directions in which the solution moves; the more
        so when Z'Z is singular. Deep hierarchies curve the penalty, and want stiffer steps. The
        constants are the fastest found on macroeconomic data.
        """
        singular = self._loss.pull.size < self._gradient.size
        factor, power = (4.0, 0.7) if singular else (3.0, 0.5)
        return factor * self._depth**0.4 * self._typical * (lam / self.lambda_max) ** power


def _spectrum(Z: Floats) -> tuple[Floats, Floats]:
    """The non-zero eigenvalues of Z'Z and their vectors, from the smaller Gram matrix."""
    wide = Z.shape[0] < Z.shape[1]
    eigenvalues, vectors = np.linalg.eigh(Z @ Z.T if wide else Z.T @ Z)
    kept = eigenvalues > 1e-13 * eigenvalues[-1]
    eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
    return eigenvalues, Z.T @ vectors / np.sqrt(eigenvalues) if wide else vectors
