"""The autoregressive benchmark."""

from functools import cache
from typing import Literal

from pydantic import Field

from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.linear import least_squares_forecast
from mfcast.models.task import Task
from mfcast.predictive.forecast import Forecast


class Ar(Model):
    """Autoregression by least squares, the usual benchmark.

    With the newest known value h periods back, y[t] is regressed directly on a constant and
    y[t-h], ..., y[t-h-order+1].
    """

    role = "benchmark"
    is_default_benchmark = True

    kind: Literal["ar"] = "ar"
    order: int = Field(1, ge=1, le=5000, description="The number of lags.")

    def forecast(self, task: Task) -> Forecast:
        design = task.design(_own_lags(self.order), fewest_rows=4)
        if not design.blocks:
            raise FitError(f"too little history for {self.order} lags of {design.target}")
        return least_squares_forecast(design)


@cache
def _own_lags(order: int) -> LagSettings:
    return LagSettings(predictors=(), target_lags=order)
