"""The losses that the tests and the model confidence set can compare."""

from typing import Literal

import numpy as np

from mfcast.arrays import Floats

Loss = Literal["squared", "absolute", "qlike"]

_LARGEST_LOG_RATIO = 300.0  # beyond it, the variance of the losses would overflow


def loss_of(errors: Floats, loss: Loss) -> Floats:
    """`errors` are outcomes less forecasts. For QLIKE, both are the logarithm of a variance."""
    if loss == "qlike":
        log_ratios = np.minimum(errors, _LARGEST_LOG_RATIO)
        return np.expm1(log_ratios) - log_ratios
    return np.abs(errors) if loss == "absolute" else errors**2
