"""The sparse-group lasso along a path of penalties, by block coordinate descent.

    minimise  ||y - X b||^2 / (2n) + lam (l1 |b|_1 + l2 ||b||^2 / 2 + sum_g w[g] ||b_g||_2)

Throughout, `Xt` is X transposed, so that each column is contiguous, and group g is
``group_ptr[g]:group_ptr[g + 1]``.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.jit import inlined, kernel, step

_MEMORY = 7  # sweeps between two Anderson extrapolations
_OVER_RELAXATION = 1.25  # any step below 2 / L descends, and this one takes the fewest sweeps
_LANES = 16  # rows are padded with zeros to a multiple of this, which spares loop remainders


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
        self._n = y.size
        padded = -(-self._n // _LANES) * _LANES
        self._Xt, self._y = np.zeros((X.shape[1], padded)), np.zeros(padded)
        self._Xt[:, : self._n], self._y[: self._n] = X.T, y
        self._lipschitz = _largest_eigenvalues(self._Xt, group_ptr) / _OVER_RELAXATION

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
        tolerance * lam^(2/3) * lambdas[0]^(1/3), which keeps the objective's relative error about
        level along a path. `begun` is the answer for the first of these lambdas, to go on from.
        """
        coefs = np.zeros((lambdas.size, self._Xt.shape[0]))
        converged = np.zeros(lambdas.size, dtype=np.bool_)
        solved = 0 if begun is None else len(begun[0])
        if begun is not None:
            coefs[:solved], converged[:solved] = begun
        # The kernel works on n times the objective, so that it need not know the padding.
        _solve_path(
            self._Xt,
            self._y,
            penalty.group_ptr.astype(np.uint64),
            self._lipschitz,
            np.ascontiguousarray(penalty.group_weights, dtype=np.float64),
            float(penalty.l1),
            float(penalty.l2),
            lambdas * float(self._n),
            float(tolerance),
            max_sweeps,
            solved,
            coefs,
            converged,
        )
        return coefs, converged


def _largest_eigenvalues(Xt: Floats, group_ptr: Ints) -> Floats:
    """Of each G = X_g'X_g, from just above: the 16th root of the trace of G^16.

    Three squarings of all the groups of one size take a tenth of the time of their eigenvalues.
    """
    sizes = np.diff(group_ptr)
    largest = np.zeros(sizes.size)
    for size in np.unique(sizes):
        blocks = Xt[group_ptr[:-1][sizes == size, None] + np.arange(size)]
        traces = largest[sizes == size] = np.einsum("gij,gij->g", blocks, blocks)
        if size == 1:
            continue
        if size > Xt.shape[1]:
            blocks = blocks.transpose(0, 2, 1)
        powers = blocks @ blocks.transpose(0, 2, 1).copy() / traces.clip(1e-300)[:, None, None]
        for _ in range(3):
            powers = powers @ powers
        largest[sizes == size] *= np.einsum("gij,gij->g", powers, powers) ** (1 / 16)
    return largest


@inlined
def _subtract_columns(residual: Floats, Xt: Floats, start: int, stop: int, amounts: Floats) -> None:
    """Four columns share one pass over the residual."""
    one, four, j = np.uint64(1), np.uint64(4), np.uint64(start)
    while j + four <= stop:
        j1, j2, j3 = j + one, j + one + one, j + four - one
        a, b, c, d = amounts[j], amounts[j1], amounts[j2], amounts[j3]
        for i in range(residual.size):
            residual[i] -= a * Xt[j, i] + b * Xt[j1, i] + c * Xt[j2, i] + d * Xt[j3, i]
        j += four
    while j < stop:
        a = amounts[j]
        if a != 0.0:
            for i in range(residual.size):
                residual[i] -= a * Xt[j, i]
        j += one


@step
def _sweep(
    Xt: Floats,
    group_ptr: Ints,
    lipschitz: Floats,
    weights: Floats,
    l1: float,
    l2: float,
    lam: float,
    groups: Ints,
    beta: Floats,
    residual: Floats,
    trial: Floats,
) -> float:
    """One proximal step for each of `groups`; overwrites `beta`, `residual` and `trial`.

    Returns the largest entry of the proximal gradient.
    """
    one, four = np.uint64(1), np.uint64(4)
    worst = 0.0
    for g in groups:
        start, stop, curvature = group_ptr[g], group_ptr[g + 1], lipschitz[g]
        if curvature <= 0.0:
            continue
        j = start
        while j + four <= stop:  # four columns share one pass over the residual
            j1, j2, j3 = j + one, j + one + one, j + four - one
            dot0 = dot1 = dot2 = dot3 = 0.0
            for i in range(residual.size):
                dot0 += Xt[j, i] * residual[i]
                dot1 += Xt[j1, i] * residual[i]
                dot2 += Xt[j2, i] * residual[i]
                dot3 += Xt[j3, i] * residual[i]
            trial[j], trial[j1], trial[j2], trial[j3] = dot0, dot1, dot2, dot3
            j += four
        while j < stop:
            dot0 = 0.0
            for i in range(residual.size):
                dot0 += Xt[j, i] * residual[i]
            trial[j] = dot0
            j += one
        # Lags first, then the series: the two shrinkages do not commute.
        squares = 0.0
        for j in range(start, stop):
            value = trial[j] + curvature * beta[j]
            trial[j] = value - min(max(value, -lam * l1), lam * l1)
            squares += trial[j] * trial[j]
        threshold, scale = lam * weights[g], 0.0
        if squares > threshold * threshold:
            scale = (1.0 - threshold / np.sqrt(squares)) / (curvature + lam * l2)
        largest = 0.0
        for j in range(start, stop):
            new = scale * trial[j]
            trial[j], beta[j] = new - beta[j], new
            largest = max(largest, abs(trial[j]))
        if largest > 0.0:
            _subtract_columns(residual, Xt, start, stop, trial)
            worst = max(worst, curvature * largest)
    return worst


@step
def _objective(
    group_ptr: Ints,
    weights: Floats,
    l1: float,
    l2: float,
    lam: float,
    groups: Ints,
    beta: Floats,
    residual: Floats,
) -> float:
    """The objective, for a `beta` that is zero outside `groups`."""
    total = 0.0
    for g in groups:
        absolute = squares = 0.0
        for j in range(group_ptr[g], group_ptr[g + 1]):
            absolute += abs(beta[j])
            squares += beta[j] * beta[j]
        total += lam * (l1 * absolute + 0.5 * l2 * squares + weights[g] * np.sqrt(squares))
    for i in range(residual.size):
        total += 0.5 * residual[i] * residual[i]
    return total


@step
def _anderson_weights(residuals: Floats, gram: Floats, mix: Floats) -> bool:
    """Overwrite `mix` with the affine weights that best cancel the last sweeps' moves.

    The moves are measured on the residuals, rows 0 to _MEMORY. False if they are dependent.
    """
    for a in range(_MEMORY):
        for b in range(a, _MEMORY):
            dot = 0.0
            for i in range(residuals.shape[1]):
                dot += (residuals[a + 1, i] - residuals[a, i]) * (
                    residuals[b + 1, i] - residuals[b, i]
                )
            gram[a, b] = dot
        gram[a, a] *= 1.0 + 1e-10
        mix[a] = 1.0
    for a in range(_MEMORY):
        if not gram[a, a] > 0.0:
            return False
        for b in range(a + 1, _MEMORY):
            factor = gram[a, b] / gram[a, a]
            mix[b] -= factor * mix[a]
            for c in range(b, _MEMORY):
                gram[b, c] -= factor * gram[a, c]
    total = 0.0
    for a in range(_MEMORY - 1, -1, -1):
        for b in range(a + 1, _MEMORY):
            mix[a] -= gram[a, b] * mix[b]
        mix[a] /= gram[a, a]
        total += mix[a]
    for a in range(_MEMORY):
        mix[a] /= total
    return True


@step
def _jump_if_better(
    Xt: Floats,
    group_ptr: Ints,
    weights: Floats,
    l1: float,
    l2: float,
    lam: float,
    groups: Ints,
    beta: Floats,
    residual: Floats,
    trial: Floats,
    trial_residual: Floats,
) -> None:
    """Move to `trial` and its residual, stopped at zero, if that lowers the objective."""
    for g in groups:
        for j in range(group_ptr[g], group_ptr[g + 1]):
            crossed = trial[j]
            if crossed * beta[j] <= 0.0 and crossed != 0.0 and l1 > 0.0:
                trial[j] = 0.0
                for i in range(residual.size):
                    trial_residual[i] += crossed * Xt[j, i]
    now = _objective(group_ptr, weights, l1, l2, lam, groups, beta, residual)
    if _objective(group_ptr, weights, l1, l2, lam, groups, trial, trial_residual) < now:
        _copy(trial_residual, residual)
        for g in groups:
            for j in range(group_ptr[g], group_ptr[g + 1]):
                beta[j] = trial[j]


@inlined
def _copy(source: Floats, destination: Floats) -> None:
    # Slice assignment would take seconds to compile.
    for i in range(source.size):
        destination[i] = source[i]


@step
def _mix_rows(rows: Floats, mix: Floats, mixed: Floats) -> None:
    """Of rows 1 on. The weights can be huge, so they multiply differences from the last row."""
    for i in range(mixed.size):
        total = 0.0
        for a in range(_MEMORY - 1):
            total += mix[a] * (rows[a + 1, i] - rows[_MEMORY, i])
        mixed[i] = rows[_MEMORY, i] + total


@step
def _list_active(group_ptr: Ints, beta: Floats, active: Ints) -> int:
    """Write the groups with a non-zero coefficient to the front of `active`, and count them."""
    count = 0
    for g in range(active.size):
        for j in range(group_ptr[g], group_ptr[g + 1]):
            if beta[j] != 0.0:
                active[count] = g
                count += 1
                break
    return count


@kernel
def _solve_path(
    Xt: Floats,
    y: Floats,
    group_ptr: Ints,
    lipschitz: Floats,
    weights: Floats,
    l1: float,
    l2: float,
    lambdas: Floats,
    tolerance: float,
    max_sweeps: int,
    solved: int,
    coefs: Floats,
    converged: Bools,
) -> None:
    """Overwrite `coefs` (n_lambdas, n_columns) and `converged` (n_lambdas,) from row `solved` on.

    Each solution starts from the line through the two before it. Sweeps over the active groups,
    with Anderson extrapolation, alternate with a sweep over all groups, which has the last word.
    """
    n_columns, n_rows = Xt.shape
    beta, trial = np.zeros(n_columns), np.zeros(n_columns)
    residual, trial_residual = np.zeros(n_rows), np.zeros(n_rows)
    betas, residuals = np.zeros((_MEMORY + 1, n_columns)), np.zeros((_MEMORY + 1, n_rows))
    gram, mix = np.zeros((_MEMORY, _MEMORY)), np.zeros(_MEMORY)
    everyone, active = np.arange(weights.size), np.arange(weights.size)
    _copy(y, residual)
    if solved:
        _copy(coefs[solved - 1], beta)
        _subtract_columns(residual, Xt, group_ptr[0], group_ptr[-1], beta)
    for k in range(solved, lambdas.size):
        lam = lambdas[k]
        allowed = tolerance * lam * (lambdas[0] / lam) ** (1 / 3)
        if k >= 2 and lambdas[k - 1] != lambdas[k - 2]:
            slope = (lam - lambdas[k - 1]) / (lambdas[k - 1] - lambdas[k - 2])
            for j in range(n_columns):
                trial[j] = beta[j] + slope * (beta[j] - coefs[k - 2, j])
            groups = active[: _list_active(group_ptr, beta, active)]
            _copy(y, trial_residual)  # afresh, so that rounding errors do not build up
            for g in groups:
                _subtract_columns(trial_residual, Xt, group_ptr[g], group_ptr[g + 1], trial)
            _jump_if_better(
                Xt, group_ptr, weights, l1, l2, lam, groups, beta, residual, trial, trial_residual
            )
        sweeps = 0
        while sweeps < max_sweeps:
            sweeps += 1
            worst = _sweep(
                Xt, group_ptr, lipschitz, weights, l1, l2, lam, everyone, beta, residual, trial
            )
            if worst <= allowed:
                converged[k] = True
                break
            groups = active[: _list_active(group_ptr, beta, active)]
            stored = 0
            while worst > 0.8 * allowed and sweeps < max_sweeps:
                _copy(beta, betas[stored])
                _copy(residual, residuals[stored])
                stored += 1
                if stored > _MEMORY:
                    stored = 0
                    if _anderson_weights(residuals, gram, mix):
                        _mix_rows(betas, mix, trial)
                        _mix_rows(residuals, mix, trial_residual)
                        _jump_if_better(
                            Xt, group_ptr, weights, l1, l2, lam, groups,
                            beta, residual, trial, trial_residual,
                        )  # fmt: skip
                    continue
                sweeps += 1
                worst = _sweep(
                    Xt, group_ptr, lipschitz, weights, l1, l2, lam, groups, beta, residual, trial
                )
        _copy(beta, coefs[k])
