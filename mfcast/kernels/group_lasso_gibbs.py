"""The Gibbs sampler of the Bayesian adaptive group lasso, with or without spike and slab.

    y ~ N(Z theta, sigma^2 I)                       sigma^2 ~ InvGamma(shape, scale)
    theta_j ~ N(0, sigma^2 tau_j^2 I) if included   tau_j^2 ~ Gamma((g_j + 1) / 2, lambda_j^2 / 2)
    included_j ~ Bernoulli(pi)                      pi ~ Beta(series, groups)

Each group's own block of M must be diagonal. The prior is the same in every direction of a group,
so the caller can rotate it there, and no sweep needs a factorisation.
"""

import math
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.dense import add_scaled, assign, dot, unsigned
from mfcast.kernels.draws import GroupedDraws, GroupedMoments, Schedule, is_kept, keep
from mfcast.kernels.jit import kernel, step
from mfcast.kernels.variates import beta, bits, fill_normals, gamma, normal, uniform

_LEAST_LAMBDA, _MOST_LAMBDA = math.exp(-5), math.exp(10)
_REFRESH_EVERY = 1000  # sweeps; rounding errors would build up in the running residual
_SWAP_EVERY = 2  # sweeps
_LANES = 16  # a loop over a multiple of this is all vector instructions


class GroupLassoPrior(NamedTuple):
    """The lambdas stay fixed, unless one of three ways of choosing them is on.

    With `tune`, each sweep takes a step of stochastic approximation. With a `lambda_shape`,
    lambda_j^2 ~ Gamma(lambda_shape, lambda_rate) is drawn with the rest. With `em_sweeps`, the
    burn-in takes a step of Monte Carlo EM after every so many sweeps.
    """

    spike_slab: bool
    tune: bool
    shape: float = 0.001
    scale: float = 0.001
    lambda_shape: float = 0.0
    lambda_rate: float = 0.0
    em_sweeps: int = 0
    series: float = 1.0


class GroupLassoState(NamedTuple):
    """Where a chain stands. `variance` and `share` hold sigma^2 and pi.

    `lambda_trace` (points, groups) takes the lambdas after evenly spaced sweeps, burn-in included.
    """

    theta: Floats
    included: Bools
    tau2: Floats
    lambdas: Floats
    variance: Floats
    share: Floats
    lambda_trace: Floats = np.zeros((0, 0))

    @classmethod
    def start(cls, moments: GroupedMoments, lambdas: float | Floats = 1.0) -> "GroupLassoState":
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
    moments: GroupedMoments,
    schedule: Schedule,
    prior: GroupLassoPrior,
    state: GroupLassoState,
    draws: GroupedDraws,
) -> None:
    """Advance `state`, adding the sweeps after the burn-in to `draws`."""
    M, m, yy, n, group_ptr, now = moments
    theta, included, tau2, lambdas = state.theta, state.included, state.tau2, state.lambdas
    variance, share = state.variance[0], state.share[0]
    p, groups = m.size, tau2.size
    padded = (p + _LANES - 1) // _LANES * _LANES
    rows, d = np.zeros((p, padded)), np.zeros(padded)  # M, and m - M theta
    # Per column: M_ii, and of its conditional in the slab, the prior variance over sigma^2, the
    # variance over sigma^2, and a draw less the mean.
    diagonal, slabs, variances, shocks = np.empty(p), np.empty(p), np.empty(p), np.empty(p)
    sizes, squares, noise = np.empty(groups), np.empty(groups), np.empty(p + groups)
    tau2_sums = np.zeros(groups)  # since the last step of EM
    for i in range(p):
        diagonal[i] = M[i, i]
        assign(rows[i], M[i])
    for j in range(groups):
        sizes[j] = group_ptr[j + 1] - group_ptr[j]

    total, points = schedule.burn_in + schedule.records * schedule.thin, len(state.lambda_trace)
    # Only the loop that draws theta is sequential. All else is kept out of it, to vectorise.
    for sweep in range(total):
        at = schedule.seed + sweep * (p + 3 * groups + 3)
        kept = sweep + 1 - schedule.burn_in
        if sweep % _REFRESH_EVERY == 0:
            for i in range(p):
                d[i] = m[i] - dot(M[i], theta)
        fill_normals(at, noise)
        at += p + groups
        if prior.spike_slab and sweep % _SWAP_EVERY == 0:
            hands_over = prior.lambda_shape > 0 and sweep % (2 * _SWAP_EVERY) == 0
            _swap(bits(~at), rows, d, group_ptr, state, variance, hands_over, squares)
        for j in range(groups):
            for i in unsigned(group_ptr[j], group_ptr[j + 1]):
                slabs[i] = tau2[j]
        for i in range(p):
            variances[i] = slabs[i] / (1 + slabs[i] * diagonal[i])
            shocks[i] = math.sqrt(variance * variances[i]) * noise[i]

        half_precision, prior_odds = 0.5 / variance, 1 / share - 1
        weight = 1.0 if kept > 0 else 0.0
        for j in range(groups):
            start, stop = np.uint64(group_ptr[j]), np.uint64(group_ptr[j + 1])
            probability, is_in, was_in = 1.0, True, included[j]
            if prior.spike_slab:
                fit, determinant, spilled = 0.0, 1.0, 0.0
                for i in range(start, stop):
                    fit += variances[i] * (d[i] + diagonal[i] * theta[i]) ** 2
                    determinant *= 1 + slabs[i] * diagonal[i]
                    if determinant > 1e200:  # a wide group would overflow it
                        determinant, spilled = determinant * 1e-200, spilled + 100 * math.log(10)
                against = math.sqrt(determinant) * math.exp(spilled - fit * half_precision)
                probability = 1 / (1 + prior_odds * against)
                is_in = uniform(at + j) < probability
            draws.inclusion_sum[j] += weight * probability
            square = 0.0
            for i in range(start, stop):
                mean = variances[i] * (d[i] + diagonal[i] * theta[i])
                draws.theta_sum[i] += weight * probability * mean
                new = mean + shocks[i] if is_in else 0.0
                square += new * new if is_in else noise[i] * noise[i]
                if is_in or was_in:
                    _move(theta, i, new, d, rows)
            included[j], squares[j] = is_in, square

        # No group's tau^2 or lambda enters another's conditional, so they can wait until here.
        at += groups
        pace = (sweep + 101.0) ** -0.8 if prior.tune else 0.0
        least, most = (_LEAST_LAMBDA, _MOST_LAMBDA) if prior.tune else (0.0, math.inf)
        active, columns, penalty = 0.0, 0.0, 0.0
        for j in range(groups):
            lam, extra, on = lambdas[j], noise[np.uint64(p + j)], 1.0 if included[j] else 0.0
            length = math.sqrt(2 * half_precision * squares[j])
            slab = _slab_variance(length, lam, extra, uniform(at + j))
            # Outside, lambda^2 tau^2 is chi-squared on g + 1 normals, g of which theta left unused.
            drawn = tau2[j] = slab if on else (squares[j] + extra * extra) / (lam * lam)
            active += on
            columns += on * sizes[j]
            penalty += on * squares[j] / drawn
            # The gradient of the marginal likelihood in log lambda, with tau^2 averaged out.
            move = min(max(on * pace * (sizes[j] - lam * length), -1.0), 1.0)
            lambdas[j] = min(max(lam * _small_exp(move), least), most)

        if prior.lambda_shape > 0:
            for j in range(groups):
                squared = gamma(bits(~at) + j, prior.lambda_shape + (sizes[j] + 1) / 2)
                lambdas[j] = math.sqrt(squared / (prior.lambda_rate + tau2[j] / 2))
        if prior.em_sweeps and kept <= 0:
            for j in range(groups):
                tau2_sums[j] += tau2[j]
                if (sweep + 1) % prior.em_sweeps == 0:
                    best = math.sqrt((sizes[j] + 1) * prior.em_sweeps / tau2_sums[j])
                    lambdas[j], tau2_sums[j] = min(max(best, _LEAST_LAMBDA), _MOST_LAMBDA), 0.0

        if points and (sweep + 1) * points // total > sweep * points // total:
            for j in range(groups):
                state.lambda_trace[sweep * points // total, j] = lambdas[j]

        at += groups
        explained = dot(theta, m) + dot(theta, d)
        scale = prior.scale + (max(yy - explained, 0.0) + penalty) / 2
        variance = scale / gamma(at, prior.shape + (n + columns) / 2)
        if prior.spike_slab:
            share = beta(at + 1, prior.series + active, 2 * groups - active)

        if is_kept(schedule, kept - 1):
            keep(draws, (kept - 1) // schedule.thin, theta, variance, now)
    state.variance[0], state.share[0] = variance, share


@step
def _move(theta: Floats, i: int, new: float, d: Floats, rows: Floats) -> None:
    """Set theta[i], and keep d = m - M theta up to date."""
    add_scaled(d, theta[i] - new, rows[i])
    theta[i] = new


@kernel
def _swap(
    at: int,
    rows: Floats,
    d: Floats,
    group_ptr: Ints,
    state: GroupLassoState,
    variance: float,
    hands_over: bool,
    odds: Floats,
) -> None:
    """Offer the place of one included group to all that are out, by their Bayes factors.

    One group at a time, a chain seldom gets from a series to its near copy: it would have to pass
    through having both or neither. This overwrites `odds`.

    A group that is out has a tau^2 from the prior, which may be far too small for that place. If
    the lambdas are drawn, groups of one size have the same prior, so the one that leaves can
    hand over its tau^2 and lambda. That is what `hands_over` asks for.
    """
    theta, included, tau2 = state.theta, state.included, state.tau2
    members = np.flatnonzero(included)
    if members.size == 0:
        return
    leaving = members[int(members.size * uniform(at))]
    included[leaving] = False
    for i in range(group_ptr[leaving], group_ptr[leaving + 1]):
        _move(theta, i, 0.0, d, rows)
    size = group_ptr[leaving + 1] - group_ptr[leaving]
    for j in range(odds.size):
        is_barred = included[j] or (hands_over and group_ptr[j + 1] - group_ptr[j] != size)
        odds[j], slab = -math.inf if is_barred else 0.0, tau2[leaving if hands_over else j]
        for i in range(group_ptr[j], group_ptr[j + 1]):
            shrinkage = 1 / (1 + slab * rows[i, i])
            odds[j] += (slab * shrinkage * d[i] ** 2 / variance + math.log(shrinkage)) / 2
    best, total = odds.max(), 0.0
    for j in range(odds.size):
        total = odds[j] = total + math.exp(odds[j] - best)
    entering = np.searchsorted(odds, total * uniform(at + 1))
    included[entering] = True
    if hands_over:
        for own in (tau2, state.lambdas):
            own[entering], own[leaving] = own[leaving], own[entering]
    for i in range(group_ptr[entering], group_ptr[entering + 1]):
        spread = tau2[entering] / (1 + tau2[entering] * rows[i, i])
        new = spread * d[i] + math.sqrt(variance * spread) * normal(at + 2 + i)
        _move(theta, i, new, d, rows)


@kernel
def _slab_variance(length: float, lam: float, normal: float, uniform: float) -> float:
    """tau^2, whose inverse is inverse Gaussian with mean lam / length and shape lam^2.

    The usual formula for that inverse cancels when `length` is tiny; this one only adds.
    """
    inverse = 1 / lam
    a, f = length * inverse, 0.5 * (normal * inverse) ** 2
    t = a + f + math.sqrt(f * (f + 2 * a))
    return t if uniform * (t + a) < t else a * a / t


@kernel
def _small_exp(x: float) -> float:
    """exp(x) for |x| <= 1, to a relative x^7 / 90,000. Unlike a call to exp, it vectorises."""
    even, odd = 120 + 12 * x * x, x * (60 + x * x)
    return (even + odd) / (even - odd)
