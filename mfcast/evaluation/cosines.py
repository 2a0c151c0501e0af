"""A series as its mean and its slowest cosine waves, from which the tests take their variances.

When errors overlap, the periods are correlated, but these few coefficients are close to
independent normals with one variance. Their mean square is the equal-weighted cosine estimate of
the long-run variance (Lazarus, Lewis, Stock and Watson, 2018).
"""

from functools import lru_cache

import numpy as np

from mfcast.arrays import Floats

PERIODS_PER_STEP = 3  # with fewer, even the second wave is too fast for the overlap


def cosine_count(n: int, steps: int) -> int:
    """How many waves to use. More give power; fewer keep the size under autocorrelation.

    The first limit allows for persistence of unknown origin, the second for the overlap.
    """
    return max(2, min(int(0.7 * n ** (2 / 3)), 2 * n // (3 * steps)))


def cosine_coefficients(values: Floats, steps: int) -> Floats:
    """Row 0 is sqrt(n) times the mean; the rest belong to the waves. `values` is (n,) or (n, K)."""
    n = len(values)
    return _basis(n, cosine_count(n, steps)) @ values


@lru_cache(maxsize=4)
def _basis(n: int, count: int) -> Floats:
    basis = np.cos(np.pi * np.outer(np.arange(count + 1), np.arange(n) + 0.5) / n)
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)
