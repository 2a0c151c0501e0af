"""Least squares on sums of columns, from the Gram matrix.

Inner loops count in unsigned integers: they cannot wrap around, so the loops vectorise.
"""

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.jit import inlined, kernel

# Added to the diagonal, so that collinear groups, or more groups than periods, can be solved.
_DAMPING = 1e-11


@inlined
def unsigned(start: int, stop: int) -> range:
    return range(np.uint64(start), np.uint64(stop))


@kernel
def sum_groups(gram: Floats, xy: Floats, group: Ints, k: int) -> tuple[Floats, Floats, Floats]:
    """S'G, the upper triangle of S'GS, and S'xy, where S sums the columns of each group.

    `group` numbers each column's group from 0; -1 means none.
    """
    p = xy.size
    rows, normal, right = np.zeros((k, p)), np.zeros((k, k)), np.zeros(k)
    for j in range(p):
        g = group[j]
        if g >= 0:
            right[g] += xy[j]
            for m in range(p):
                rows[g, m] += gram[j, m]
    for j in range(p):
        g = group[j]
        for h in range(g + 1):
            normal[h, g] += rows[h, j]
    return rows, normal, right


@kernel
def factorise(U: Floats) -> None:
    """Overwrite an upper triangle with its damped Cholesky factor, the diagonal inverted."""
    k = len(U)
    for j in range(k):
        damping = _DAMPING * (1 + U[j, j])
        whole = j - j % 4
        for i in range(0, whole, 4):  # four rows at once, to store a quarter as often
            a, b, c, d = U[i, j], U[i + 1, j], U[i + 2, j], U[i + 3, j]
            for m in unsigned(j, k):
                U[j, m] -= a * U[i, m] + b * U[i + 1, m] + c * U[i + 2, m] + d * U[i + 3, m]
        for i in range(whole, j):
            a = U[i, j]
            for m in unsigned(j, k):
                U[j, m] -= a * U[i, m]
        inverse = 1 / np.sqrt(max(U[j, j], 0.0) + damping)
        for m in unsigned(j, k):
            U[j, m] *= inverse
        U[j, j] = inverse


@kernel
def solve_lower(U: Floats, x: Floats) -> None:
    """Overwrite x with the solution of U'x = x."""
    k = len(U)
    for j in range(k):
        if x[j] != 0:
            a = x[j] = x[j] * U[j, j]
            for m in unsigned(j + 1, k):
                x[m] -= a * U[j, m]


@kernel
def solve_upper(U: Floats, right: Floats, x: Floats) -> None:
    """Overwrite x with the solution of Ux = right."""
    k = len(U)
    for j in range(k - 1, -1, -1):
        total = right[j]
        for m in unsigned(j + 1, k):
            total -= U[j, m] * x[m]
        x[j] = total * U[j, j]


@kernel
def label_groups(slopes: Floats, tree_ptr: Ints, group: Ints) -> int:
    """Number each tree's distinct non-zero slopes in `group`; returns their count."""
    k = 0
    for tree in range(tree_ptr.size - 1):
        for j in range(tree_ptr[tree], tree_ptr[tree + 1]):
            group[j] = -1
            if slopes[j] != 0:
                twin = j - 1
                while twin >= tree_ptr[tree] and slopes[twin] != slopes[j]:
                    twin -= 1
                if twin >= tree_ptr[tree]:
                    group[j] = group[twin]
                else:
                    group[j] = k
                    k += 1
    return k


@kernel
def refit_groups(gram: Floats, xy: Floats, tree_ptr: Ints, slopes: Floats) -> Floats:
    """For each row of `slopes`, least squares on the sums of the columns that it fuses."""
    points, p = slopes.shape
    refitted, groups = np.zeros((points, p)), np.empty((points, p), np.int64)
    for i in range(points):
        k = label_groups(slopes[i], tree_ptr, groups[i])
        same = -1
        for earlier in range(i - 1, -1, -1):
            j = 0
            while j < p and groups[earlier, j] == groups[i, j]:
                j += 1
            if j == p:
                same = earlier
                break
        if same >= 0:
            for j in range(p):
                refitted[i, j] = refitted[same, j]
            continue
        _, U, x = sum_groups(gram, xy, groups[i], k)
        factorise(U)
        solve_lower(U, x)
        solve_upper(U, x, x)
        for j in range(p):
            if groups[i, j] >= 0:
                refitted[i, j] = x[groups[i, j]]
    return refitted
