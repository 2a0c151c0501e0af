"""The accuracy table: each model on the periods that it covers."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.evaluation import ACCURACY
from mfcast.evaluation.calibration import inside
from mfcast.evaluation.comparisons import Comparison, comparisons
from mfcast.evaluation.diebold_mariano import (
    NotTestableError,
    bias_pvalue,
    clark_west,
    diebold_mariano,
)
from mfcast.evaluation.losses import Loss, loss_of


def accuracy_table(forecasts: pd.DataFrame, benchmark: str, loss: Loss = "squared") -> pd.DataFrame:
    """Score each model. `loss` sets mean_loss, relative_loss and the Diebold-Mariano test."""
    records = []
    for comparison in comparisons(forecasts):
        for model in comparison.models:
            record = comparison.keys(model) | {"loss": loss, "note": ""}
            if np.isnan(comparison.values("error", model)).all():
                records.append(record | {"n": 0, "note": "no forecast with an outcome"})
            else:
                compared = _against_benchmark(comparison, model, benchmark, loss)
                records.append(record | _scores(comparison, model, loss) | compared)
    return pd.DataFrame(records, columns=ACCURACY.header)


def _scores(comparison: Comparison, model: str, loss: Loss) -> dict[str, Any]:
    errors = comparison.known("error", model)
    msfe = np.mean(errors**2)
    scores = {
        "n": errors.size,
        "msfe": msfe,
        "rmsfe": np.sqrt(msfe),
        "mae": np.abs(errors).mean(),
        "mean_loss": loss_of(errors, loss).mean(),
        "bias": -errors.mean(),
        "crps": _mean(comparison.known("crps", model)),
        "log_score": _mean(comparison.known("log_score", model)),
        "coverage_68": _mean(inside(comparison, model, "q16", "q84")),
        "coverage_90": _mean(inside(comparison, model, "q05", "q95")),
    }
    with suppress(NotTestableError):
        scores["bias_pvalue"] = bias_pvalue(errors, comparison.steps)
    return scores


def _against_benchmark(
    comparison: Comparison, model: str, benchmark: str, loss: Loss
) -> dict[str, Any]:
    if benchmark not in comparison.models:
        return {"note": f"no comparison: the benchmark {benchmark} was not run"}
    if model == benchmark:
        return {"relative_rmsfe": 1.0, "relative_loss": 1.0}
    pair = np.array([comparison.values("error", model), comparison.values("error", benchmark)])
    errors = pair[:, ~np.isnan(pair).any(axis=0)]
    losses = loss_of(errors, loss)
    compared: dict[str, Any] = {
        "relative_rmsfe": np.sqrt(_ratio(*errors**2)),
        "relative_loss": _ratio(*losses),
    }
    with suppress(NotTestableError):
        test = clark_west(errors[0], errors[1], comparison.steps)
        compared["cw_statistic"], compared["cw_pvalue"] = test
    try:
        test = diebold_mariano(losses[0], losses[1], comparison.steps)
    except NotTestableError as reason:
        return compared | {"note": f"no DM test: {reason}"}
    return compared | {"dm_statistic": test[0], "dm_pvalue": test[1]}


def _mean(values: Floats) -> float:
    return float(values.mean()) if values.size else np.nan


def _ratio(own: Floats, others: Floats) -> float:
    return own.sum() / others.sum() if others.any() else np.nan
