"""What the VARs with a penalty share: stack, tuning, the final fit and the conditional forecast."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib import import_module

from threadpoolctl import threadpool_limits

from mfcast.arrays import Floats
from mfcast.design.stack import Stack, build_stack
from mfcast.design.stack_settings import StackSettings
from mfcast.errors import FitError
from mfcast.models.base import Forecast, Model, Task
from mfcast.models.var_conditioning import Outlook
from mfcast.models.var_covariance import residual_covariance, sparse_covariance
from mfcast.models.var_results import extended, stack_forecast
from mfcast.models.var_tuning import PRECISE, Estimator, PenaltyChoice, VarTuning
from mfcast.notices import Notice


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that tuning decides, and the period at which it did."""

    estimator: Estimator
    penalty: PenaltyChoice
    threshold: float
    error_sd: float
    period: int


class PenalisedVar(VarTuning, StackSettings, Model):
    """A kind of this family says which Estimator it puts on the stack."""

    @abstractmethod
    def estimator(self, stack: Stack) -> Estimator: ...

    def stack(self, task: Task) -> Stack:
        return build_stack(task.panel, task.sample, self)

    def report(self, task: Task, stack: Stack, B: Floats, terms: Floats, sd: float) -> Forecast:
        """The Forecast, for a kind to add to."""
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
        sample = residual_covariance(stack, fit.B)
        covariance = sparse_covariance(sample, stack.layout.series_of_column, plan.threshold)
        outcome = Outlook(fit.B, stack.recent).given(covariance)
        # The model's own variance ignores estimation error; validation may cover only calm times.
        sd = max(float(outcome.variance**0.5 * stack.scale[0]), plan.error_sd)
        forecast = self.report(task, stack, fit.B, outcome.terms, sd)
        diagnostics: dict[str, float | str] = {
            "lambda": fit.lam,
            "threshold": plan.threshold,
            "n_conditions": outcome.n_known,
            "tuned_at": stack.calendar.label(plan.period),
            "converged": fit.converged,
        }
        if not fit.converged:
            warning = Notice("unconverged", "the solver stopped at its limit", task.model_name)
            forecast = replace(forecast, notices=(*forecast.notices, warning))
        return extended(forecast, task, plan.penalty.curve, diagnostics)

    def _plan(self, task: Task, stack: Stack) -> _Plan:
        def tune(at: Task) -> _Plan:
            known = stack if at is task else self.stack(at)
            estimator = self.estimator(known)
            penalty = self.choose_penalty(estimator, known)
            threshold, error_sd = self.choose_threshold(estimator, known, penalty.position)
            return _Plan(estimator, penalty, threshold, error_sd, at.panel.period)

        if self.retune_every > 1:
            with suppress(FitError):  # the anchor may lie before the data is long enough
                return task.anchor(self.retune_every).remember(("tuning", task.model_name), tune)
        return tune(task)
