"""When each model gained on the benchmark: cumulative differences of losses."""

import numpy as np
import pandas as pd

from mfcast.columns.evaluation import CUMULATIVE, CUMULATIVE_AVERAGE
from mfcast.config.evaluation import Loss
from mfcast.evaluation.comparisons import comparisons


def cumulative_table(
    forecasts: pd.DataFrame, benchmark: str, loss: Loss = "squared"
) -> pd.DataFrame:
    """The benchmark's squared error, and its loss, less the model's."""
    lines = {}
    for comparison in comparisons(forecasts):
        if benchmark not in comparison.models:
            continue
        squares, losses = comparison.losses(), comparison.losses(loss)
        for model in (name for name in comparison.models if name != benchmark):
            keys = comparison.keys(model)
            difference, gain = (
                squares[benchmark] - squares[model],
                losses[benchmark] - losses[model],
            )
            columns = {"difference": difference, "cumulative": difference.cumsum()}
            columns |= {"gain": gain, "cumulative_gain": gain.cumsum()}
            line = pd.DataFrame(keys | {"period": comparison.periods} | columns)
            lines[tuple(keys.values())] = line[difference.notna()]
    order = forecasts[["model", "target", "horizon"]].drop_duplicates().itertuples(index=False)
    ordered = [lines[keys] for keys in map(tuple, order) if keys in lines]
    if not ordered:
        return pd.DataFrame(columns=CUMULATIVE.header)
    return pd.concat(ordered, ignore_index=True)[CUMULATIVE.header]


def cumulative_average_table(cumulative: pd.DataFrame) -> pd.DataFrame:
    """The mean gain over a model's horizons, in the periods that have all of them."""
    parts = []
    for (model, target), rows in cumulative.groupby(["model", "target"], sort=False):
        gains = rows.pivot(index="period", columns="horizon", values="gain")
        gains = gains.dropna(axis=1, how="all").dropna()
        if gains.shape[1] > 1:
            with np.errstate(invalid="ignore"):  # infinite log scores on both sides
                gain = gains.mean(axis=1)
            keys = {"model": model, "target": target, "period": gain.index}
            line = {"n_horizons": gains.shape[1], "gain": gain, "cumulative_gain": gain.cumsum()}
            parts.append(pd.DataFrame(keys | line))
    if not parts:
        return pd.DataFrame(columns=CUMULATIVE_AVERAGE.header)
    return pd.concat(parts, ignore_index=True)[CUMULATIVE_AVERAGE.header]
