"""The inputs and running summaries that the samplers of Bayesian MIDAS and BMA share."""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.histograms import Histograms, count
from mfcast.kernels.jit import kernel


class GroupedMoments(NamedTuple):
    """Sufficient statistics of y = Z theta + e: M = Z'Z, m = Z'y, yy = y'y, n degrees of freedom.

    Group j is the columns ``group_ptr[j]:group_ptr[j + 1]``.
    """

    M: Floats
    m: Floats
    yy: float
    n: int
    group_ptr: Ints


class Readouts(NamedTuple):
    """The linear functions of theta whose posterior is recorded, such as the forecast.

    rows : shape (r, p)
        Traced draw by draw. The first gives the forecast.
    lags : shape (p, most quantities of a group)
        Group j's quantities are its theta times its rows of this, and they are counted in the
        histograms ``lag_ptr[j]:lag_ptr[j + 1]``.
    """

    rows: Floats
    lags: Floats
    lag_ptr: Ints


class GroupedTally(NamedTuple):
    """One chain's summaries.

    theta, inclusion : shapes (p,) and (groups,)
        Sums over the sweeps of conditional means, which vary less than draws.
    trace : shape (2 + r, records)
        The first readout of that running sum; sigma^2; and each readout of the draw.
    """

    theta: Floats
    inclusion: Floats
    trace: Floats
    scratch: Floats

    @classmethod
    def empty(cls, readouts: Readouts, records: int) -> "GroupedTally":
        rows, p = readouts.rows.shape
        inclusion, scratch = np.zeros(readouts.lag_ptr.size - 1), np.zeros(readouts.lags.shape[1])
        return cls(np.zeros(p), inclusion, np.zeros((2 + rows, records)), scratch)


class Schedule(NamedTuple):
    seed: int
    burn_in: int
    draws: int
    thin: int


@kernel
def record(
    tally: GroupedTally,
    histograms: Histograms,
    readouts: Readouts,
    group_ptr: Ints,
    slot: int,
    theta: Floats,
    included: Bools,
    variance: float,
) -> None:
    """Add one draw to the trace and the histograms."""
    rows, lags, lag_ptr = readouts
    trace, values = tally.trace, tally.scratch
    trace[0, slot], trace[1, slot] = _readout(rows, 0, tally.theta), variance
    for r in range(rows.shape[0]):
        trace[2 + r, slot] = _readout(rows, r, theta)
    for j in range(included.size):
        if included[j]:
            size = lag_ptr[j + 1] - lag_ptr[j]
            for c in range(size):
                values[c] = 0.0
            for i in range(group_ptr[j], group_ptr[j + 1]):
                for c in range(size):
                    values[c] += theta[i] * lags[i, c]
            count(histograms, lag_ptr[j], values, size)


@kernel
def _readout(rows: Floats, r: int, theta: Floats) -> float:
    total = 0.0
    for i in range(theta.size):
        total += rows[r, i] * theta[i]
    return total
