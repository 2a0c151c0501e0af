"""The VAR in which quarterly series are latent monthly ones, after Schorfheide and Song."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from pydantic import Field

from mfcast.design.stacked.settings import ScreenedPredictors, StackSettings
from mfcast.design.stacked.stack import Stack, build_stack
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.penalised import Share
from mfcast.models.samplers.settings import BurnIn, DrawCount, Sampling
from mfcast.models.task import Task
from mfcast.panel.periods import MonthCalendar
from mfcast.panel.series import Series
from mfcast.panel.transforms import Transform
from mfcast.predictive.forecast import Forecast
from mfcast.settings import PerSeries, for_series

if TYPE_CHECKING:
    from mfcast.design.monthly.latent_grid import LatentGrid
    from mfcast.kernels.latent_gibbs import LatentPrior

_CONSTANT_VARIANCE = 100.0
_MOST_COLUMNS = 1000


class LatentBvar(Sampling, ScreenedPredictors, Model):
    """Monthly Bayesian VAR in which slower series are latent, for up to about 20 series.

    Each published quarter is exactly a weighted mean of unobserved months. With
    psi_j the error variance of series j on its own lag, the slope of equation i
    on lag l of series j has the Minnesota variance

        tightness^2 Sigma_ii / (l^(2 lag_decay) psi_j),

    and Sigma is inverse Wishart around diag(psi).
    """

    is_slow = True

    kind: Literal["latent_bvar"] = "latent_bvar"
    draws: DrawCount = 3_000
    burn_in: BurnIn = 250
    lags: int = Field(
        4,
        ge=1,
        le=120,
        description="The lag order, in months (in quarters if no series is monthly or faster).",
    )
    tightness: float = Field(
        0.2, ge=1e-6, le=1e3, description="The prior standard deviation of an own first lag."
    )
    lag_decay: float = Field(
        1.0,
        ge=0,
        le=10,
        description="The prior standard deviation at lag l falls as 1 / l^lag_decay.",
    )
    persistence: PerSeries[Share] = Field(
        0.0, description="The prior mean of an own first lag: 0 for growth rates, 1 for levels."
    )
    aggregation: PerSeries[Literal["triangular", "average", "last"]] | None = Field(
        None,
        description="How a quarter follows from its months: by the weights 1, 2, 3, 2, 1 of a "
        "growth rate, as the mean of three, or as the third. Omitted: `average` under the "
        "transforms `log` and `yoy`, else `triangular`.",
    )

    def forecast(self, task: Task) -> Forecast:
        from mfcast.design.monthly.latent_grid import LatentGrid
        from mfcast.models.vars.latent_bvar.posterior import LatentPosterior

        stack = self._screened(task)
        grid = LatentGrid.of(task.panel, task.sample, stack, self.lags, self._aggregation)
        return LatentPosterior.sample(task, stack, grid, self._prior(stack, grid), self).forecast(
            task
        )

    def _screened(self, task: Task) -> Stack:
        """The stack serves only to choose the series and the start of the sample."""
        target = task.panel[task.panel.target]
        if not isinstance(target.calendar, MonthCalendar):
            raise FitError(
                f"{target.name} is {target.frequency}, but this VAR runs in months; use `bvar`"
            )
        settings = StackSettings(predictors=self.predictors, max_predictors=self.max_predictors)
        stack = build_stack(task.panel, task.sample, settings)
        if (count := len(stack.layout.names)) * self.lags > _MOST_COLUMNS:
            raise FitError(
                f"{count} series at {self.lags} lags make over {_MOST_COLUMNS} slopes an equation; "
                "list fewer `predictors` or lower `lags`"
            )
        return stack

    def _aggregation(self, series: Series) -> str:
        averaged = series.info.modelled_as in (Transform.LOG, Transform.YOY)
        usual: Literal["average", "triangular"] = "average" if averaged else "triangular"
        return for_series(self.aggregation, series.name, series.frequency, usual)

    def _prior(self, stack: Stack, grid: "LatentGrid") -> "LatentPrior":
        from mfcast.kernels.latent_gibbs import LatentPrior

        psi = np.array([column.error_variance for column in grid.columns])
        by_lag = self.tightness**2 / np.arange(1, self.lags + 1) ** (2 * self.lag_decay)
        variances = np.append(by_lag[:, None] / psi, _CONSTANT_VARIANCE)
        series = zip(stack.layout.names, stack.layout.frequencies, strict=True)
        own_lags = [[for_series(self.persistence, *one, 0.0)] for one in series]
        return LatentPrior.of(
            own_lags * np.eye(psi.size, variances.size), variances, psi, psi.size + 2.0
        )
