"""Ridge regression, whose whole path comes from one reduction of its Gram matrix."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.kernels.shifted import largest_eigenvalue, shifted_solutions
from mfcast.models.regressions.penalised import LambdaGrid, PenalisedRegression
from mfcast.models.regressions.tuning import Estimator, Solutions


class Ridge(PenalisedRegression, parts=[LambdaGrid]):
    """Ridge regression on the lag design: shrinks every series and drops none.

    Minimises ||y - a - X b||^2 / (2T) + lambda ||b||^2 / 2. The path starts at
    100 times the largest eigenvalue of X'X / T, where the slopes all but vanish.
    """

    kind: Literal["ridge"] = "ridge"

    def estimator(self, design: Design) -> Estimator:
        return _RidgePath(self.part(LambdaGrid))


@dataclass(frozen=True)
class _RidgePath:
    lambdas: LambdaGrid
    parameters: tuple[str, ...] = ("lambda",)

    def grid(self, X: Floats, y: Floats) -> Floats:
        largest = largest_eigenvalue(_smaller_gram(X))
        return self.lambdas.lambda_path(100 * largest, 1e-6)[:, None]

    def solve(self, X: Floats, y: Floats, grid: Floats, *, precise: bool) -> Solutions:
        is_wide = X.shape[0] < X.shape[1]
        solutions, df = shifted_solutions(_smaller_gram(X), y if is_wide else y @ X, grid[:, 0])
        solutions /= y.size
        return Solutions(
            solutions @ X if is_wide else solutions, df, np.ones(len(grid), dtype=bool)
        )


def _smaller_gram(X: Floats) -> Floats:
    return (X @ X.T if X.shape[0] < X.shape[1] else X.T @ X) / X.shape[0]
