"""The accuracy table: each model on the periods that it covers."""

from typing import Any

import numpy as np
import pandas as pd

from mfcast.evaluation.comparisons import Contest, contests
from mfcast.evaluation.diebold_mariano import NotTestableError, diebold_mariano

COLUMNS = [
    *("model", "target", "horizon", "n", "msfe", "rmsfe", "mae", "relative_rmsfe", "dm_pvalue"),
    *("crps", "log_score", "coverage_68", "coverage_90", "note"),
]


def accuracy_table(forecasts: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    records = []
    for contest in contests(forecasts):
        losses = contest.losses()
        for model in contest.models:
            rows = contest.rows[contest.rows["model"] == model]
            record = contest.keys(model) | {"note": ""}
            if rows.empty:
                records.append(record | {"n": 0, "note": "no forecast with an outcome"})
            else:
                compared = _against_benchmark(contest, losses, model, benchmark)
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
    contest: Contest, losses: pd.DataFrame, model: str, benchmark: str
) -> dict[str, Any]:
    if benchmark not in losses:
        return {"note": f"no comparison: the benchmark {benchmark} was not run"}
    if model == benchmark:
        return {"relative_rmsfe": 1.0}
    own, others = losses[[model, benchmark]].dropna().to_numpy().T
    relative = {"relative_rmsfe": np.sqrt(own.sum() / others.sum()) if others.any() else np.nan}
    try:
        return relative | {"dm_pvalue": diebold_mariano(own, others, contest.steps)[1]}
    except NotTestableError as reason:
        return relative | {"note": f"no DM test: {reason}"}
