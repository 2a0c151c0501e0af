"""Whether the predictive distributions are as wide as the errors: PIT bins and coverage."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.evaluation import CALIBRATION
from mfcast.evaluation.comparisons import Comparison, comparisons
from mfcast.evaluation.losses import quantile_columns

PIT_BINS = 10

# The probabilities at the two ends, and for each outcome 1 if it fell between them, else 0.
_Band = tuple[float, float, Floats]


def inside(comparison: Comparison, model: str, low: str, high: str) -> Floats:
    """1 or 0 for each outcome for which the model has both quantiles."""
    lows, actuals, highs = (comparison.values(column, model) for column in (low, "actual", high))
    return ((lows <= actuals) & (actuals <= highs))[~np.isnan(lows + highs)].astype(float)


def calibration_table(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A model without a distribution has no rows."""
    quantiles = quantile_columns(forecasts.columns)
    records = []
    for comparison in comparisons(forecasts):
        for model in comparison.models:
            own = {
                q: percent for q, percent in quantiles.items() if comparison.known(q, model).size
            }
            for measure, bands in (("pit", _bins), ("coverage", _intervals)):
                records += [
                    (
                        *comparison.keys(model).values(),
                        *(measure, lower, upper, hits.size, int(hits.sum()), hits.mean()),
                        round(upper - lower, 10),
                    )
                    for lower, upper, hits in bands(comparison, model, own)
                    if hits.size
                ]
    return pd.DataFrame(records, columns=CALIBRATION.header)


def _bins(comparison: Comparison, model: str, quantiles: dict[str, float]) -> Iterator[_Band]:
    """Equal bins of the PIT or, for a model without one, the bands between its quantiles."""
    pits = comparison.known("pit", model)
    if pits.size or not quantiles:
        edges = [edge / PIT_BINS for edge in range(PIT_BINS + 1)]
        bins = np.searchsorted(edges[1:-1], pits, "right")
    else:
        edges = [0.0, *(percent / 100 for percent in quantiles.values()), 1.0]
        values = np.array([comparison.values(name, model) for name in quantiles])
        complete = ~np.isnan(values).any(axis=0)
        bins = (values <= comparison.values("actual", model)).sum(axis=0)[complete]
    for position, (lower, upper) in enumerate(pairwise(edges)):
        yield lower, upper, (bins == position).astype(float)


def _intervals(comparison: Comparison, model: str, quantiles: dict[str, float]) -> Iterator[_Band]:
    """The central intervals, from the narrowest."""
    for high, upper in quantiles.items():
        for low, lower in quantiles.items():
            if lower < upper and abs(lower + upper - 100) < 1e-9:
                yield lower / 100, upper / 100, inside(comparison, model, low, high)
