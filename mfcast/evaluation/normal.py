"""The quantiles and scores of forecasts that come with a standard deviation alone."""

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from mfcast.columns.forecasts import QUANTILES
from mfcast.evaluation.losses import quantile_columns


def with_normal_scores(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Fill in missing scores from a normal distribution, and quantiles in rows that have none."""
    if "sd" not in forecasts:
        return forecasts
    mean, sd = forecasts["forecast"], forecasts["sd"].where(forecasts["sd"] > 0)
    z = (forecasts["actual"] - mean) / sd
    log_density = -0.5 * (z**2 + np.log(2 * np.pi))
    bare = forecasts[list(quantile_columns(forecasts.columns))].isna().all(axis=1)
    normal = {
        **{
            name: (mean + sd * ndtri(percent / 100)).where(bare)
            for name, percent in quantile_columns(QUANTILES).items()
        },
        "crps": sd * (z * (2 * ndtr(z) - 1) + 2 * np.exp(log_density) - np.pi**-0.5),
        "log_score": log_density - np.log(sd),
        "pit": ndtr(z),
    }
    return forecasts.assign(
        **{
            name: forecasts[name].fillna(values) if name in forecasts else values
            for name, values in normal.items()
        }
    )
