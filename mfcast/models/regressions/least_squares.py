"""Least squares on unrestricted or aggregated lags, or on their principal components."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.lagged.bases import Basis
from mfcast.design.lagged.settings import Lags, LagSettings
from mfcast.models.base import Model
from mfcast.models.regressions.linear import least_squares_forecast
from mfcast.models.task import Task
from mfcast.panel.periods import Frequency
from mfcast.predictive.forecast import Forecast
from mfcast.settings import NOT_EMPTY, Needs, PerSeries, for_series

Aggregation = Literal["none", "flow", "stock", "middle"]


class UnrestrictedLags(LagSettings):
    lags: PerSeries[Lags] | None = Field(
        None, description="Lags per predictor. Omitted: one target period's worth."
    )
    basis: PerSeries[Basis] = Field("none", description="How a series' lags become columns.")
    aggregation: PerSeries[Aggregation] = Field(
        "none",
        description="In place of the basis, reduce each target period's worth of lags to their "
        "mean (`flow`), the newest (`stock`) or the middle one.",
    )

    needs: ClassVar = [
        Needs("basis", "degree", aggregation="none"),
        Needs("aggregation", predictors=NOT_EMPTY),
    ]

    def lag_count(self, name: str, frequency: Frequency, target: Frequency) -> int:
        if self._basis(name, frequency) in ("triangular", "aggregate"):
            return super().lag_count(name, frequency, target)
        return self.given_lags(name, frequency, target, frequency.per(target))

    def weights(self, name: str, frequency: Frequency, target: Frequency) -> Floats:
        aggregation: Aggregation = for_series(self.aggregation, name, frequency, "none")
        if aggregation == "none":
            return super().weights(name, frequency, target)
        lags, width = self.lag_count(name, frequency, target), frequency.per(target)
        weights = np.zeros((lags, -(-lags // width)))
        for column, start in enumerate(range(0, lags, width)):
            within = weights[start : start + width, column]
            if aggregation == "flow":
                within[:] = 1 / within.size
            else:
                within[0 if aggregation == "stock" else (within.size - 1) // 2] = 1
        return weights


class Umidas(Model, parts=[UnrestrictedLags]):
    """Unrestricted MIDAS: least squares on every lag, or on their aggregates.

    It needs more periods than columns, so give it few predictors, or set `pool`.
    """

    kind: Literal["umidas"] = "umidas"

    def forecast(self, task: Task) -> Forecast:
        return least_squares_forecast(task.design(self, fewest_rows=4))


class _BridgeLags(LagSettings, defaults={"basis": "aggregate", "ragged_edge": "forecast"}):
    """One column for each series, extended to the end of the period."""


class Pca(Model, parts=[_BridgeLags]):
    """Principal components of the predictors, then least squares.

    The components are those of the lag design's standardised columns. By default each series is
    extended to the period's end and aggregated to one column, which makes it a factor bridge.
    """

    kind: Literal["pca"] = "pca"
    factors: int = Field(2, ge=1, description="The number of components, if there are so many.")

    needs: ClassVar = [Needs("factors", predictors=NOT_EMPTY)]

    def forecast(self, task: Task) -> Forecast:
        design = task.design(self, fewest_rows=8)
        has_own = bool(design.blocks) and design.blocks[0].info.name == design.target
        own = int(design.block_ptr[1]) if has_own else 0
        _, singular, loadings = np.linalg.svd(design.X[:, own:], full_matrices=False)
        factors = min(self.factors, singular.size)
        regressors = np.eye(design.X.shape[1], own + factors)
        regressors[own:, own:] = loadings[:factors].T
        forecast = least_squares_forecast(design, regressors)
        share = float((singular[:factors] ** 2).sum() / (singular @ singular)) if factors else 0.0
        return forecast.adding({"factors": factors, "variance_share": share})
