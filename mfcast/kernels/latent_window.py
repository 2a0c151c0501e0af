"""A stretch of a VAR with unknown entries, as one banded system of linear equations.

Given the VAR, the unknown entries z are normal with a banded precision Q, and published averages
tie them by C z = y. Their mean solves [[Q, C'], [C, 0]], which stays banded, and needs no pivots,
when each constraint follows the last entry that it reads.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.dense import add_scaled
from mfcast.kernels.jit import kernel
from mfcast.kernels.skyline import factorise, solve

# Of a standardised entry that no equation explains: at the start, or just after an exclusion.
START_VARIANCE = 4.0


class Average(NamedTuple):
    """A published average: `weights`, oldest first, times a series' entries up to step `end`."""

    series: int
    end: int
    weights: Floats
    value: float


class Window(NamedTuple):
    """Each equation reads lag 1 of all N series, ..., their last lag, a one, then the N series.

    Attributes
    ----------
    known : shape (equations, lags * N + 1 + N)
        Zero where unknown.
    ptr, column, position
        For ``ptr[e] <= a < ptr[e + 1]``, ``known[e, column[a]]`` is unknown number `position[a]`.
        Within an equation, positions rise.
    packed, offset, first
        The skyline of the part of the system that the VAR leaves alone.
    observed : shape (size,)
        y in the rows of the constraints.
    places : shape (steps, N)
        Each entry's row in the system; -1 if it is known.
    owners : shape (size,)
        Each row's series.
    """

    known: Floats
    ptr: Ints
    column: Ints
    position: Ints
    packed: Floats
    offset: Ints
    first: Ints
    observed: Floats
    places: Ints
    owners: Ints

    @classmethod
    def of(
        cls, values: Floats, equations: Ints, lags: int, averages: Sequence[Average]
    ) -> "Window":
        """`values` (steps, N) has NaN where unknown; `equations` are the steps explained."""
        N = values.shape[1]
        present = np.hstack([np.isnan(values), np.zeros(values.shape, dtype=bool)])
        for average in averages:
            present[average.end, N + average.series] = True
        rows = np.where(present, present.cumsum().reshape(present.shape) - 1, -1)
        places, size = np.ascontiguousarray(rows[:, :N]), int(present.sum())

        def by_equation(table: Floats | Ints, constant: int) -> Floats:
            lagged = table[equations[:, None] - np.arange(1, lags + 1)].reshape(equations.size, -1)
            return np.column_stack((lagged, np.full(equations.size, constant), table[equations]))

        read = by_equation(places, -1).astype(np.int64)
        equation, column = np.nonzero(read >= 0)
        order = np.lexsort((read[equation, column], equation))
        position = read[equation, column][order]
        ptr = np.searchsorted(equation, np.arange(equations.size + 1))
        first = np.arange(size)
        np.minimum.at(first, position, position[ptr[equation]])
        tied = [
            (rows[end, N + series], places[end + 1 - weights.size : end + 1, series])
            for series, end, weights, _ in averages
        ]
        for row, entries in tied:
            first[row] = entries[0]
        offset = np.cumsum(np.arange(size) - first + 1) - 1 - np.arange(size)
        packed, observed = np.zeros(np.sum(np.arange(size) - first + 1)), np.zeros(size)
        for (row, entries), average in zip(tied, averages, strict=True):
            packed[offset[row] + entries], observed[row] = average.weights, average.value
        unexplained = np.delete(places, equations, axis=0)
        unexplained = unexplained[unexplained >= 0]
        packed[offset[unexplained] + unexplained] = 1 / START_VARIANCE
        known = np.ascontiguousarray(by_equation(np.nan_to_num(values), 1))
        owners = np.nonzero(present)[1] % N
        system = packed, offset, first, observed
        return cls(known, ptr, column[order], position, *system, places, owners)


@kernel
def log_density_of(root: Floats) -> Floats:
    """The matrix Q by which an equation's row x has the log density ``-x' Q x / 2``."""
    N, C = root.shape
    quadratic = np.zeros((C, C))
    for a in range(C):
        for i in range(N):
            add_scaled(quadratic[a], root[i, a], root[i])
    return quadratic


@kernel
def solve_window(window: Window, quadratic: Floats, side: Floats) -> None:
    """Overwrite `side` with the solution of the system, for a VAR with this log density."""
    _, ptr, column, position, fixed, offset, first, _, _, _ = window
    packed = fixed.copy()
    for e in range(ptr.size - 1):
        for a in range(ptr[e], ptr[e + 1]):
            row = offset[position[a]]
            for b in range(ptr[e], a + 1):
                packed[row + position[b]] += quadratic[column[a], column[b]]
    factorise(packed, offset, first)
    solve(packed, offset, first, side.reshape(1, side.size))
