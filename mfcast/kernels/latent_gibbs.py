"""The Gibbs sampler of a VAR with unknown entries and a conjugate prior.

The VAR y = B x + e, with e ~ N(0, Sigma), is held whitened: `root` (N, C) times an equation's row
(x, y) is standard normal, and its last N columns are lower triangular.

The unknowns and the VAR pin each other down, so plain Gibbs steps crawl. Both normal steps are
therefore over-relaxed (Adler): each deviation from the mean tends to oppose the one before.

In place of the constant there may be steady-state priors, after Villani:

    y - mu = B (x - mu) + e          mu_j ~ N(mean_j, variance_j)

In their hierarchical form, after Louzis, variance_j ~ Gamma(shape, shape * rate / 2), with
shape ~ Exponential(1) and rate ~ Gamma(0.01, 0.01).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.kernels.dense import (
    add_scaled,
    assign,
    dot,
    factorise,
    solve_lower,
    solve_upper,
    unsigned,
)
from mfcast.kernels.draws import Schedule, is_kept, sweeps
from mfcast.kernels.jit import kernel, step
from mfcast.kernels.latent_window import START_VARIANCE, Window, log_density_of, solve_window
from mfcast.kernels.variates import bits, fill_normals, gamma, normal, uniform

_RELAXATION = -0.85
_FRESH = math.sqrt(1 - _RELAXATION**2)
_VAGUE = 0.01
# Each variance is kept inside exp(-30) to exp(30), so that no precision overflows.
_LOG_BOUND = 30.0
_VARIANCE_STEP, _SHAPE_STEP = 3.0, 1.0  # of the random walks on their logarithms


class LatentPrior(NamedTuple):
    """Normal-inverse-Wishart, as the cross-products (C, C) of dummy rows."""

    scatter: Floats
    degrees: float

    @classmethod
    def of(cls, mean: Floats, variances: Floats, scale: Floats, degrees: float) -> "LatentPrior":
        """Sigma ~ IW(diag(scale), degrees), and column j of B ~ N(mean, variances[j] Sigma)."""
        rows = np.hstack([np.eye(variances.size), mean.T]) / np.sqrt(variances)[:, None]
        return cls(rows.T @ rows + np.diag(np.append(np.zeros(variances.size), scale)), degrees)


class SteadyState(NamedTuple):
    """The prior of mu, and where a chain stands. Without entries, the VAR has a free constant.

    `hyper` holds the shape and the rate, or nothing if the variances are fixed.
    """

    mean: Floats
    variances: Floats
    hyper: Floats
    mu: Floats

    @classmethod
    def start(cls, mean: Floats, variances: Floats, hierarchical: bool) -> "SteadyState":
        return cls(mean.copy(), variances.copy(), np.ones(2 * hierarchical), mean.copy())

    @classmethod
    def none(cls) -> "SteadyState":
        return cls.start(np.zeros(0), np.zeros(0), hierarchical=False)


class LatentState(NamedTuple):
    """`z` holds the unknown entries, by the window's `places`."""

    root: Floats
    z: Floats
    steady: SteadyState = SteadyState.none()

    @classmethod
    def start(cls, window: Window) -> "LatentState":
        """White noise, and zeros, which the first sweep replaces outright."""
        N, C = window.places.shape[1], window.known.shape[1]
        return cls(np.eye(N, C, C - N), np.zeros(window.first.size))


@dataclass(frozen=True, eq=False)
class LatentDraws:
    """The `roots` (chains, records, N, C) that the chains have kept."""

    roots: Floats

    @cached_property
    def mean(self) -> Floats:
        """Of B. One chain at a time, since all its draws would take as much memory as the roots."""
        return np.mean([slopes_of(chain).mean(axis=0) for chain in self.roots], axis=0)

    @cached_property
    def typical(self) -> Floats:
        """The root at the posterior means of B and of the errors' precision, as a chain of one."""
        N = len(self.mean)
        errors = self.roots[..., -N:]
        precision = (errors.mT @ errors).mean(axis=(0, 1))
        return np.linalg.cholesky(precision).T @ np.hstack([-self.mean, np.eye(N)])[None, None]


def slopes_of(roots: Floats) -> Floats:
    """B, with the constant last, for each root (..., N, C)."""
    N = roots.shape[-2]
    return -np.linalg.inv(roots[..., -N:]) @ roots[..., :-N]


class Reading(NamedTuple):
    """A weighted sum of a window's unknown entries.

    Attributes
    ----------
    means, variances : shape (chains, records)
        Given each draw of the VAR.
    weights, by_column, by_series
        On average over the draws: the system's solution for the readout, and the parts of the
        mean that come from each column of `known` and from each series' published averages.
    """

    means: Floats
    variances: Floats
    weights: Floats
    by_column: Floats
    by_series: Floats


def run_chain(schedule: Schedule, sample: Window, prior: LatentPrior, state: LatentState) -> Floats:
    """Advance `state`, and return the roots that it kept."""
    known, roots = sample.known, np.empty((schedule.records, *state.root.shape))
    fixed = LatentPrior(prior.scatter + known.T @ known, prior.degrees + len(known))
    _run(schedule, sample, fixed, state, roots)
    return roots


def read(window: Window, readout: Floats, roots: Floats) -> Reading:
    """`readout` times the unknowns. Solving for it, not for the data, gives all their weights."""
    N, C = roots.shape[2:]
    weights, parts = np.tile(readout, (*roots.shape[:2], 1)), np.zeros((*roots.shape[:2], C))
    _weigh(window, roots.reshape(-1, N, C), weights.reshape(-1, readout.size), parts.reshape(-1, C))
    means, typical = parts.sum(axis=2) + weights @ window.observed, weights.mean(axis=(0, 1))
    by_series = np.bincount(window.owners, typical * window.observed, minlength=N).astype(float)
    return Reading(means, weights @ readout, typical, parts.mean(axis=(0, 1)), by_series)


@kernel
def _run(
    schedule: Schedule, sample: Window, fixed: LatentPrior, state: LatentState, roots: Floats
) -> None:
    root, z, steady = state
    (N, C), n = root.shape, len(sample.known)
    scatter, sums, row = np.zeros((C, C)), np.zeros(C), np.zeros(C)
    for sweep in sweeps(schedule):
        _draw_unknowns(bits(schedule.seed + 2 * sweep), sample, root, z, 1.0)
        at = bits(schedule.seed + 2 * sweep + 1)
        _cross_products(sample, fixed, z, scatter, row)
        if steady.mu.size:
            _centre_products(steady.mu, n, scatter, sums)
        _draw_var(at, fixed.degrees, scatter, root)
        if steady.mu.size:
            _draw_steady_state(at + root.size, steady, n, sums, root)
        for i in range(N if is_kept(schedule, sweep) else 0):
            assign(roots[sweep // schedule.thin, i], root[i])


@kernel
def draw_paths(seed: int, window: Window, roots: Floats) -> Floats:
    """Two draws of a window's unknown entries from each of `roots` (draws, N, C).

    They mirror each other, so their mean is exactly the mean given that root.
    """
    paths = np.zeros((2 * len(roots), window.first.size))
    for draw in range(len(paths)):
        sign = -1.0 if draw % 2 else 1.0
        _draw_unknowns(bits(seed + draw // 2), window, roots[draw // 2], paths[draw], sign)
    return paths


@kernel
def _draw_unknowns(at: int, window: Window, root: Floats, z: Floats, sign: float) -> None:
    """Draw the unknown entries exactly, as their mean after adding noise to every equation."""
    known, ptr, column, position, fixed, offset, _, observed, _, _ = window
    N, quadratic = len(root), log_density_of(root)
    shocks, side, relaxation, fresh = np.empty(len(known) * N), np.empty(z.size), 0.0, sign
    fill_normals(at, shocks)
    for value in z:
        if value:  # z is an earlier draw, and so meets the constraints
            relaxation, fresh = _RELAXATION, _FRESH
    for r in range(z.size):
        side[r] = (1 - relaxation) * observed[r]
        if fixed[offset[r] + r]:
            side[r] = fresh * normal(at - 1 - r) / math.sqrt(START_VARIANCE)
    for e in range(len(known)):
        for a in range(ptr[e], ptr[e + 1]):
            pull = (relaxation - 1) * dot(quadratic[column[a]], known[e])
            for i in range(N):
                pull += fresh * root[i, column[a]] * shocks[e * N + i]
            side[position[a]] += pull
    solve_window(window, quadratic, side)
    for r in range(z.size):
        z[r] = relaxation * z[r] + side[r]


@step
def _cross_products(
    window: Window, fixed: LatentPrior, z: Floats, scatter: Floats, row: Floats
) -> None:
    """Set the upper triangle of `scatter` to the posterior cross-products. `row` is scratch."""
    known, ptr, column, position = window.known, window.ptr, window.column, window.position
    C = len(scatter)
    scatter[:] = 0.0
    # Half of what the unknowns add; its transpose is the other half.
    for e in range(len(known)):
        assign(row, known[e])
        for a in range(ptr[e], ptr[e + 1]):
            row[column[a]] = 0.5 * z[position[a]]
        for a in range(ptr[e], ptr[e + 1]):
            add_scaled(scatter[column[a]], z[position[a]], row)
    for a in range(C):
        for b in range(a, C):
            scatter[a, b] += scatter[b, a] + fixed.scatter[a, b]


@step
def _draw_var(at: int, degrees: float, scatter: Floats, root: Floats) -> None:
    """Draw B and Sigma, in whitened form, from their normal-inverse-Wishart posterior.

    With U'U the posterior cross-products, `root` U' is a normal block beside a Bartlett factor.
    """
    N, C = root.shape
    factorise(scatter, C, 0.0)
    for i in range(N):
        own = C - N + i
        for c in range(C - N):
            earlier = root[i, c] / scatter[c, c]  # of root U'
            for a in unsigned(c + 1, C):
                earlier += root[i, a] * scatter[c, a]
            root[i, c] = _RELAXATION * earlier + _FRESH * normal(at + i * C + c)
        for c in range(C - N, own):
            root[i, c] = normal(at + i * C + c)
        root[i, own] = math.sqrt(2 * gamma(at + i * C + own, (degrees - N + 1 + i) / 2))
        solve_upper(scatter, own + 1, root[i], root[i])


@kernel
def _weigh(window: Window, roots: Floats, weights: Floats, parts: Floats) -> None:
    """For each root, solve for its row of `weights`, and add to `parts` by known column."""
    known, ptr, column, position = window.known, window.ptr, window.column, window.position
    for draw in range(len(roots)):
        quadratic = log_density_of(roots[draw])
        solve_window(window, quadratic, weights[draw])
        for e in range(len(known)):
            for a in range(ptr[e], ptr[e + 1]):
                weight, source = weights[draw, position[a]], column[a]
                for c in range(known.shape[1]):
                    parts[draw, c] -= weight * quadratic[source, c] * known[e, c]


@kernel
def _centre_products(mu: Floats, n: int, scatter: Floats, sums: Floats) -> None:
    """Subtract mu from the `n` rows whose cross-products are the upper triangle of `scatter`.

    The constant's row and column are cleared. `sums` is overwritten with the uncentred sums.
    """
    N, C = mu.size, sums.size
    constant = C - N - 1
    for c in range(C):
        sums[c] = scatter[min(c, constant), max(c, constant)]
    for a in range(C):
        at_a = mu[(a - (a > constant)) % N]
        for b in range(a, C):
            at_b = mu[(b - (b > constant)) % N]
            if a == constant or b == constant:
                scatter[a, b] = 1.0 if a == b else 0.0
            else:
                scatter[a, b] += n * at_a * at_b - at_a * sums[b] - at_b * sums[a]


@kernel
def _draw_steady_state(at: int, steady: SteadyState, n: int, sums: Floats, root: Floats) -> None:
    """Draw mu given the VAR, and write the constant that it implies into `root`."""
    mean, variances, hyper, mu = steady
    N, C = root.shape
    constant = C - N - 1
    # The whitened errors sum to total - n U mu.
    U, total, precision = np.zeros((N, N)), np.zeros(N), np.zeros((N, N))
    for i in range(N):
        for c in range(C):
            if c != constant:
                U[i, (c - (c > constant)) % N] += root[i, c]
                total[i] += root[i, c] * sums[c]
    for a in range(N):
        precision[a, a], mu[a] = 1 / variances[a], mean[a] / variances[a]
        for i in range(N):
            mu[a] += U[i, a] * total[i]
            for b in range(a, N):
                precision[a, b] += n * U[i, a] * U[i, b]
    factorise(precision, N, 0.0)
    solve_lower(precision, N, mu)
    for a in range(N):
        mu[a] += normal(at + a)
    solve_upper(precision, N, mu, mu)
    for i in range(N):
        root[i, constant] = -dot(U[i], mu)
    if hyper.size:
        _draw_hierarchy(at + N, steady)


@kernel
def _draw_hierarchy(at: int, steady: SteadyState) -> None:
    """Metropolis steps for the variances and the shape, and a Gibbs step for the rate."""
    mean, variances, hyper, mu = steady
    N, shape, rate = mu.size, hyper[0], hyper[1]
    total = total_of_logs = 0.0
    for j in range(N):
        old, move = variances[j], _VARIANCE_STEP * normal(at + 2 * j)
        new = old * math.exp(move)
        misfit = (mu[j] - mean[j]) ** 2 * (1 / new - 1 / old) + shape * rate * (new - old)
        inside = abs(math.log(new)) < _LOG_BOUND
        if inside and math.log(uniform(at + 2 * j + 1)) < (shape - 0.5) * move - misfit / 2:
            variances[j] = new
        total += variances[j]
        total_of_logs += math.log(variances[j])
    at += 2 * N
    hyper[1] = rate = max(gamma(at, _VAGUE + N * shape) / (_VAGUE + shape * total / 2), 1e-100)
    move = _SHAPE_STEP * normal(at + 1)
    new = shape * math.exp(move)
    gain = move + (new - shape) * (total_of_logs - rate * total / 2 - 1)
    gain += N * (new * math.log(new * rate / 2) - math.lgamma(new))
    gain -= N * (shape * math.log(shape * rate / 2) - math.lgamma(shape))
    if math.log(uniform(at + 2)) < gain:
        hyper[0] = new
