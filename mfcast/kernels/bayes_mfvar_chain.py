"""Chains of `bayes_mfvar_gibbs` sweeps, and the draws that they keep."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.bayes_mfvar_gibbs import (
    MfvarMoments,
    MfvarPrior,
    MfvarState,
    Scratch,
    draw_coefficients,
    draw_precisions,
    draw_q,
    draw_theta,
    expand_in_theta,
)
from mfcast.kernels.draws import Schedule, is_kept, sweeps
from mfcast.kernels.jit import kernel
from mfcast.kernels.variates import bits


class MfvarDraws(NamedTuple):
    """The records of all chains, one chain after another. Most of A is zero, and is not stored.

    Attributes
    ----------
    theta, q, precision : shapes (records,), (records,) and (records, k)
        `precision` is the first entry of each O_i.
    record, equation, regressor, slope
        For each non-zero entry of each A: its record, its row, its column and its value.
    K
        The number of A's columns.
    """

    theta: Floats
    q: Floats
    precision: Floats
    record: Ints
    equation: Ints
    regressor: Ints
    slope: Floats
    K: int

    def _sums(self, rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> Floats:
        sums = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return sums.reshape(shape).astype(float, copy=False)

    def average(self, values: Floats) -> Floats:
        """In the shape of A, the mean over the records of `values`, one for each non-zero entry."""
        shape = self.precision.shape[1], self.K
        return self._sums(self.equation, self.regressor, values, shape) / self.q.size

    def after(self, weights: Floats) -> Floats:
        """Each row of `weights` (records, k) times its own A."""
        terms = weights[self.record, self.equation] * self.slope
        return self._sums(self.record, self.regressor, terms, (self.q.size, self.K))

    def dense(self, records: Ints, equations: int) -> Floats:
        """The leading rows of A at some rising `records`, in shape (records, equations, K)."""
        kept = np.isin(self.record, records, kind="table") & (self.equation < equations)
        A, places = np.zeros((records.size, equations, self.K)), self.record[kept]
        A[records.searchsorted(places), self.equation[kept], self.regressor[kept]] = self.slope[
            kept
        ]
        return A

    def reordered(self, series: Ints) -> "MfvarDraws":
        """The same draws of the VAR whose series are these of the present one's."""
        places, (lag, source) = series.argsort(), np.divmod(self.regressor, series.size)
        return self._replace(
            precision=self.precision[:, series],
            equation=places[self.equation],
            regressor=lag * series.size + places[source],
        )


def run_chains(
    schedules: Sequence[Schedule],
    moments: MfvarMoments,
    prior: MfvarPrior,
    states: Sequence[MfvarState],
) -> MfvarDraws:
    """Advance each chain's state."""
    (k, K), records = states[0].A.shape, schedules[0].records
    traces = np.empty((len(states), records, 2 + k))
    # Only the part of these that is written to takes up memory.
    cells, slopes = np.empty(records * k * K, dtype=np.int64), np.empty(records * k * K)
    places, values = [], []
    for chain, (schedule, state) in enumerate(zip(schedules, states, strict=True)):
        scratch = Scratch.empty(moments)
        count = _run(schedule, moments, prior, state, scratch, traces[chain], cells, slopes)
        places.append(cells[:count] + chain * cells.size)
        values.append(slopes[:count].copy())
    pooled = traces.reshape(-1, 2 + k)
    record, i, j = np.unravel_index(np.concatenate(places), (len(pooled), k, K))
    theta, q, precision = pooled[:, 0], pooled[:, 1], pooled[:, 2:]
    return MfvarDraws(theta, q, precision, record, i, j, np.concatenate(values), K)


@kernel
def _run(
    schedule: Schedule,
    moments: MfvarMoments,
    prior: MfvarPrior,
    state: MfvarState,
    scratch: Scratch,
    traces: Floats,
    cells: Ints,
    slopes: Floats,
) -> int:
    """Overwrite the last three arguments, and return the number of non-zero slopes."""
    A, precision, theta, q, sizes, active, _ = state
    (k, K), count = A.shape, 0
    for sweep in sweeps(schedule):
        at = schedule.seed + 4 * sweep
        draw_coefficients(bits(at), moments, prior, state, scratch)
        if is_kept(schedule, sweep):
            record = sweep // schedule.thin
            traces[record, 0], traces[record, 1] = theta[0], q[0]
            for i in range(k):
                traces[record, 2 + i] = precision[moments.series_ptr[i], 0]
                for j in active[i, : sizes[i]]:
                    cells[count], slopes[count] = (record * k + i) * K + j, A[i, j]
                    count += 1
        expand_in_theta(moments, prior, state, scratch)
        if prior.learn_theta:
            theta[0] = draw_theta(bits(at + 1), theta[0], sizes, scratch.log_density, scratch.w)
        draw_precisions(bits(at + 2), moments, prior, state, scratch)
        if prior.learn_q:
            q[0] = draw_q(bits(at + 3), sizes, A.size)
    return count
