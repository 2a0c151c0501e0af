"""Symmetric systems of equations that are banded, but for a few long rows.

A symmetric matrix is stored as its skyline: row i holds the columns from ``first[i]`` to i, and
entry (i, j) is ``packed[offset[i] + j]``. The factors of L D L' have the same skyline: L below the
diagonal, and the inverse of D on it. The entries of the matrix's inverse that lie within it follow
from one another (Takahashi's recursion), so for a state-space model these kernels do the work of
the Kalman filter and smoother. Unsigned indices cannot wrap around, so their loops vectorise.
"""

import numpy as np
from numpy import uint64

from mfcast.arrays import Floats, Ints
from mfcast.kernels.jit import kernel


@kernel
def widen(first: Ints, columns: Ints) -> None:
    """Lower `first` until the skyline holds each pair of unknowns in a row of `columns`."""
    for row in range(columns.shape[0]):
        lowest = columns[row, 0]
        for a in range(columns.shape[1]):
            lowest = min(lowest, columns[row, a])
        for a in range(columns.shape[1]):
            first[columns[row, a]] = min(first[columns[row, a]], lowest)


@kernel
def accumulate(
    packed: Floats, offset: Ints, moment: Floats, columns: Ints, slopes: Floats, right: Floats
) -> None:
    """Add A'A to `packed` and A'b to `moment`.

    Row k of A has ``slopes[k]`` in ``columns[k]``, both of shape (rows, width); b is `right`.
    """
    for row in range(columns.shape[0]):
        for a in range(columns.shape[1]):
            i, slope = columns[row, a], slopes[row, a]
            if slope != 0.0:
                moment[i] += slope * right[row]
                for b in range(columns.shape[1]):
                    if columns[row, b] <= i:
                        packed[offset[i] + columns[row, b]] += slope * slopes[row, b]


@kernel
def factorise(packed: Floats, offset: Ints, first: Ints) -> None:
    """Overwrite `packed` with its factors. It takes no pivots, but D may have either sign."""
    for i in range(first.size):
        row = offset[i]
        for j in range(first[i], i):
            rest = packed[row + j]
            for c in range(max(first[i], first[j]), j):
                rest -= packed[uint64(row + c)] * packed[uint64(offset[j] + c)]
            packed[row + j] = rest
        pivot = packed[row + i]
        for j in range(first[i], i):
            ratio = packed[row + j] * packed[offset[j] + j]
            pivot -= ratio * packed[row + j]
            packed[row + j] = ratio
        packed[row + i] = 1 / pivot


@kernel
def solve(factor: Floats, offset: Ints, first: Ints, vectors: Floats) -> None:
    """Overwrite each row v of `vectors`, shape (count, n), with the solution of L D L' x = v."""
    for v in range(vectors.shape[0]):
        for i in range(first.size):
            rest = vectors[v, i]
            for c in range(first[i], i):
                rest -= factor[uint64(offset[i] + c)] * vectors[v, uint64(c)]
            vectors[v, i] = rest
        for i in range(first.size):
            vectors[v, i] *= factor[offset[i] + i]
        for i in range(first.size - 1, -1, -1):
            solved = vectors[v, i]
            for c in range(first[i], i):
                vectors[v, uint64(c)] -= factor[uint64(offset[i] + c)] * solved


@kernel
def invert(factor: Floats, offset: Ints, first: Ints) -> Floats:
    """The skyline of (L D L')^-1."""
    inverse, ratios = np.empty(factor.size), np.empty(first.size)
    rows, count = np.empty(first.size, np.int64), 0
    for j in range(first.size - 1, -1, -1):
        diagonal, kept = factor[offset[j] + j], 0
        for a in range(count):  # the later rows that reach column j, in descending order
            if first[rows[a]] <= j:
                rows[kept] = rows[a]
                ratios[kept] = factor[offset[rows[a]] + j]
                kept += 1
        for a in range(kept):
            i, total = rows[a], 0.0
            for b in range(a):
                total += inverse[offset[rows[b]] + i] * ratios[b]
            for b in range(a, kept):
                total += inverse[offset[i] + rows[b]] * ratios[b]
            inverse[offset[i] + j] = -total
            diagonal += total * ratios[a]
        inverse[offset[j] + j] = diagonal
        rows[kept] = j
        count = kept + 1
    return inverse
