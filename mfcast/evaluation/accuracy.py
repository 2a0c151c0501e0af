"""The accuracy table: each model on the periods that it covers."""

from typing import Any

import numpy as np
import pandas as pd

from mfcast.evaluation.comparisons import Contest, contests
from mfcast.evaluation.diebold_mariano import NotTestableError, diebold_mariano
from mfcast.evaluation.losses import Loss

COLUMNS = [
    *("model", "target", "horizon", "n", "msfe", "rmsfe", "mae", "relative_rmsfe", "dm_pvalue"),
    *("crps", "log_score", "coverage_68", "coverage_90"),
    *("loss", "mean_loss", "relative_loss", "dm_statistic", "note"),
]


def accuracy_table(forecasts: pd.DataFrame, benchmark: str, loss: Loss = "squared") -> pd.DataFrame:
    """`loss` is that of mean_loss, relative_loss and the Diebold-Mariano test."""
    records = []
    for contest in contests(forecasts):
        squares, losses = contest.losses(), contest.losses(loss)
        for model in contest.models:
            rows = contest.rows[contest.rows["model"] == model]
            record = contest.keys(model) | {"loss": loss, "note": ""}
            if rows.empty:
                records.append(record | {"n": 0, "note": "no forecast with an outcome"})
            else:
                record["mean_loss"] = losses[model].mean()
                compared = _against_benchmark(contest, squares, losses, model, benchmark)
                records.append(record | _scores(rows) | compared)
    return pd.DataFrame(records, columns=COLUMNS)


def _scores(rows: pd.DataFrame) -> dict[str, Any]:
    msfe = (rows["error"] ** 2).mean()
    return {
        "n": len(rows),
        "msfe": msfe,
        "rmsfe": np.sqrt(msfe),
        "mae": rows["error"].abs().mean(),
        "crps": rows["crps"].mean(),
        "log_score": rows["log_score"].mean(),
        "coverage_68": _coverage(rows, "q16", "q84"),
        "coverage_90": _coverage(rows, "q05", "q95"),
    }


def _coverage(rows: pd.DataFrame, low: str, high: str) -> float:
    rows = rows.dropna(subset=[low, high])
    return rows["actual"].between(rows[low], rows[high]).mean()


def _against_benchmark(
    contest: Contest, squares: pd.DataFrame, losses: pd.DataFrame, model: str, benchmark: str
) -> dict[str, Any]:
    if benchmark not in losses:
        return {"note": f"no comparison: the benchmark {benchmark} was not run"}
    if model == benchmark:
        return {"relative_rmsfe": 1.0, "relative_loss": 1.0}
    pair = [model, benchmark]
    relative = {
        "relative_rmsfe": np.sqrt(_ratio(squares[pair])),
        "relative_loss": _ratio(losses[pair]),
    }
    own, others = losses[pair].dropna().to_numpy().T
    try:
        statistic, pvalue = diebold_mariano(own, others, contest.steps)
    except NotTestableError as reason:
        return relative | {"note": f"no DM test: {reason}"}
    return relative | {"dm_statistic": statistic, "dm_pvalue": pvalue}


def _ratio(pair: pd.DataFrame) -> float:
    """The first column's sum over the second's, on the periods that they share."""
    own, others = pair.dropna().to_numpy().T
    return own.sum() / others.sum() if others.any() else np.nan
