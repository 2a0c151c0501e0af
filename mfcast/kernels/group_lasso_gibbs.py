"""The Gibbs sampler of the Bayesian adaptive group lasso, with or without spike and slab.

    y ~ N(Z theta, sigma^2 I)                       sigma^2 ~ InvGamma(shape, scale)
    theta_j ~ N(0, sigma^2 tau_j^2 I) if included   tau_j^2 ~ Gamma((g_j + 1) / 2, lambda_j^2 / 2)
    included_j ~ Bernoulli(pi)                      pi ~ Beta(1, groups)

Each group's own block of M must be diagonal. The prior is the same in every direction of a group,
so the caller can rotate it there, and no sweep needs a factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.kernels.grouped import Moments, Readouts, Schedule, Tally, record
from mfcast.kernels.histograms import Histograms
from mfcast.kernels.jit import kernel
from mfcast.kernels.variates import gamma, normal, uniform

_LEAST_LAMBDA, _MOST_LAMBDA = math.exp(-5), math.exp(10)
_REFRESH_EVERY = 1000  # sweeps; rounding errors would build up in the running residual


class Prior(NamedTuple):
    spike_slab: bool
    tune: bool
    shape: float = 0.001
    scale: float = 0.001


class State(NamedTuple):
    """Where a chain stands. `variance` and `share` hold sigma^2 and pi."""

    theta: Floats
    included: Bools
    tau2: Floats
    lambdas: Floats
    variance: Floats
    share: Floats

    @classmethod
    def start(cls, moments: Moments, lambdas: float | Floats = 1.0) -> "State":
        groups = moments.group_ptr.size - 1
        return cls(
            theta=np.zeros(moments.m.size),
            included=np.zeros(groups, dtype=bool),
            tau2=np.ones(groups),
            lambdas=np.ones(groups) * lambdas,
            variance=np.array([moments.yy / moments.n]),
            share=np.array([0.5]),
        )


@kernel
def run_chain(
    moments: Moments,
    readouts: Readouts,
    schedule: Schedule,
    tally: Tally,
    histograms: Histograms,
    prior: Prior,
    state: State,
) -> None:
    """Advance `state`, adding the sweeps after the burn-in to `tally` and `histograms`."""
    M, m, yy, n, group_ptr = moments
    theta, included, tau2, lambdas = state.theta, state.included, state.tau2, state.lambdas
    variance, share = state.variance[0], state.share[0]
    p, groups = m.size, tau2.size
    d, norms = np.empty(p), np.empty(groups)  # m - M theta, and each |theta_j|^2
    means, inverses = np.empty(p), np.empty(p)  # of the slab's conditional; its precisions'

    for sweep in range(schedule.burn_in + schedule.draws):
        at = schedule.seed + sweep * (p + 3 * groups + 3)
        kept = sweep + 1 - schedule.burn_in
        if sweep % _REFRESH_EVERY == 0:
            for i in range(p):
                d[i] = m[i]
                for k in range(p):
                    d[i] -= M[i, k] * theta[k]

        sigma, half_precision, prior_odds = math.sqrt(variance), 0.5 / variance, 1 / share - 1
        weight = 1.0 if kept > 0 else 0.0
        for j in range(groups):
            start, stop = np.uint64(group_ptr[j]), np.uint64(group_ptr[j + 1])
            fit, determinant, spilled = 0.0, 1.0, 0.0
            for i in range(start, stop):
                inflation, pull = 1 + tau2[j] * M[i, i], d[i] + M[i, i] * theta[i]
                inverses[i] = tau2[j] / inflation
                means[i] = pull * inverses[i]
                fit += pull * means[i]
                determinant *= inflation
                if determinant > 1e200:  # a wide group would overflow it
                    determinant, spilled = determinant * 1e-200, spilled + 100 * math.log(10)
            probability, was_in = 1.0, included[j]
            if prior.spike_slab:
                evidence = math.sqrt(determinant) * math.exp(spilled - fit * half_precision)
                probability = 1 / (1 + prior_odds * evidence)
            is_in = included[j] = not prior.spike_slab or uniform(at + p + j) < probability
            tally.inclusion[j] += weight * probability
            norm = 0.0
            for i in range(start, stop):
                tally.theta[i] += weight * probability * means[i]
                if is_in or was_in:
                    noise = sigma * math.sqrt(inverses[i]) * normal(at + np.int64(i))
                    new = means[i] + noise if is_in else 0.0
                    change, theta[i] = new - theta[i], new
                    norm += new * new
                    for k in range(p):
                        d[k] -= change * M[i, k]
            norms[j] = norm

        # No group's tau^2 or lambda enters another's conditional, so they can wait until here.
        at += p + groups
        step = (sweep + 101.0) ** -0.8 if prior.tune else 0.0
        active, columns, penalty = 0, 0, 0.0
        for j in range(groups):
            size, lam = group_ptr[j + 1] - group_ptr[j], lambdas[j]
            if not included[j]:
                tau2[j] = gamma(at + 2 * j, (size + 1) / 2) * 2 / (lam * lam)
                continue
            length = math.sqrt(norms[j]) / sigma
            tau2[j] = _slab_variance(at + 2 * j, length, lam)
            active, columns, penalty = active + 1, columns + size, penalty + norms[j] / tau2[j]
            if prior.tune:
                # The gradient of the marginal likelihood in log lambda, with tau^2 averaged out.
                move = min(max(step * (size - lam * length), -1.0), 1.0)
                lambdas[j] = min(max(lam * math.exp(move), _LEAST_LAMBDA), _MOST_LAMBDA)

        at += 2 * groups
        explained = 0.0
        for i in range(p):
            explained += theta[i] * (m[i] + d[i])
        scale = prior.scale + (max(yy - explained, 0.0) + penalty) / 2
        variance = scale / gamma(at, prior.shape + (n + columns) / 2)
        if prior.spike_slab:
            ins = gamma(at + 1, 1.0 + active)
            share = ins / (ins + gamma(at + 2, 2.0 * groups - active))

        if kept > 0 and kept % schedule.thin == 0:
            slot = kept // schedule.thin - 1
            record(tally, histograms, readouts, group_ptr, slot, theta, included, variance)
    state.variance[0], state.share[0] = variance, share


@kernel
def _slab_variance(at: int, length: float, lam: float) -> float:
    """tau^2, whose inverse is inverse Gaussian with mean lam / length and shape lam^2.

    The usual formula for that inverse cancels when `length` is tiny; this one only adds.
    """
    inverse, noise = 1 / lam, normal(at)
    a, f = length * inverse, 0.5 * (noise * inverse) ** 2
    t = a + f + math.sqrt(f * (f + 2 * a))
    return t if uniform(at + 1) * (t + a) < t else a * a / t
