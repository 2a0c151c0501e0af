"""What penalised VARs share: stack, tune by rolling validation, fit, and condition on the edge."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib import import_module
from typing import ClassVar, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field
from threadpoolctl import threadpool_limits

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.stacked.settings import StackSettings
from mfcast.design.stacked.stack import Stack, build_stack
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldFit, HeldModel
from mfcast.models.regressions.linear import root_mean_square
from mfcast.models.regressions.penalised import LambdaGrid, Share, noting_convergence
from mfcast.models.regressions.tuning import Validation, path_table
from mfcast.models.task import Task
from mfcast.models.vars.covariance import (
    conditioned,
    held_mean,
    residuals,
    sample_covariance,
    sparse_covariance,
    validated_threshold,
)
from mfcast.models.vars.results import covariance_table, stack_forecast
from mfcast.predictive.forecast import ColumnTable, Forecast
from mfcast.settings import NOT_EMPTY, Needs

PRECISE = 1e-7
ROUGH = 1e-3  # ranking candidates takes fewer digits


class PathSolver(Protocol):
    lambda_max: float

    def path(self, lambdas: Floats, tolerance: float) -> tuple[Floats, Bools]:
        """Slopes (lambdas, equations, lags * K) for falling `lambdas`, and which converged."""


# Its second argument says whether the solver may leave out every equation but the first.
VarEstimator = Callable[[Stack, bool], PathSolver]


class VarFit(NamedTuple):
    B: Floats
    lam: float
    converged: bool


class TunedVar(NamedTuple):
    """The chosen lambda is a position on the path, so that it applies to any other window."""

    estimator: VarEstimator
    position: int
    curve: ColumnTable


class PenalisedVar(Validation, LambdaGrid, StackSettings, HeldModel):
    """Base class of the penalised VARs. A subclass supplies the `solver`."""

    is_slow = True

    n_lambdas: int = Field(10, ge=2, le=1000, description="The number of lambdas to try.")
    lambda_min_ratio: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The smallest lambda over the largest. Omitted: 1e-2 (`gls`: 1e-3; "
        "ridge: 1e-4; `nowcast: indicator`: 1e-5).",
    )
    score_on: Literal["all", "target"] = Field(
        "all", description="The columns whose one-step errors choose `lambda`."
    )
    threshold: float | None = Field(
        None,
        ge=0,
        description="The soft threshold on the covariances between standardised errors of "
        "different series. Omitted: it is chosen from the data, and conditioning does without.",
    )
    covariance_shrinkage: Share = Field(
        0.4,
        description="The share by which every error correlation is shrunk before conditioning, "
        "which steadies the weights on collinear releases.",
    )

    needs: ClassVar = [Needs("score_on", "threshold", "covariance_shrinkage", predictors=NOT_EMPTY)]

    @abstractmethod
    def solver(self, stack: Stack, target_only: bool = False) -> PathSolver: ...

    @abstractmethod
    def grid(self, solver: PathSolver) -> Floats:
        """The falling lambdas to choose from."""

    def stack(self, task: Task) -> Stack:
        return build_stack(task.panel, task.sample, self)

    def fit(self, task: Task) -> Fitted:
        stack = self.stack(task)

        def tune(at: Task) -> tuple[TunedVar, float, int]:
            known = stack if at is task else self.stack(at)
            tuned = self.tuned(known)
            return tuned, self._validation_error(tuned, known), at.panel.period

        # The kernel multiplies with SciPy's own BLAS, which can be limited only once it is loaded.
        import_module("scipy.linalg")
        with threadpool_limits(1):
            tuned, error_sd, tuned_at = task.tuned(self, self.retune_every, tune)
            fit = self.fit_at(tuned, stack, PRECISE)
            forecast = self._forecast(task, stack, tuned, fit, error_sd)
        forecast = forecast.adding({"tuned_at": stack.calendar.label(tuned_at)})
        names = stack.layout.names
        # Such a screen takes a series in when it is published, so its choice is part of the news.
        screens_anew = self.predictors is None and self.screen_on == "published"

        def point(other: Task) -> float:
            edge = (self if screens_anew else self.restricted_to(names[1:])).stack(other)
            if screens_anew and edge.layout.names != names:
                return self.forecast(other).distribution.mean
            if self.ragged_edge == "condition":
                return self.held_point(forecast, stack, edge, fit.B)
            # A shift realigns the columns, so only the position of the penalty can be held.
            return self.held_point(forecast, edge, edge, self.fit_at(tuned, edge, PRECISE).B)

        forecast = noting_convergence(forecast, task, fit.converged)
        return HeldFit.of(self, task, forecast, point, None if screens_anew else names)

    def held_point(self, forecast: Forecast, own: Stack, edge: Stack, B: Floats) -> float:
        """What the fit on `own`, which gave `forecast`, makes of the newest rows of `edge`."""
        return held_mean(own, edge, B, self._shrunk_covariance(own, B))

    def report(self, task: Task, stack: Stack, B: Floats, terms: Floats, sd: float) -> Forecast:
        """Build the Forecast. A subclass may override this to add its own tables."""
        return stack_forecast(task, stack, B, terms, sd)

    def fit_at(self, tuned: TunedVar, stack: Stack, tolerance: float) -> VarFit:
        solver = tuned.estimator(stack, False)
        lambdas = self.grid(solver)[tuned.position :][:1]
        (B,), (converged,) = solver.path(lambdas, tolerance)
        return VarFit(B, lambdas.item(), bool(converged))

    def held_out(self, stack: Stack) -> int:
        """The number of validation windows."""
        return min(self.validation_periods, stack.rows.size // 2)

    def tuned(self, stack: Stack, estimator: VarEstimator | None = None) -> TunedVar:
        """Choose lambda by rolling one-step forecasts. Each window has its own lambda_max."""
        estimator = estimator or self.solver
        lambdas = self.grid(estimator(stack, False))
        if lambdas.size == 1:
            return TunedVar(estimator, 0, {})
        target_only = self.score_on == "target"
        scored, losses = slice(1 if target_only else None), []
        for window, later in self._windows(stack):
            # lambda_max is that of all the equations, whichever are scored.
            whole = estimator(window, False)
            solver = estimator(window, True) if target_only else whole
            slopes = solver.path(self.grid(whole), ROUGH)[0][:, scored]
            errors = window.history[later[0], scored] - slopes @ window.lagged(later[:1])[0]
            losses.append(np.mean((errors * (window.scale / stack.scale)[scored]) ** 2, axis=1))
        best, curve = self.validated(lambdas[:, None], np.array(losses))
        return TunedVar(estimator, best, {"lambda": lambdas, **curve})

    def threshold_for(self, stack: Stack, errors: Floats) -> float:
        given = self.threshold
        return (
            validated_threshold(errors, stack.layout.series_of_column) if given is None else given
        )

    def sparse_covariance(self, stack: Stack, B: Floats, tolerance: float = PRECISE) -> Floats:
        errors, series = residuals(stack, B), stack.layout.series_of_column
        cut = self.threshold_for(stack, errors)
        return sparse_covariance(sample_covariance(errors), series, cut, tolerance)

    def _shrunk_covariance(self, stack: Stack, B: Floats) -> Floats:
        """It has a threshold only if one is given.

        A threshold takes the same amount from large and small covariances, which upsets the weights
        of a series' months. In a crisis the rebound then cancels the fall.
        """
        sample, kept = sample_covariance(residuals(stack, B)), 1 - self.covariance_shrinkage
        shrunk = kept * sample + (1 - kept) * np.diag(sample.diagonal())
        return sparse_covariance(
            shrunk, stack.layout.series_of_column, kept * (self.threshold or 0)
        )

    def _validation_error(self, tuned: TunedVar, stack: Stack) -> float:
        """The RMSE of past forecasts at today's ragged edge; zero if none reached as far ahead."""
        errors = []
        for window, later in self._windows(stack):
            row = int(window.rows[-1]) + stack.steps
            # A row on the way that is not estimated on may be an excluded one, which holds nothing.
            if later[: stack.steps].tolist() == list(range(row - stack.steps + 1, row + 1)):
                B = self.fit_at(tuned, window, ROUGH).B
                mean = conditioned(B, window.as_seen(row), self._shrunk_covariance(window, B)).mean
                errors.append((window.history[row, 0] - mean) * window.scale[0])
        return root_mean_square(np.array(errors)) if errors else 0.0

    def _windows(self, stack: Stack) -> Iterator[tuple[Stack, Ints]]:
        """Each window, and the training rows after it."""
        count = self.held_out(stack)
        length = stack.rows.size - count
        for start in range(count):
            yield stack.window(stack.rows[start : start + length]), stack.rows[start + length :]

    def _forecast(
        self, task: Task, stack: Stack, tuned: TunedVar, fit: VarFit, error_sd: float
    ) -> Forecast:
        outcome = conditioned(fit.B, stack.recent, self._shrunk_covariance(stack, fit.B))
        # The model's own variance ignores estimation error; validation may cover only calm times.
        sd = max(float(outcome.variance**0.5 * stack.scale[0]), error_sd)
        cut, tables = self.threshold_for(stack, residuals(stack, fit.B)), {}
        if task.detailed:
            covariances = covariance_table(stack.layout, self.sparse_covariance(stack, fit.B))
            tables = {"tuning": tuned.curve, "error_covariance": covariances}
            if tuned.curve:
                tables["coefficient_path"] = self._path(stack, tuned)
        return replace(
            self.report(task, stack, fit.B, outcome.terms, sd),
            path_covariance=outcome.path_covariance,
        ).adding({"lambda": fit.lam, "threshold": cut, "n_conditions": outcome.n_known}, tables)

    def _path(self, stack: Stack, tuned: TunedVar) -> ColumnTable:
        """Of the target's equation."""
        solver, layout = tuned.estimator(stack, False), stack.layout
        lambdas = self.grid(solver)
        slopes = stack.scale[0] * solver.path(lambdas, ROUGH)[0][:, 0]
        owners = np.tile(layout.series_of_column, stack.lags)
        columns = stack.Z, owners, 1 / np.tile(stack.scale, stack.lags)
        return path_table(lambdas, tuned.position, slopes, layout.names, *columns)
