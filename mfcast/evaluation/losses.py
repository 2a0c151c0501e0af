"""The losses that the tests compare, and the scores of forecasts that give only an sd."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mfcast.arrays import Floats
from mfcast.columns.forecasts import QUANTILES
from mfcast.config.evaluation import Loss
from mfcast.errors import ConfigError

DENSITY_LOSSES: tuple[Loss, ...] = ("crps", "log_score")
_LARGEST_LOG_RATIO = 300.0  # beyond it, the variance of the losses would overflow


def compared_losses(loss: Loss) -> list[Loss]:
    return list(dict.fromkeys([loss, *DENSITY_LOSSES]))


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


def with_normal_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Fill in missing scores from a normal distribution, and quantiles in rows that have none."""
    if "sd" not in forecasts:
        return forecasts
    mean, sd = forecasts["forecast"], forecasts["sd"].where(forecasts["sd"] > 0)
    z = (forecasts["actual"] - mean) / sd
    log_density = -0.5 * (z**2 + np.log(2 * np.pi))
    bare = forecasts[list(quantile_columns(forecasts.columns))].isna().all(axis=1)
    normal = {name: (mean + sd * ndtri(p)).where(bare) for name, p in QUANTILES.items()} | {
        "crps": sd * (z * (2 * ndtr(z) - 1) + 2 * np.exp(log_density) - np.pi**-0.5),
        "log_score": log_density - np.log(sd),
        "pit": ndtr(z),
    }
    given = forecasts.reindex(columns=list(normal))
    return forecasts.assign(**given.fillna(pd.DataFrame(normal)))


def check_qlike(target: str, modelled: str, has_negatives: bool) -> None:
    """A level with negative values may be a logarithm that was taken beforehand."""
    if not (modelled == "log" or (modelled == "level" and has_negatives)):
        raise ConfigError(
            f"{target} is not the logarithm of a variance, as the loss `qlike` needs.",
            fix="give a variance `transform: log`, or else use the loss `squared`.",
        )
