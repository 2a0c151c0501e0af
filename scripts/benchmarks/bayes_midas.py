"""Sweeps of the Bayesian MIDAS sampler beside the same sampler in plain NumPy."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.bases import restricted_almon
from mfcast.kernels.draws import GroupedDraws, GroupedMoments, Schedule
from mfcast.kernels.group_lasso_gibbs import GroupLassoPrior, GroupLassoState, run_chain
from mfcast.models.sampling import Sampling
from scripts.benchmarks.timing import Timing, cpu_seconds
from scripts.replicate.bayes_midas import LAGS, QUARTERS, simulate

DEFAULTS = Sampling()
SWEEPS = DEFAULTS.burn_in + DEFAULTS.draws
PEER_GROUP_DRAWS = 18_000


def _problem(predictors: int) -> GroupedMoments:
    """The paper's first simulation, with two orthonormal columns per series."""
    economy, basis = simulate(0, predictors), restricted_almon(LAGS, 3, 2)
    columns = (economy.lags[:QUARTERS] @ basis).transpose(1, 0, 2)
    Q = np.linalg.qr(columns - columns.mean(axis=1, keepdims=True))[0]
    Z, y = np.hstack(list(Q)) * np.sqrt(QUARTERS - 1), economy.y[:QUARTERS]
    y = (y - y.mean()) / y.std(ddof=1)
    group_ptr = 2 * np.arange(predictors + 1)
    return GroupedMoments(Z.T @ Z, Z.T @ y, float(y @ y), QUARTERS - 1, group_ptr, Z[-1].copy())


def _ours(moments: GroupedMoments, spike_slab: bool) -> Floats:
    """With all the draws that a fit keeps."""
    schedule = Schedule(1, DEFAULTS.burn_in, DEFAULTS.records, DEFAULTS.thin)
    draws, prior = GroupedDraws.empty(moments, DEFAULTS.records), GroupLassoPrior(spike_slab, True)
    run_chain(moments, schedule, prior, GroupLassoState.start(moments), draws)
    return draws.theta_sum / (schedule.records * schedule.thin)


def plain_numpy(moments: GroupedMoments, spike_slab: bool, sweeps: int) -> Floats:
    """The posterior mean of theta, one group at a time as the textbook has it."""
    M, m, yy, n, group_ptr, _ = moments
    rng, groups = np.random.default_rng(1), group_ptr.size - 1
    theta, total, d = np.zeros(m.size), np.zeros(m.size), m.copy()
    tau2, omega, variance, share = np.ones(groups), np.zeros(groups), yy / n, 0.5
    for sweep in range(sweeps):
        active, columns, penalty, sigma = 0, 0, 0.0, np.sqrt(variance)
        for j in range(groups):
            own, size = slice(group_ptr[j], group_ptr[j + 1]), group_ptr[j + 1] - group_ptr[j]
            L = np.linalg.cholesky(M[own, own] + np.eye(size) / tau2[j])
            v = np.linalg.solve(L, d[own] + M[own, own] @ theta[own])
            included, lam = True, np.exp(omega[j])
            if spike_slab:
                log_odds = np.log(share / (1 - share)) - size / 2 * np.log(tau2[j])
                log_odds += v @ v / (2 * variance) - np.log(np.diag(L)).sum()
                included = rng.logistic() < log_odds
            if included:
                new = np.linalg.solve(L.T, v + sigma * rng.standard_normal(size))
                length = np.sqrt(new @ new) / sigma
                tau2[j] = 1 / rng.wald(lam / length, lam**2)
                active, columns = active + 1, columns + size
                penalty += float(new @ new) / tau2[j]
                move = min(max((sweep + 101) ** -0.8 * (size - lam * length), -1), 1)
                omega[j] = min(max(omega[j] + move, -5), 10)
            else:
                new, tau2[j] = np.zeros(size), rng.gamma((size + 1) / 2, 2 / lam**2)
            if included or theta[own].any():
                d -= (new - theta[own]) @ M[own]
                theta[own] = new
        scale = 0.001 + (yy - float(theta @ (m + d)) + penalty) / 2
        variance = scale / rng.gamma(0.001 + (n + columns) / 2)
        share = rng.beta(1 + active, 2 * groups - active)
        if sweep >= sweeps // 4:
            total += theta
    return total / (sweeps - sweeps // 4)


def run() -> Iterator[Timing]:
    for predictors in (30, 120):
        moments = _problem(predictors)
        sweeps = PEER_GROUP_DRAWS // predictors
        for name, spike_slab in (("spike and slab", True), ("group lasso", False)):
            seconds, ours = cpu_seconds(partial(_ours, moments, spike_slab), repeats=7)
            peer, theirs = cpu_seconds(partial(plain_numpy, moments, spike_slab, sweeps), repeats=2)
            gap = np.sqrt((ours - theirs) @ moments.M @ (ours - theirs) / moments.yy)
            note = (
                f"{SWEEPS / seconds:,.0f} sweeps a second; the peer's time is scaled up from "
                f"{sweeps} sweeps, after which the fits differ by {gap:.2f} sd of the target"
            )
            work = f"{SWEEPS:,} sweeps, {predictors} predictors, {name}"
            yield Timing(work, seconds, "NumPy", peer * SWEEPS / sweeps, note)
