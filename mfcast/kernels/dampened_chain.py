"""A chain of `dampened_gibbs` sweeps, and the running summaries that it keeps.

W (P, lags * P) is the VAR on the stack that A and theta imply: the block of a_ij is a_ij u v'.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.dampened_gibbs import (
    Moments,
    Prior,
    Scratch,
    State,
    draw_coefficients,
    draw_the_rest,
)
from mfcast.kernels.histograms import Histograms, count
from mfcast.kernels.jit import kernel
from mfcast.kernels.variates import bits

FORECAST, MEAN, VARIANCE, THETA, Q = range(5)


class Query(NamedTuple):
    """Asks for the distribution of a weighted sum of future rows.

    Attributes
    ----------
    start : shape (lags, P)
        The newest complete rows, oldest first.
    loadings : shape (steps, P)
    covariance : shape (P, P)
        Of the shocks, over the first column's variance; each draw multiplies it by its own.
    """

    start: Floats
    loadings: Floats
    covariance: Floats


class Tally(NamedTuple):
    """Sums over the sweeps of all chains, and traces of every `thin`-th.

    Attributes
    ----------
    inclusion : shape of A
    terms : shape (lags, P)
        Each entry of `Query.start` times its weight in the forecast.
    traces : shape (5, chains, records)
        FORECAST is averaged between records. MEAN and VARIANCE are those of the query given a draw.
    histograms
        For the entries of W's leading rows, as many as they have room for.
    """

    thin: int
    inclusion: Floats
    W: Floats
    terms: Floats
    traces: Floats
    histograms: Histograms

    @classmethod
    def empty(
        cls, moments: Moments, chains: int, records: int, thin: int, equations: int
    ) -> "Tally":
        (P, _, K), k = moments.cross.shape, moments.series_ptr.size - 1
        shapes = (k, K), (P, K // k * P), (K // k, P), (5, chains, records)
        inclusion, W, terms, traces = map(np.zeros, shapes)
        return cls(thin, inclusion, W, terms, traces, Histograms.empty(equations * W.shape[1]))


def run_chain(
    seed: int,
    sweeps: range,
    moments: Moments,
    prior: Prior,
    state: State,
    query: Query,
    tally: Tally,
    chain: int,
) -> None:
    """Advance `state`. Sweeps are numbered from the end of the burn-in; `tally` takes them all."""
    weights = np.zeros((len(query.start) + len(query.loadings), query.start.shape[1]))
    problem = moments, prior, state, Scratch.empty(moments)
    _run(seed, sweeps.start, sweeps.stop, *problem, query, tally, chain, weights)


@kernel
def _run(
    seed: int,
    start: int,
    stop: int,
    moments: Moments,
    prior: Prior,
    state: State,
    scratch: Scratch,
    query: Query,
    tally: Tally,
    chain: int,
    weights: Floats,
) -> None:
    ptr, traces, rows = moments.series_ptr, tally.traces, query.start
    lags, P = rows.shape
    for sweep in range(start, stop):
        draw_coefficients(bits(seed + 2 * sweep), moments, prior, state, scratch)
        record = sweep // tally.thin
        traced = 0 <= record < traces.shape[2]
        recorded = traced and sweep % tally.thin == 0
        _add_coefficients(ptr, state, tally, recorded, scratch.log_density)

        # One step ahead the forecast is linear in A, so its mean can stand in for the draw.
        _substitute(
            ptr, state, state.expected if len(weights) == lags + 1 else state.A, query, weights
        )
        forecast = 0.0
        for t in range(lags):
            for p in range(P):
                term = weights[t, p] * rows[t, p]
                tally.terms[t, p] += term
                forecast += term
        if traced:
            traces[FORECAST, chain, record] += forecast / tally.thin
        if recorded:
            _substitute(ptr, state, state.A, query, weights)
            mean, variance = _mean_and_variance(query, weights)
            traces[MEAN, chain, record] = mean
            traces[VARIANCE, chain, record] = variance / state.precision[0, 0]
            traces[THETA, chain, record] = state.theta[0]
            traces[Q, chain, record] = state.q[0]
        draw_the_rest(bits(seed + 2 * sweep + 1), moments, prior, state, scratch)


@kernel
def _add_coefficients(ptr: Ints, state: State, tally: Tally, recorded: bool, block: Floats) -> None:
    A, _, _, _, sizes, active, expected, powers = state
    _, inclusion, W, _, _, histograms = tally
    k, (P, columns) = sizes.size, W.shape
    for i in range(k):
        for c in range(sizes[i]):
            j = active[i, c]
            lag, source = divmod(j, k)
            first, m = lag * P + ptr[source], ptr[source + 1] - ptr[source]
            inclusion[i, j] += 1
            for row in range(ptr[i], ptr[i + 1]):
                u = powers[ptr[i + 1] - 1 - row]
                for age in range(m):
                    W[row, first + age] += expected[i, j] * u * powers[age]
                if recorded and row * columns < histograms.low.size:
                    for age in range(m):
                        block[age] = A[i, j] * u * powers[age]
                    count(histograms, row * columns + first, block, m)


@kernel
def _substitute(ptr: Ints, state: State, A: Floats, query: Query, weights: Floats) -> None:
    """Set `weights` to the query's loadings on the starting rows, then on each step's shock."""
    sizes, active, powers, loadings = state.sizes, state.active, state.powers, query.loadings
    k, lags = sizes.size, len(query.start)
    for t in range(len(weights)):
        for p in range(weights.shape[1]):
            weights[t, p] = loadings[t - lags, p] if t >= lags else 0.0
    for t in range(len(weights) - 1, lags - 1, -1):
        for i in range(k):
            loading = 0.0
            for row in range(ptr[i], ptr[i + 1]):
                loading += weights[t, row] * powers[ptr[i + 1] - 1 - row]
            for c in range(sizes[i] if loading else 0):
                lag, source = divmod(active[i, c], k)
                slope = loading * A[i, active[i, c]]
                for age in range(ptr[source + 1] - ptr[source]):
                    weights[t - 1 - lag, ptr[source] + age] += slope * powers[age]


@kernel
def _mean_and_variance(query: Query, weights: Floats) -> tuple[float, float]:
    start, _, covariance = query
    mean = variance = 0.0
    for t in range(len(weights)):
        for p in range(weights.shape[1]):
            if t < len(start):
                mean += weights[t, p] * start[t, p]
            elif weights[t, p]:
                for other in range(weights.shape[1]):
                    variance += weights[t, p] * covariance[p, other] * weights[t, other]
    return mean, variance
