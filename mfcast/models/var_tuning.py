"""Rolling validation of a stacked VAR: its penalty, its covariance's threshold and its error."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.stack import Stack
from mfcast.models.base import Table
from mfcast.models.penalised import LambdaGrid
from mfcast.models.var_conditioning import Outlook
from mfcast.models.var_covariance import residual_covariance, sparse_covariance, useful_thresholds

PRECISE = 1e-7
ROUGH = 1e-3  # ranking candidates takes fewer digits

_N_THRESHOLDS = 6


class PathSolver(Protocol):
    lambda_max: float

    def path(self, lambdas: Floats, tolerance: float) -> tuple[Floats, Bools]:
        """Slopes (lambdas, equations, lags * K) for falling `lambdas`, and which converged."""


class Estimator(Protocol):
    def __call__(self, stack: Stack, *, target_only: bool = False) -> PathSolver:
        """With `target_only`, the solver may leave out every equation but the first."""


class VarFit(NamedTuple):
    B: Floats
    lam: float
    converged: bool


@dataclass(frozen=True, eq=False)
class PenaltyChoice:
    """A place on the path, which carries over to the path of any other window."""

    position: int
    curve: Table


class VarTuning(LambdaGrid):
    n_lambdas: int = Field(10, ge=2, le=1000, description="The length of that path.")
    lambda_min_ratio: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="Its last value over its first. Omitted: 1e-2 (ridge: 1e-4).",
    )
    validation_periods: int = Field(
        20, ge=2, description="Periods that rolling validation forecasts; at most half the window."
    )
    score_on: Literal["all", "target"] = Field(
        "all", description="The columns whose one-step errors choose `lambda`."
    )
    rule: Literal["min", "one_se"] = Field(
        "min",
        description="Take the lowest validation error, or the strongest penalty within one "
        "standard error of it.",
    )
    threshold: float | None = Field(
        None,
        ge=0,
        description="The soft threshold on the covariances between standardised errors of "
        "different series. Omitted: chosen from the data.",
    )
    retune_every: int = Field(
        1, ge=1, description="Tune only in periods whose ordinal is a multiple of this."
    )

    def grid(self, solver: PathSolver) -> Floats:
        return self.lambda_path(solver.lambda_max, 1e-2)

    def held_out(self, stack: Stack) -> int:
        """The number of validation windows."""
        return min(self.validation_periods, stack.rows.size // 2)

    def fit_at(self, estimator: Estimator, stack: Stack, position: int, tolerance: float) -> VarFit:
        solver = estimator(stack)
        lambdas = self.grid(solver)[position : position + 1]
        slopes, converged = solver.path(lambdas, tolerance)
        return VarFit(slopes[0], float(lambdas[0]), bool(converged[0]))

    def choose_penalty(self, estimator: Estimator, stack: Stack) -> PenaltyChoice:
        """By one-step forecasts, each window on the path from its own lambda_max."""
        lambdas = self.grid(estimator(stack))
        if lambdas.size == 1:
            return PenaltyChoice(0, {})
        target_only = self.score_on == "target"
        scored = slice(1 if target_only else None)
        losses = []
        for window, later in self._windows(stack):
            # lambda_max is that of all the equations, whichever are scored.
            whole = estimator(window)
            solver = estimator(window, target_only=True) if target_only else whole
            slopes = solver.path(self.grid(whole), ROUGH)[0][:, scored]
            errors = window.history[later[0], scored] - slopes @ window.lagged(later[:1])[0]
            losses.append(np.mean((errors * (window.scale / stack.scale)[scored]) ** 2, axis=1))
        scores = np.mean(losses, axis=0)
        best = int(scores.argmin())
        if self.rule == "one_se":
            standard_error = np.std(losses, axis=0, ddof=1)[best] / np.sqrt(len(losses))
            best = int(np.argmax(scores <= scores[best] + standard_error))
        chosen = np.arange(lambdas.size) == best
        return PenaltyChoice(best, {"lambda": lambdas, "score": scores, "chosen": chosen})

    def choose_threshold(
        self, estimator: Estimator, stack: Stack, position: int
    ) -> tuple[float, float]:
        """The threshold whose past forecasts, at today's ragged edge, were best, and their RMSE.

        The error is zero if the forecast lies further ahead than validation reaches.
        """
        if self.threshold is None:
            B = self.fit_at(estimator, stack, position, ROUGH).B
            thresholds = useful_thresholds(residual_covariance(stack, B), _N_THRESHOLDS)
        else:
            thresholds = np.array([self.threshold])
        if np.isnan(stack.recent[stack.lags :]).all():  # then no covariance moves the mean
            thresholds = thresholds[-1:]
        errors = []
        for window, later in self._windows(stack):
            row = int(window.rows[-1]) + stack.steps
            if row not in later:
                continue
            B = self.fit_at(estimator, window, position, ROUGH).B
            outlook, sample = Outlook(B, window.as_seen(row)), residual_covariance(window, B)
            means = [
                outlook.given(
                    sparse_covariance(sample, stack.layout.series_of_column, t, ROUGH)
                ).mean
                for t in thresholds
            ]
            errors.append((window.history[row, 0] - np.array(means)) * window.scale[0])
        if not errors:
            return float(thresholds[thresholds.size // 2]), 0.0
        scores = np.sqrt(np.mean(np.square(errors), axis=0))
        return float(thresholds[scores.argmin()]), float(scores.min())

    def _windows(self, stack: Stack) -> Iterator[tuple[Stack, Ints]]:
        """Each window, and the training rows after it."""
        count = self.held_out(stack)
        length = stack.rows.size - count
        for start in range(count):
            yield stack.window(stack.rows[start : start + length]), stack.rows[start + length :]
