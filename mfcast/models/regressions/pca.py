"""Regression on principal components."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.design.lagged.settings import LagSettings
from mfcast.models.base import Model
from mfcast.models.regressions.linear import least_squares_forecast
from mfcast.models.task import Task
from mfcast.predictive.forecast import Forecast
from mfcast.settings import NOT_EMPTY, Needs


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
