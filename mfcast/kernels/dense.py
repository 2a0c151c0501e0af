"""Vectors and small dense systems for kernels. Unlike NumPy's, these allocate nothing.

A system lies in the leading corner of an array, which a sampler can so reuse. Inner loops count in
unsigned integers: they cannot wrap around, so the loops vectorise.
"""

import numpy as np

from mfcast.arrays import Floats
from mfcast.kernels.jit import inlined, step


@inlined
def unsigned(start: int, stop: int) -> range:
    return range(np.uint64(start), np.uint64(stop))


@step
def dot(a: Floats, b: Floats) -> float:
    """Over the length of `a`."""
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@step
def add_scaled(out: Floats, weight: float, values: Floats) -> None:
    for i in range(values.size):
        out[i] += weight * values[i]


@step
def assign(out: Floats, values: Floats) -> None:
    for i in range(values.size):
        out[i] = values[i]


@step
def factorise(U: Floats, size: int, damping: float) -> None:
    """Overwrite an upper triangle with its Cholesky factor, the diagonal inverted.

    Each diagonal entry d is first raised by `damping` times 1 + d.
    """
    for j in range(size):
        raised = damping * (1 + U[j, j])
        whole = j - j % 4
        for i in range(0, whole, 4):  # four rows at once, to store a quarter as often
            a, b, c, d = U[i, j], U[i + 1, j], U[i + 2, j], U[i + 3, j]
            for m in unsigned(j, size):
                U[j, m] -= a * U[i, m] + b * U[i + 1, m] + c * U[i + 2, m] + d * U[i + 3, m]
        for i in range(whole, j):
            a = U[i, j]
            for m in unsigned(j, size):
                U[j, m] -= a * U[i, m]
        inverse = 1 / np.sqrt(max(U[j, j], 0.0) + raised)
        for m in unsigned(j, size):
            U[j, m] *= inverse
        U[j, j] = inverse


@step
def solve_lower(U: Floats, size: int, x: Floats) -> None:
    """Overwrite x with the solution of U'x = x."""
    for j in range(size):
        if x[j] != 0:
            a = x[j] = x[j] * U[j, j]
            for m in unsigned(j + 1, size):
                x[m] -= a * U[j, m]


@step
def solve_upper(U: Floats, size: int, right: Floats, x: Floats) -> None:
    """Overwrite x with the solution of Ux = right. They may be one array."""
    for j in range(size - 1, -1, -1):
        total = right[j]
        for m in unsigned(j + 1, size):
            total -= U[j, m] * x[m]
        x[j] = total * U[j, j]
