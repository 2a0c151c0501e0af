"""Small dense factorisations, in the leading corner of arrays that a sampler reuses."""

import math

from mfcast.arrays import Floats
from mfcast.kernels.jit import step


@step
def cholesky(matrix: Floats, size: int) -> None:
    """Overwrite the lower triangle of ``matrix[:size, :size]`` with its Cholesky factor."""
    for j in range(size):
        inverse = 0.0
        for i in range(j, size):
            rest = matrix[i, j]
            for c in range(j):
                rest -= matrix[i, c] * matrix[j, c]
            if i == j:
                inverse = 1 / math.sqrt(rest)
            matrix[i, j] = rest * inverse


@step
def divide_rows(rows: Floats, count: int, factor: Floats, size: int) -> None:
    """Overwrite ``rows[:count, :size]`` with itself times the inverse of a lower `factor`."""
    for j in range(size - 1, -1, -1):
        inverse = 1 / factor[j, j]
        for r in range(count):
            solved = rows[r, j] * inverse
            rows[r, j] = solved
            for c in range(j):
                rows[r, c] -= solved * factor[j, c]
