"""The steps that penalised VARs share: stack, tune, fit, and condition on the ragged edge."""

from abc import abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass, replace
from importlib import import_module

from threadpoolctl import threadpool_limits

from mfcast.arrays import Floats
from mfcast.design.stacked.settings import StackSettings
from mfcast.design.stacked.stack import Stack, build_stack
from mfcast.models.base import Model
from mfcast.models.task import Task
from mfcast.models.vars.results import covariance_table, extended, stack_forecast
from mfcast.models.vars.tuning import PRECISE, PenaltyChoice, VarEstimator, VarTuning
from mfcast.notices import Notice
from mfcast.predictive.forecast import Forecast


@dataclass(frozen=True, eq=False)
class _TunedVar:
    """The result of tuning, and the period in which it was done."""

    estimator: VarEstimator
    penalty: PenaltyChoice
    error_sd: float
    period: int


class PenalisedVar(VarTuning, StackSettings, Model):
    """Base class of the penalised VARs. A subclass supplies the `VarEstimator`."""

    has_tuning = True
    is_slow = True

    @abstractmethod
    def estimator(self, stack: Stack) -> VarEstimator: ...

    def data_identity(self, task: Task) -> Hashable:
        return self.stack(task).identity()

    def stack(self, task: Task) -> Stack:
        return build_stack(task.panel, task.sample, self)

    def report(self, task: Task, stack: Stack, B: Floats, terms: Floats, sd: float) -> Forecast:
        """Build the Forecast. A subclass may override this to add its own tables."""
        return stack_forecast(task, stack, B, terms, sd)

    def forecast(self, task: Task) -> Forecast:
        stack = self.stack(task)
        # The kernel multiplies with SciPy's own BLAS, which can be limited only once it is loaded.
        import_module("scipy.linalg")
        with threadpool_limits(1):
            return self._forecast(task, stack)

    def _forecast(self, task: Task, stack: Stack) -> Forecast:
        plan = self._plan(task, stack)
        fit = self.fit_at(plan.estimator, stack, plan.penalty.position, PRECISE)
        outcome = self.condition(fit, stack.recent)
        # The model's own variance ignores estimation error; validation may cover only calm times.
        sd = max(float(outcome.variance**0.5 * stack.scale[0]), plan.error_sd)
        forecast = self.report(task, stack, fit.B, outcome.terms, sd)
        forecast = replace(forecast, path_covariance=outcome.path_covariance)
        diagnostics: dict[str, float | str] = {
            "lambda": fit.lam,
            "threshold": fit.threshold,
            "n_conditions": outcome.n_known,
            "tuned_at": stack.calendar.label(plan.period),
            "converged": fit.converged,
        }
        if not fit.converged:
            warning = Notice("unconverged", "the solver stopped at its limit", task.model_name)
            forecast = replace(forecast, notices=(*forecast.notices, warning))
        if not task.detailed:
            return extended(forecast, diagnostics, {})
        covariances = covariance_table(stack.layout, fit.covariance)
        tables = {"tuning": plan.penalty.curve, "error_covariance": covariances}
        return extended(forecast, diagnostics, tables)

    def _plan(self, task: Task, stack: Stack) -> _TunedVar:
        def tune(at: Task) -> _TunedVar:
            known = stack if at is task else self.stack(at)
            estimator = self.estimator(known)
            penalty = self.choose_penalty(estimator, known)
            error_sd = self.validation_error(estimator, known, penalty.position)
            return _TunedVar(estimator, penalty, error_sd, at.panel.period)

        return task.tuned(self, self.retune_every, tune)
