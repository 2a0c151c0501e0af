"""The accuracy table: each model on the periods that it covers."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.evaluation import ACCURACY
from mfcast.config.evaluation import Loss, Tests
from mfcast.evaluation.calibration import inside
from mfcast.evaluation.comparisons import Comparison, comparisons
from mfcast.evaluation.diebold_mariano import NotTestableError, bias_pvalue, clark_west
from mfcast.evaluation.direction import direction_scores
from mfcast.evaluation.pairs import gap, pair_of, tested

_LACKING = {
    "crps": "the forecasts have no `crps` or `sd`",
    "log_score": "the forecasts have no `log_score` or `sd`",
    "pinball": "no quantiles in common with the other models",
}


def accuracy_table(
    forecasts: pd.DataFrame, benchmark: str, loss: Loss = "squared", tests: Tests = "small_sample"
) -> pd.DataFrame:
    """Score each model. `loss` sets mean_loss, relative_loss and the Diebold-Mariano test."""
    records = []
    for comparison in comparisons(forecasts):
        for model in comparison.models:
            record = comparison.keys(model) | {"loss": loss, "note": ""}
            if np.isnan(comparison.values("error", model)).all():
                record |= {"n": 0, "n_directions": 0, "note": "no forecast with an outcome"}
            else:
                record |= _scores(comparison, model, loss, tests)
                record |= direction_scores(comparison, model, tests)
                record |= _against_benchmark(comparison, model, benchmark, loss, tests)
                if np.isnan(record["mean_loss"]):
                    record["note"] = f"no {loss} loss: {_LACKING[loss]}"
            records.append(record)
    return pd.DataFrame(records, columns=ACCURACY.header)


def _scores(comparison: Comparison, model: str, loss: Loss, tests: Tests) -> dict[str, Any]:
    errors = comparison.known("error", model)
    msfe = np.mean(errors**2)
    scores = {
        "n": errors.size,
        "msfe": msfe,
        "rmsfe": np.sqrt(msfe),
        "mae": np.abs(errors).mean(),
        "mean_loss": _mean(comparison.loss(model, loss)),
        "bias": -errors.mean(),
        "crps": _mean(comparison.values("crps", model)),
        "log_score": _mean(comparison.values("log_score", model)),
        "coverage_68": _mean(inside(comparison, model, "q16", "q84")),
        "coverage_90": _mean(inside(comparison, model, "q05", "q95")),
    }
    with suppress(NotTestableError):
        scores["bias_pvalue"] = bias_pvalue(errors, comparison.steps, tests)
    return scores


def _against_benchmark(
    comparison: Comparison, model: str, benchmark: str, loss: Loss, tests: Tests
) -> dict[str, Any]:
    if benchmark not in comparison.models:
        return {"note": f"no comparison: the benchmark {benchmark} was not run"}

    def gap_in(one: Loss) -> dict[str, Any]:
        pair = pair_of(comparison, model, benchmark, one)
        found = gap(pair.own, pair.others, one)
        is_own = model == benchmark and found and one != "log_score"
        return found | {"relative_loss": 1.0} if is_own else found

    compared = gap_in(loss) | {
        "relative_rmsfe": np.sqrt(gap_in("squared").get("relative_loss", np.nan)),
        "relative_crps": gap_in("crps").get("relative_loss", np.nan),
        "log_score_difference": 0.0 - gap_in("log_score").get("loss_difference", np.nan),
    }
    if model == benchmark:
        return compared
    errors = np.array([comparison.values("error", model), comparison.values("error", benchmark)])
    own, others = errors[:, ~np.isnan(errors).any(axis=0)]
    with suppress(NotTestableError):
        test = clark_west(own, others, comparison.steps, tests)
        compared["cw_statistic"], compared["cw_pvalue"] = test
    pair = pair_of(comparison, model, benchmark, loss)
    return compared | tested(pair.own, pair.others, comparison.steps, tests)


def _mean(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.mean()) if known.size else np.nan
