"""The sparse-group lasso along a path of penalties, by block coordinate descent.

    minimise  ||y - X b||^2 / (2n) + lam (l1 |b|_1 + l2 ||b||^2 / 2 + sum_g w[g] ||b_g||_2)

Group g is the columns ``group_ptr[g]:group_ptr[g + 1]``.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.lanes import aligned_zeros
from mfcast.kernels.sparse_descent import GROUP, MEMORY, ROW_MULTIPLE, Point, Problem, solve_path

_OVER_RELAXATION = 1.25  # any step below 2 / L descends, and this one takes the fewest sweeps
_MARGIN = 0.8  # a gradient is measured during a sweep, and the steps after it still move it


class Penalty(NamedTuple):
    """The penalty at lam = 1."""

    group_ptr: Ints
    group_weights: Floats
    l1: float
    l2: float = 0.0


def lambda_max(X: Floats, y: Floats, penalty: Penalty) -> float:
    """The smallest lam at which b = 0.

    Per group it solves ||soft(X_g'y / n, l1 lam)|| = w lam. If the k largest entries pass the
    threshold, that is a quadratic in lam; the right k is the first whose root stops entry k + 1.
    """
    correlations = np.abs(X.T @ y) / y.size
    sizes = np.diff(penalty.group_ptr)
    largest = 0.0
    for size in np.unique(sizes):
        starts = penalty.group_ptr[:-1][sizes == size]
        entries = -np.sort(-correlations[starts[:, None] + np.arange(size)], axis=1)
        sums, squares = entries.cumsum(axis=1), (entries**2).cumsum(axis=1)
        weights = penalty.group_weights[sizes == size, None]
        curvature = np.arange(1, size + 1) * penalty.l1**2 - weights**2
        discriminant = ((penalty.l1 * sums) ** 2 - curvature * squares).clip(0)
        roots = squares / (penalty.l1 * sums + np.sqrt(discriminant)).clip(1e-300)
        following = np.hstack((entries[:, 1:], np.zeros((starts.size, 1))))
        right = (penalty.l1 * roots >= following * (1 - 1e-12)).argmax(axis=1)
        largest = max(largest, roots[np.arange(starts.size), right].max())
    return float(largest)


class SparseGroupSolver:
    """One problem, prepared once for any number of penalties on the same groups."""

    def __init__(self, X: Floats, y: Floats, group_ptr: Ints) -> None:
        self._n, self._p = n, p = X.shape
        self._is_gram = n > p  # X'X is then smaller than X
        rows, target = (X.T @ X, y @ X) if self._is_gram else (X.T, y)
        padded = -(-target.size // ROW_MULTIPLE) * ROW_MULTIPLE
        self._Xt, self._y = aligned_zeros(p + 3, padded), aligned_zeros(padded)
        self._Xt[:p, : target.size], self._y[: target.size] = rows, target
        largest = _largest_eigenvalues(self._Xt, group_ptr, self._is_gram)
        self._groups = groups = np.zeros(largest.size, GROUP)
        groups["start"], groups["stop"] = group_ptr[:-1], group_ptr[1:]
        groups["curvature"] = largest / _OVER_RELAXATION
        groups["reach"] = 0.0 if self._is_gram else largest.clip(1e-300) ** -0.5

    def path(
        self,
        penalty: Penalty,
        lambdas: Floats,
        tolerance: float,
        max_sweeps: int = 20_000,
        begun: tuple[Floats, Bools] | None = None,
    ) -> tuple[Floats, Bools]:
        """Coefficients (n_lambdas, n_columns) for falling `lambdas`, and which converged.

        A solution has converged when no entry of the proximal gradient exceeds
        tolerance * lam^(3/4) * lambdas[0]^(1/4), which keeps the objective's relative error about
        level along a path. `begun` is the answer for the first of these lambdas, to go on from.
        """
        coefs = aligned_zeros(lambdas.size, self._p)
        converged = np.zeros(lambdas.size, dtype=np.bool_)
        beta, residual = aligned_zeros(len(self._Xt)), aligned_zeros(self._y.size)
        residual[:] = self._y
        solved = 0 if begun is None else len(begun[0])
        if begun is not None and solved:
            coefs[:solved], converged[:solved] = begun
            beta[: self._p] = coefs[solved - 1]
            residual -= beta @ self._Xt
        groups = self._groups.copy()
        groups["weight"] = penalty.group_weights
        # The kernel works on n times the objective, so that it need not know the padding.
        lambdas = lambdas * float(self._n)
        tolerances = _MARGIN * tolerance * lambdas * (lambdas[:1] / lambdas) ** 0.25
        l1, l2 = float(penalty.l1), float(penalty.l2)
        problem = Problem(self._Xt, self._y, self._is_gram, groups, l1, l2)
        scratch = (
            aligned_zeros(MEMORY + 2, beta.size),
            aligned_zeros(MEMORY + 3, residual.size),
            aligned_zeros(MEMORY + 1, 8),
            np.zeros(groups.size, dtype=np.uint32),
        )
        start = Point(beta, residual)
        solve_path(
            problem, lambdas, tolerances, max_sweeps, solved, coefs, converged, start, scratch
        )
        return coefs, converged


def _largest_eigenvalues(Xt: Floats, group_ptr: Ints, is_gram: bool) -> Floats:
    """Bound the largest eigenvalue of each G = X_g'X_g by the 16th root of the trace of G^16.

    Three squarings of all the groups of one size take a tenth of the time of their eigenvalues.
    """
    sizes = np.diff(group_ptr)
    squares = Xt.diagonal() if is_gram else np.einsum("ij,ij->i", Xt, Xt)
    largest = np.add.reduceat(squares[: group_ptr[-1]], group_ptr[:-1])
    for size in np.flatnonzero(np.bincount(sizes)[2:]) + 2:
        chosen = sizes == size
        columns = group_ptr[:-1][chosen, None] + np.arange(size)
        if is_gram:
            powers = Xt[columns[:, :, None], columns[:, None, :]]
        else:
            blocks = Xt[columns].transpose(0, 2, 1) if size > Xt.shape[1] else Xt[columns]
            powers = blocks @ blocks.transpose(0, 2, 1)
        powers /= largest[chosen].clip(1e-300)[:, None, None]
        for _ in range(3):
            powers = powers @ powers
        largest[chosen] *= np.einsum("gij,gij->g", powers, powers) ** (1 / 16)
    return largest
