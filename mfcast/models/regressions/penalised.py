"""What the penalised regressions share: design, tuning, the final fit and its report."""

from abc import abstractmethod
from functools import cache
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import LagSettings
from mfcast.models.base import Model
from mfcast.models.regressions.linear import linear_forecast
from mfcast.models.regressions.tuning import Estimator, TunedPenalty, Tuning, path_table
from mfcast.models.task import Task
from mfcast.notices import unconverged
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import ColumnTable, Forecast
from mfcast.settings import NOT_SINGLE, OMITTED, Needs, Settings, Several

_FEWEST_ROWS = 8

Share = Annotated[float, Field(ge=0, le=1)]
Strength = Annotated[float, Field(gt=0)]


class LambdaGrid(Settings):
    """The strengths of the penalty among which tuning chooses."""

    lambdas: Several[Strength] | None = Field(
        None,
        alias="lambda",
        min_length=1,
        description="The strength of the penalty, or a list to choose from. Omitted: a geometric "
        "path down from the smallest value at which every slope vanishes.",
    )
    n_lambdas: int = Field(50, ge=2, le=1000, description="The length of that path.")
    lambda_min_ratio: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Its last value over its first. Omitted: 1e-2 with fewer periods than "
        "columns, else 1e-4 (`ridge`: 1e-6).",
    )

    needs: ClassVar = [
        Needs("n_lambdas", "lambda_min_ratio", lambdas=OMITTED),
        # These keys say how to choose along the path.
        Needs("rule", "score_on", lambdas=NOT_SINGLE),
        Needs("max_df_share", tuning=("aic", "aicc", "bic")),
        Needs("max_df_share", lambdas=NOT_SINGLE, alpha=NOT_SINGLE),
    ]

    def lambda_path(self, largest: float, usual_ratio: float) -> Floats:
        if self.lambdas is not None:
            return np.unique(self.lambdas)[::-1]
        return largest * _falling(self.lambda_min_ratio or usual_ratio, self.n_lambdas)


@cache
def _falling(last: float, length: int) -> Floats:
    return np.geomspace(1, last, length)


def noting_convergence(forecast: Forecast, task: Task, converged: bool) -> Forecast:
    """With the solver's verdict among its diagnostics, and a warning if that is bad."""
    notices = [] if converged else [unconverged(task.model_name)]
    return forecast.adding({"converged": converged}, notices=notices)


class AggregatedLags(LagSettings, defaults={"ragged_edge": "joint", "add_aggregate": True}):
    """Polynomials alone are too smooth to tell a fall from the rebound that follows it."""


class PenalisedRegression(Model, parts=[AggregatedLags, Tuning]):
    """Builds the lag design, tunes and fits. A kind only has to supply its Estimator."""

    @abstractmethod
    def estimator(self, design: Design) -> Estimator: ...

    def design(self, task: Task) -> Design:
        # Only tuning reads the rows as they were seen.
        return task.nonempty_design(self, _FEWEST_ROWS, with_seen=task.for_tuning is task)

    def report(self, task: Task, design: Design, slopes: Floats, sd: float) -> Forecast:
        """Extend it to add a kind's own tables and findings."""
        return linear_forecast(design, slopes, sd)

    def forecast(self, task: Task) -> Forecast:
        design = self.design(task)
        estimator = self.estimator(design)
        choice, tuned_at = self._choice(task, design, estimator)
        y = design.y - design.y.mean()
        solution = estimator.solve(design.X, y, choice.point[None], precise=True)
        if task.fitted_on:  # only the mean is used
            return Forecast(
                Normal(design.y.mean() + solution.slopes[0] @ design.x_now, choice.error_sd)
            )
        forecast = self.report(task, design, solution.slopes[0], choice.error_sd)
        tables: dict[str, ColumnTable] = {}
        if task.detailed:
            tables |= {"tuning": choice.curve, "coefficient_path": self._path(design, choice)}
        if "granger" in task.extras:
            from mfcast.models.regressions.inference import inference_tables

            tables |= inference_tables(design)
        penalties = dict(zip(estimator.parameters, choice.point.tolist(), strict=True))
        forecast = forecast.adding({**penalties, "df": float(solution.df[0])}, tables)
        forecast = forecast.adding({"tuned_at": design.calendar.label(tuned_at)})
        converged = choice.converged and bool(solution.converged[0])
        return noting_convergence(forecast, task, converged)

    def _path(self, design: Design, choice: TunedPenalty) -> ColumnTable:
        """The whole sample's slopes along the last penalty, with any other as it was chosen."""
        estimator, y = self.estimator(design), design.y - design.y.mean()
        grid = np.column_stack([choice.curve[name] for name in estimator.parameters])
        grid = grid[(grid[:, :-1] == choice.point[:-1]).all(axis=1)]
        slopes = estimator.solve(design.X, y, grid, precise=False).slopes
        names, chosen = (
            [block.info.name for block in design.blocks],
            grid[:, -1] == choice.point[-1],
        )
        owners = np.arange(len(names)).repeat(np.diff(design.block_ptr))
        to_sums = np.concatenate([block.weights.sum(axis=0) for block in design.blocks])
        columns = design.X, owners, to_sums / design.scale
        return path_table(grid[:, -1], int(chosen.argmax()), slopes, names, *columns)

    def _choice(self, task: Task, design: Design, estimator: Estimator) -> tuple[TunedPenalty, int]:
        """The penalties in force, and the period at which they were tuned."""
        tuning = self.part(Tuning)

        def tune(at: Task) -> tuple[TunedPenalty, int]:
            if at is task:
                return tuning.choose(estimator, design), at.panel.period
            earlier = self.design(at)
            return tuning.choose(self.estimator(earlier), earlier), at.panel.period

        return task.tuned(self, tuning.retune_every, tune)
