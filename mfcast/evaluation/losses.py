"""The losses that the tests and the model confidence set can compare."""

import re
from collections.abc import Iterable, Mapping

import numpy as np

from mfcast.arrays import Floats
from mfcast.config.evaluation import Loss

__all__ = ["DENSITY_LOSSES", "Loss", "loss_of", "pinball", "quantile_columns"]

DENSITY_LOSSES: tuple[Loss, ...] = ("crps", "log_score")
_LARGEST_LOG_RATIO = 300.0  # beyond it, the variance of the losses would overflow


def loss_of(errors: Floats, loss: Loss) -> Floats:
    """A point forecast's loss, from outcomes less forecasts.

    For QLIKE, both are the logarithm of a variance.
    """
    if loss == "qlike":
        log_ratios = np.minimum(errors, _LARGEST_LOG_RATIO)
        return np.expm1(log_ratios) - log_ratios
    return np.abs(errors) if loss == "absolute" else errors**2


def pinball(outcomes: Floats, quantiles: Mapping[float, Floats]) -> Floats:
    """The mean pinball loss of forecast quantiles, which are given by their probability."""
    losses = [(p - (outcomes < values)) * (outcomes - values) for p, values in quantiles.items()]
    return np.mean(losses, axis=0) if losses else np.full(outcomes.size, np.nan)


def quantile_columns(columns: Iterable[str]) -> dict[str, float]:
    """The columns named like q05 or q97.5, each with its percentage, from the lowest."""
    named = [name for name in columns if re.fullmatch(r"q\d\d(\.\d+)?", name)]
    return {name: float(name[1:]) for name in sorted(named)}
