"""A forecasts table, split into the contests that scores and tests are made on."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mfcast.evaluation.losses import Loss, loss_of


@dataclass(frozen=True, eq=False)
class Contest:
    """All models' forecasts of one target at one horizon.

    `rows` has those with both a forecast and an outcome, and a column `error`. `steps` is the
    usual number of periods that end between an origin and its own period's end.
    """

    target: str
    horizon: str
    models: list[str]
    rows: pd.DataFrame
    steps: int

    def keys(self, model: str) -> dict[str, Any]:
        """The start of a model's row in a table of scores."""
        return {"model": model, "target": self.target, "horizon": self.horizon}

    def losses(self, loss: Loss = "squared") -> pd.DataFrame:
        """Periods in order, by models; NaN where a model has no forecast."""
        errors = self.rows.pivot(index="period", columns="model", values="error")
        errors = errors.sort_index().reindex(columns=self.models)
        return pd.DataFrame(loss_of(errors.to_numpy(float), loss), errors.index, errors.columns)


def contests(forecasts: pd.DataFrame) -> Iterator[Contest]:
    for (target, horizon), rows in forecasts.groupby(["target", "horizon"], sort=False):
        scored = rows.assign(error=rows["actual"] - rows["forecast"]).dropna(subset="error")
        yield Contest(target, horizon, list(rows["model"].unique()), scored, _steps(rows))


def _steps(rows: pd.DataFrame) -> int:
    periods = rows.drop_duplicates("period")
    origins = periods["origin"].to_numpy(dtype=str).astype("M8[D]").astype(np.int64)
    ends = origins + periods["days_to_end"].to_numpy()
    in_order = np.sort(ends)
    between = np.searchsorted(in_order, ends, "right") - np.searchsorted(in_order, origins, "right")
    return max(1, int(np.median(between)))
