"""Student's t as a mixture of normals, in which form it can be pooled, scored and stored."""

from functools import cache

import numpy as np

from mfcast.arrays import Floats
from mfcast.predictive.distributions import NormalMixture

_COMPONENTS = 32


def student(mean: float, sd: float, df: int) -> NormalMixture:
    return NormalMixture(
        np.full(_COMPONENTS, 1 / _COMPONENTS), np.full(_COMPONENTS, mean), sd * _scales(df)
    )


@cache
def _scales(df: int) -> Floats:
    from scipy.special import chdtri

    variances = 1 / chdtri(df, (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS)
    return np.sqrt(variances / variances.mean())
