"""A Metropolis search over sets of groups, under Zellner's prior.

Given a set with N columns, theta ~ N(0, g sigma^2 M^-1) on them and p(sigma^2) ~ 1 / sigma^2, so

    log p(y | set) = -(N / 2) log(1 + g) - (n / 2) log(1 - R^2 g / (1 + g)) + a constant.

A proposal adds, deletes or swaps 1 + Binomial(3, reach) whole groups. During the burn-in, `reach`
is tuned towards an acceptance rate of a quarter.
"""

import math
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.draws import GroupedDraws, GroupedMoments, Schedule, is_kept, keep
from mfcast.kernels.jit import kernel, step
from mfcast.kernels.variates import bits, gamma, normal, uniform

_MOST_EXTRA, _ACCEPTANCE = 3, 0.25
_COLLINEAR = 1e-10  # a column with less than this share of its own adds nothing: no such set


class Search(NamedTuple):
    """`log_odds` is each group's prior log odds; `proposals` is their number in a sweep."""

    g: float
    log_odds: float
    most_columns: int
    proposals: int


@kernel
def run_chain(
    moments: GroupedMoments,
    schedule: Schedule,
    search: Search,
    included: Bools,
    draws: GroupedDraws,
) -> float:
    """Advance `included`, drawing theta and sigma^2 in its set; return the acceptance rate."""
    _, m, yy, n, _, now = moments
    p, groups, most = m.size, included.size, search.most_columns
    shrinkage, column_cost = search.g / (1 + search.g), math.log1p(search.g) / 2
    members, trial = np.empty(groups, np.int64), np.empty(groups, np.int64)
    moved = np.full(groups, -1)  # the last proposal that picked each group
    # L is the Cholesky factor of M on `columns`, with a reciprocal diagonal, and v = L^-1 m.
    L, v, columns = np.empty((most, most)), np.empty(most), np.full(most + 1, -1)
    theta, mean, noise = np.empty(p), np.empty(most), np.empty(most)
    k = 0
    for j in range(groups):
        if included[j]:
            members[k] = j
            k += 1
    reach, accepted, width, fit = 0.0, 0, 0, 0.0
    counted = schedule.records * schedule.thin

    for sweep in range(-1, schedule.burn_in + counted):  # -1 only scores the first set
        at = schedule.seed + sweep * (search.proposals + p + 1)
        kept = sweep + 1 - schedule.burn_in
        for proposal in range(search.proposals if sweep >= 0 else 0):
            own, stamp = bits(at + proposal), sweep * search.proposals + proposal
            size = 1
            for extra in range(_MOST_EXTRA if reach > 0 else 0):
                size += uniform(own - 2 - extra) < reach
            move = int(3 * uniform(own - 1))
            leaving, entering = size if move > 0 else 0, size if move < 2 else 0
            accept = False
            if leaving <= k and entering <= groups - k:
                picked = 0
                while picked < leaving:
                    own += 1
                    j = members[int(k * uniform(own))]
                    picked += moved[j] != stamp
                    moved[j] = stamp
                new_k = 0
                for position in range(k):
                    trial[new_k] = members[position]
                    new_k += moved[members[position]] != stamp
                while new_k < k - leaving + entering:
                    own += 1
                    j = int(groups * uniform(own))
                    if not included[j] and moved[j] != stamp:
                        moved[j], trial[new_k] = stamp, j
                        new_k += 1
                new_width, new_fit = _factor(moments, trial, new_k, L, v, columns)
                if new_width >= 0:
                    residuals = (yy - shrinkage * fit) / (yy - shrinkage * new_fit)
                    gain = n / 2 * math.log(residuals) - (new_width - width) * column_cost
                    ratio = math.exp(gain + (new_k - k) * search.log_odds)
                    # The ways to choose this move, over the ways to choose its reverse.
                    for i in range(k, new_k):
                        ratio *= (groups - i) / (i + 1)
                    for i in range(new_k, k):
                        ratio *= (i + 1) / (groups - i)
                    accept = uniform(own + 1) < ratio
                if accept:
                    for position in range(k):
                        included[members[position]] = False
                    for position in range(new_k):
                        members[position] = trial[position]
                        included[trial[position]] = True
                    k, width, fit = new_k, new_width, new_fit
            if kept > 0:
                accepted += accept
            else:
                reach = min(max(reach + (accept - _ACCEPTANCE) / math.sqrt(stamp + 100), 0.0), 0.9)

        width, fit = _factor(moments, members, k, L, v, columns)
        if kept <= 0:
            continue
        at += search.proposals
        variance = (yy - shrinkage * fit) / 2 / gamma(at + p, n / 2)
        spread = math.sqrt(shrinkage * variance)
        theta[:] = 0.0
        for a in range(width - 1, -1, -1):
            centre, shock = shrinkage * v[a], spread * normal(at + columns[a])
            for b in range(a + 1, width):
                centre -= L[b, a] * mean[b]
                shock -= L[b, a] * noise[b]
            mean[a], noise[a] = centre * L[a, a], shock * L[a, a]
            theta[columns[a]] = mean[a] + noise[a]
            draws.theta_sum[columns[a]] += mean[a]
        for position in range(k):
            draws.inclusion_sum[members[position]] += 1
        if is_kept(schedule, kept - 1):
            keep(draws, (kept - 1) // schedule.thin, theta, variance, now)
    return accepted / max(counted * search.proposals, 1)


@step
def _factor(
    moments: GroupedMoments, members: Ints, k: int, L: Floats, v: Floats, columns: Ints
) -> tuple[int, float]:
    """The columns of `members[:k]`, and their explained sum of squares; -1 if there is no such set.

    Overwrites L, v and `columns`, except for the leading columns that they already hold.
    """
    M, m, _, _, group_ptr, _ = moments
    a, fit = 0, 0.0
    for position in range(k):
        for i in range(group_ptr[members[position]], group_ptr[members[position] + 1]):
            if a == v.size:
                return -1, 0.0
            if columns[a] != i:
                columns[a] = columns[a + 1] = -1
                rest, pull = M[i, i], m[i]
                for b in range(a):
                    entry = M[i, columns[b]]
                    for c in range(b):
                        entry -= L[a, c] * L[b, c]
                    entry = L[a, b] = entry * L[b, b]
                    rest -= entry * entry
                    pull -= entry * v[b]
                if rest <= _COLLINEAR * max(M[i, i], 1.0):
                    return -1, 0.0
                L[a, a] = 1 / math.sqrt(rest)
                v[a], columns[a] = pull * L[a, a], i
            fit += v[a] * v[a]
            a += 1
    return a, fit
