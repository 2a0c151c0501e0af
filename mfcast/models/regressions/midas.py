"""Classic MIDAS, with two shape parameters per series, by non-linear least squares."""

from dataclasses import dataclass
from itertools import product
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import PlainLags
from mfcast.errors import FitError
from mfcast.kernels.midas_shapes import ShapeProblem, best_shapes
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldFit, HeldModel
from mfcast.models.regressions.linear import left_out_errors, linear_forecast, root_mean_square
from mfcast.models.regressions.penalised import noting_convergence
from mfcast.models.task import Task
from mfcast.settings import NOT_EMPTY, Needs

Shape = Literal["exp_almon", "beta"]

# Both shapes are a softmax of two features of the lag: (start values, bounds) of the parameters.
_SEARCH = {
    "exp_almon": (list(product((-10, -3, 0, 3, 10, 25), (-60, -25, -8, 0, 4))), (-100.0, 100.0)),
    "beta": (list(product((-0.5, 0, 1, 2, 5), (0, 1, 3, 8, 20))), (-0.99, 100.0)),
}
_FEWEST_SHAPED_LAGS = 4  # with fewer, three parameters restrict nothing


class Midas(HeldModel, parts=[PlainLags]):
    """MIDAS with exponential Almon or Beta lag weights, by non-linear least squares.

    Each series has a slope and weights w_j that add up to 1. With u_j = (j + 1/2) / L for lag j
    of L, w_j is proportional to exp(a u_j + b u_j^2), or to u_j^a (1 - u_j)^b. It needs three
    periods per series, so give it few predictors, or set `pool`.
    """

    kind: Literal["midas"] = "midas"
    shape: Shape = Field("exp_almon", description="The family of the lag weights.")

    needs: ClassVar = [Needs("shape", predictors=NOT_EMPTY)]

    def fit(self, task: Task) -> Fitted:
        design = task.design(self, fewest_rows=8)
        problem = _Problem.of(design, self.shape)
        n, count = design.y.size, problem.n_parameters
        if n < count + 3:
            raise FitError(
                f"least squares needs more periods than parameters: {n} periods, "
                f"{count} parameters for {len(problem.shaped)} series"
            )
        starts, bounds = _SEARCH[self.shape]
        theta = problem.best_start(np.array(starts, dtype=float))
        converged = not theta.size or problem.descend(theta, bounds)
        regressors, slopes, tangents = problem.linearise(theta)
        errors = left_out_errors(design, np.hstack((regressors, tangents)), regressors @ slopes)
        forecast = linear_forecast(design, regressors @ slopes, root_mean_square(errors))
        forecast = noting_convergence(forecast, task, converged)

        def point(other: Task) -> float:
            design = other.design(self, fewest_rows=8, with_seen=False)
            again = _Problem.of(design, self.shape)
            has_moved = any(other.panel[name].last != task.panel[name].last for name in again.names)
            if again.names != problem.names or (
                has_moved and self.part(PlainLags).ragged_edge == "shift"
            ):
                # Each lag now stands for another month, for which the shape says nothing.
                return self.forecast(other).distribution.mean
            regressors, slopes, _ = again.linearise(theta)
            return float(design.y.mean() + design.x_now @ regressors @ slopes)

        return HeldFit.of(self, task, forecast, point)


@dataclass(frozen=True, eq=False)
class _Problem:
    """The slopes are linear given the shapes, so only the shapes are searched (Golub, Pereyra).

    `shaped` has, for each series with weights, its columns, their relative scales and the
    features of their lags, and `names` has their names.
    `free` picks the columns that keep a slope of their own.
    """

    X: Floats
    y: Floats
    shaped: list[tuple[slice, Floats, Floats]]
    names: list[str]
    free: Floats

    @classmethod
    def of(cls, design: Design, shape: Shape) -> "_Problem":
        shaped, names, is_free = [], [], np.ones(design.X.shape[1], dtype=bool)
        for block, start, stop in zip(
            design.blocks, design.block_ptr, design.block_ptr[1:], strict=False
        ):
            if block.info.name != design.target and stop - start >= _FEWEST_SHAPED_LAGS:
                u = (block.weights.argmax(axis=0) + 0.5) / len(block.weights)
                features = (u, u**2) if shape == "exp_almon" else (np.log(u), np.log1p(-u))
                scales = design.scale[start:stop] / design.scale[start:stop].mean()
                shaped.append((slice(start, stop), scales, np.column_stack(features)))
                names.append(block.info.name)
                is_free[start:stop] = False
        free = np.equal.outer(np.arange(is_free.size), np.flatnonzero(is_free)).astype(float)
        return cls(design.X, design.y - design.y.mean(), shaped, names, free)

    @property
    def n_parameters(self) -> int:
        return 3 * len(self.shaped) + self.free.shape[1]

    def best_start(self, starts: Floats) -> Floats:
        """Each series' best shape on a coarse grid, taken alone beside the free columns."""
        controls = self.X @ self.free
        chosen = [np.empty(0)]
        for columns, scales, features in self.shaped:
            candidates = self.X[:, columns] @ (scales[:, None] * _softmax(features @ starts.T))
            candidates -= controls @ np.linalg.lstsq(controls, candidates, rcond=1e-10)[0]
            gains = (self.y @ candidates) ** 2 / (candidates**2).sum(axis=0).clip(1e-300)
            chosen.append(starts[gains.argmax()])
        return np.concatenate(chosen)

    def linearise(self, theta: Floats) -> tuple[Floats, Floats, Floats]:
        """Regressors as combinations of columns, their slopes, and the change with each theta."""
        regressors = np.hstack((np.zeros((len(self.free), len(self.shaped))), self.free))
        tangents = np.zeros((len(self.free), theta.size))
        for k, (columns, scales, features) in enumerate(self.shaped):
            weights = _softmax(features @ theta[2 * k : 2 * k + 2])
            regressors[columns, k] = scales * weights
            centred = features - weights @ features
            tangents[columns, 2 * k : 2 * k + 2] = regressors[columns, k, None] * centred
        slopes = np.linalg.lstsq(self.X @ regressors, self.y, rcond=1e-10)[0].astype(float)
        return regressors, slopes, tangents * slopes[: len(self.shaped)].repeat(2)

    def descend(self, theta: Floats, bounds: tuple[float, float]) -> bool:
        """Overwrite `theta` with the nearest minimum, and say whether it was reached."""
        lags = [(self.X[:, columns] * scales).T for columns, scales, _ in self.shaped]
        problem = ShapeProblem(
            np.ascontiguousarray(np.vstack(lags)),
            np.vstack([features for *_, features in self.shaped]),
            np.cumsum([0, *map(len, lags)]),
            np.ascontiguousarray((self.X @ self.free).T),
            self.y,
        )
        return best_shapes(problem, theta, bounds)


def _softmax(scores: Floats) -> Floats:
    weights = np.exp(scores - scores.max(axis=0))
    return weights / weights.sum(axis=0)
