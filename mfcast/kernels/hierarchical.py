"""The hierarchical group lasso for a VAR, by ADMM in the eigenvectors of Z'Z.

    minimise  tr(E W E') / 2 + lambda sum_blocks sum_p w_p ||b[priority >= p]||,  E = Y - Z B'

W is the identity, or the errors' precision for GLS. The months of a series are nearly collinear,
which slows gradient methods; here each step solves the loss exactly, in two matrix products.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from mfcast.arrays import Bools, Floats
from mfcast.kernels.hierarchical_penalty import NestedGroups
from mfcast.kernels.jit import kernel

_MOST_STEPS = 20_000
_RELAXATION = 1.8
_SMALLEST_SHARE = 1e-5  # of lambda_max; below it, lambda no longer sets the scale of the residuals
_BISECTIONS = 44
_MONTHLY_LEVELS = 5  # of a monthly-on-monthly block at one lag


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
        for b in range(n):
            work[b] = 0.0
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
        for b in range(n):
            work[b] = 1.0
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
            error_weights, U = eigh(precision)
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
    eigenvalues, vectors = eigh(Z @ Z.T if wide else Z.T @ Z, check_finite=False, driver="evd")
    kept = eigenvalues > 1e-13 * eigenvalues[-1]
    eigenvalues, vectors = eigenvalues[kept], vectors[:, kept]
    return eigenvalues, Z.T @ vectors / np.sqrt(eigenvalues) if wide else vectors
