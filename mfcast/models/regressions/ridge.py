"""Ridge regression, whose whole path comes from one eigendecomposition."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.models.regressions.penalised import LambdaGrid, PenalisedRegression
from mfcast.models.regressions.tuning import Estimator, Solutions

_WELL_CONDITIONED = 1e-6  # a penalty of this share of the trace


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
        largest = np.linalg.eigvalsh(_smaller_gram(X))[-1]
        return self.lambdas.lambda_path(100 * largest, 1e-6)[:, None]

    def solve(self, X: Floats, y: Floats, grid: Floats, *, precise: bool) -> Solutions:
        gram = _smaller_gram(X)
        if len(grid) == 1 and grid.item() > _WELL_CONDITIONED * gram.trace():
            return _solve_one(X, y, gram, grid.item())
        eigenvalues, vectors = np.linalg.eigh(gram)
        inverse = 1 / (eigenvalues.clip(0) + grid)
        if X.shape[0] < X.shape[1]:
            slopes = (inverse * (y @ vectors)) @ vectors.T @ X
        else:
            slopes = (inverse * (y @ X @ vectors)) @ vectors.T
        df = inverse @ eigenvalues.clip(0)
        return Solutions(slopes / y.size, df, np.ones(len(grid), dtype=bool))


def _solve_one(X: Floats, y: Floats, gram: Floats, strength: float) -> Solutions:
    """For a single penalty, an inverse takes a quarter of the time of the eigenvalues."""
    inverse = np.linalg.inv(gram + strength * np.eye(len(gram)))
    slopes = y @ inverse @ X if X.shape[0] < X.shape[1] else y @ X @ inverse
    return Solutions(slopes[None] / y.size, np.array([np.vdot(inverse, gram)]), np.array([True]))


def _smaller_gram(X: Floats) -> Floats:
    return (X @ X.T if X.shape[0] < X.shape[1] else X.T @ X) / X.shape[0]
