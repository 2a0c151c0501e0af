"""Hansen, Lunde and Nason's model confidence set."""

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.evaluation import MCS
from mfcast.evaluation.comparisons import comparisons
from mfcast.evaluation.diebold_mariano import NotTestableError, same_losses
from mfcast.evaluation.losses import Loss
from mfcast.evaluation.remembering import Remember, afresh

FEWEST_PERIODS = 10
LEAST_COVERAGE = 0.8  # of the periods of the best-covered model


def mcs_table(
    forecasts: pd.DataFrame,
    level: float,
    draws: int,
    seed: int,
    loss: Loss = "squared",
    remember: Remember = afresh,
) -> pd.DataFrame:
    records = []
    for comparison in comparisons(forecasts):
        losses = comparison.losses(loss)
        covered = losses.count()
        enough = covered >= max(LEAST_COVERAGE * covered.max(), 1)
        common = losses.loc[:, enough].dropna()
        try:
            pvalues, note = mcs_pvalues(common, comparison.steps, draws, seed, remember), ""
        except NotTestableError as reason:
            pvalues, note = {}, f"no MCS: {reason}"
        for model in comparison.models:
            record = comparison.keys(model) | {"n": len(common), "method": "R", "note": note}
            if model in pvalues:
                record |= {"pvalue": pvalues[model], "included": pvalues[model] > 1 - level}
            elif not note:
                record["note"] = f"left out of the MCS: covers {covered[model]} of {len(losses)}"
            records.append(record)
    return pd.DataFrame(records, columns=MCS.header).astype({"included": "boolean"})


def mcs_pvalues(
    losses: pd.DataFrame, steps: int, draws: int, seed: int, remember: Remember = afresh
) -> dict[str, float]:
    """Each model's p-value, by the range statistic and a stationary bootstrap.

    Models with the same losses are tested as one, and share its p-value.
    """
    if losses.shape[1] < 2:
        raise NotTestableError("needs two models")
    if len(losses) < FEWEST_PERIODS:
        raise NotTestableError(f"needs {FEWEST_PERIODS} common periods, has {len(losses)}")
    values = {model: losses[model].to_numpy() for model in losses}
    twin = {m: next(n for n in values if same_losses(values[m], values[n])) for m in values}
    distinct = list(dict.fromkeys(twin.values()))
    if len(distinct) == 1:
        return dict.fromkeys(twin, 1.0)
    block = max(steps, int(np.sqrt(len(losses))))
    pvalues = remember(_bootstrap, losses[distinct].to_numpy(), block, draws, seed)
    return {model: float(pvalues[distinct.index(twin[model])]) for model in twin}


def _bootstrap(losses: Floats, block: int, draws: int, seed: int) -> Floats:
    from arch import bootstrap

    test = bootstrap.MCS(losses, size=0.1, reps=draws, block_size=block, method="R", seed=seed)
    with np.errstate(divide="ignore", invalid="ignore"):  # losses that differ by a constant
        try:
            test.compute()
        except (RuntimeError, ValueError):
            raise NotTestableError("the loss differences do not vary") from None
    return test.pvalues["Pvalue"].sort_index().to_numpy(float)
