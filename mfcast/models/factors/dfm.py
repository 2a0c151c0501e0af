"""The dynamic factor model, on statsmodels' DynamicFactorMQ."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.monthly.factor_grid import MonthlyGrid, build_monthly_grid
from mfcast.design.stacked.settings import ScreenedPredictors
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.linear import describe_sample
from mfcast.models.task import Task
from mfcast.notices import Notice
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Forecast


@dataclass(frozen=True, eq=False)
class _Estimate:
    """All that is kept of an estimation: statsmodels' own result is tens of megabytes."""

    names: list[str]
    centre: Floats
    scale: Floats
    parameters: Floats
    converged: bool
    period: int
    notices: tuple[Notice, ...]


class Dfm(ScreenedPredictors, Model):
    """Dynamic factor model on monthly and quarterly series, estimated by EM.

    The model of Banbura and Modugno, as statsmodels implements it: monthly factors follow a VAR,
    and a quarterly growth rate loads on five months of them with weights 1, 2, 3, 2, 1. The
    Kalman filter handles the ragged edge. Weekly and daily series enter as monthly means.
    """

    gives_coefficients = False
    gives_contributions = False
    has_tuning = True
    is_slow = True

    kind: Literal["dfm"] = "dfm"
    max_predictors: int = Field(
        20, ge=1, description="Without `predictors`, keep at most this many series."
    )
    factors: int = Field(1, ge=1, le=20, description="The number of factors.")
    factor_order: int = Field(2, ge=1, le=12, description="The order of their VAR, in months.")
    idiosyncratic_ar1: bool = Field(
        False, description="Give each series an AR(1) error; far slower with many series."
    )
    max_iterations: int = Field(200, ge=2, description="The most EM steps.")
    tolerance: float = Field(
        1e-4, gt=0, description="EM stops when the log likelihood gains less than this share."
    )
    refit_every: int = Field(
        4,
        ge=1,
        description="Re-estimate every this many periods. With 4, a quarterly model is "
        "re-estimated in each first quarter, and in between only the filter runs.",
    )

    def forecast(self, task: Task) -> Forecast:
        estimate = self._estimate_in_force(task)
        grid = build_monthly_grid(task.panel, task.sample, estimate.names)
        model = self._state_space(grid, estimate.centre, estimate.scale)
        model.update(estimate.parameters)
        filtered = model.ssm.filter()
        # The target period's month is the grid's last, so filtering is smoothing there.
        at = grid.names.index(task.panel.target)
        loadings = model["design"][at]
        mean = loadings @ filtered.filtered_state[:, -1]
        variance = loadings @ filtered.filtered_state_cov[:, :, -1] @ loadings
        sd = np.sqrt(variance + model["obs_cov"][at, at])
        centre, scale = estimate.centre[at], estimate.scale[at]
        calendar = task.panel[task.panel.target].calendar
        warning = Notice("unconverged", "the solver stopped at its limit", task.model_name)
        return Forecast(
            Normal(float(centre + scale * mean), float(scale * sd)),
            diagnostics={
                **describe_sample(calendar, grid.periods),
                "n_series": len(grid.names),
                "estimated_at": calendar.label(estimate.period),
                "converged": estimate.converged,
            },
            findings=[f"Series used: {', '.join(grid.names)}."] if task.detailed else (),
            notices=(*estimate.notices, *([] if estimate.converged else [warning])),
        )

    def _estimate_in_force(self, task: Task) -> _Estimate:
        """The parameters estimated in the latest period of re-estimation.

        Once that period is over they are those of its last day, so that they stay the same from
        one day to the next.
        """
        source = task.for_tuning
        panel = source.panel
        period = panel.period - panel.period % self.refit_every
        end = panel[panel.target].calendar.end(period)
        day = panel.day if period == panel.period else min(panel.day, end)
        with suppress(FitError):  # the anchor may lie before the data is long enough
            return source.rewound(day, period).remember(("em", task.model_name), self._estimate)
        return self._estimate(task)

    def _estimate(self, task: Task) -> _Estimate:
        panel = task.panel
        candidates = self.predictor_names(panel, panel.target)
        grid = build_monthly_grid(panel, task.sample, candidates)
        grid, notices = grid.usable()
        if self.predictors is None and len(grid.names) - 1 > self.max_predictors:
            grid = grid.screened(self.max_predictors)
            text = f"kept the {len(grid.names) - 1} predictors closest to {panel.target}"
            notices.append(Notice("screened", f"{text} in the training window", task.model_name))
        if grid.n_monthly < self.factors:
            raise FitError(f"{self.factors} factors need as many monthly or faster series")
        window = grid.training()
        centre, scale = np.nanmean(window.values, axis=0), np.nanstd(window.values, axis=0)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # convergence is reported below
            try:
                result = self._state_space(window, centre, scale).fit_em(
                    maxiter=self.max_iterations, tolerance=self.tolerance, full_output=True
                )
            except ValueError as error:
                raise FitError(f"statsmodels could not estimate it: {error}") from None
        converged = result.mle_retvals["iter"] < self.max_iterations
        parameters = np.asarray(result.params)
        return _Estimate(
            grid.names, centre, scale, parameters, converged, panel.period, tuple(notices)
        )

    def _state_space(self, grid: MonthlyGrid, centre: Floats, scale: Floats) -> Any:
        from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

        return DynamicFactorMQ(
            (grid.values - centre) / scale,
            k_endog_monthly=grid.n_monthly,
            factors=1,
            factor_multiplicities=self.factors,
            factor_orders=self.factor_order,
            idiosyncratic_ar1=self.idiosyncratic_ar1,
            standardize=False,
        )
