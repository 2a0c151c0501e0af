"""The plain VAR: least squares, ridge or lasso, on the stack or on period means."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Floats
from mfcast.design.stacked.stack import PeriodWeights, Stack, build_stack
from mfcast.errors import FitError
from mfcast.kernels.hierarchical import HierarchicalSolver, nested_groups
from mfcast.models.regressions.penalised import LambdaGrid
from mfcast.models.task import Task
from mfcast.models.vars.penalised import PathSolver, PenalisedVar
from mfcast.settings import Needs

_SPARE_ROWS = 4


class Var(PenalisedVar, defaults={"max_predictors": 4}):
    """Vector autoregression by least squares, ridge or lasso.

    On the stack of standardised columns, with Z the lags of Y, it minimises
    ||Y - Z B'||^2 / 2 plus nothing, lambda ||B||^2 / 2 or lambda |B|_1. With
    `aggregate`, it is the single-frequency VAR of each series' period means.
    """

    kind: Literal["var"] = "var"
    penalty: Literal["none", "ridge", "lasso"] = Field(
        "none", description="`none` is least squares, which needs more periods than columns."
    )
    aggregate: bool = Field(
        False,
        description="Replace each series by its mean over the target's period, which counts as "
        "published once all of it is.",
    )
    weights: PeriodWeights = Field(
        "equal",
        description="The weights of that mean. `declining` gives a quarter's months 1/2, 1/3 and "
        "1/6, newest first.",
    )

    needs: ClassVar = [
        Needs(*LambdaGrid.keys_allowed(), "score_on", "rule", penalty=("ridge", "lasso")),
        Needs("weights", aggregate=True),
    ]

    def stack(self, task: Task) -> Stack:
        weights = self.weights if self.aggregate else None
        stack = build_stack(task.panel, task.sample, self, aggregate=weights)
        n, p = stack.rows.size, stack.lags * stack.centre.size
        if self.penalty == "none" and n < p + _SPARE_ROWS:
            raise FitError(
                f"least squares needs more periods than columns: {n} {stack.calendar.frequency} "
                f"periods, {p} columns; set `penalty` or `aggregate`"
            )
        return stack

    def solver(self, stack: Stack, target_only: bool = False) -> PathSolver:
        Y = stack.Y[:, :1] if target_only else stack.Y
        if self.penalty != "lasso":
            return _VarRidgePath(stack.Z, Y)
        # The hierarchy of a block with one entry is the lasso.
        groups = nested_groups((1,) * stack.Z.shape[1], 1, n_series=Y.shape[1])
        return HierarchicalSolver(stack.Z, Y, groups)

    def grid(self, solver: PathSolver) -> Floats:
        if self.penalty == "none":
            return np.zeros(1)
        return self.lambda_path(solver.lambda_max, 1e-4 if self.penalty == "ridge" else 1e-2)

    def held_out(self, stack: Stack) -> int:
        usual = super().held_out(stack)
        # Hold out fewer rows if least squares would be left with hardly more rows than columns.
        return (
            min(usual, (len(stack.Z) - stack.Z.shape[1]) // 2) if self.penalty == "none" else usual
        )


class _VarRidgePath:
    """Every lambda from one singular value decomposition; zero gives least squares."""

    def __init__(self, Z: Floats, Y: Floats) -> None:
        U, singular, Vt = np.linalg.svd(Z, full_matrices=False)
        independent = singular > 1e-10 * singular[0]
        self._singular, self._directions = singular[independent], Vt[independent]
        self._scores = Y.T @ U[:, independent]
        self.lambda_max = float(100 * singular[0] ** 2)  # where the slopes all but vanish

    def path(self, lambdas: Floats, tolerance: float) -> tuple[Floats, Bools]:
        factors = self._singular / (self._singular**2 + lambdas[:, None, None])
        return (self._scores * factors) @ self._directions, np.ones(lambdas.size, dtype=bool)
