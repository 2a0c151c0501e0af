"""The Estimator behind sg_lasso, lasso and elastic_net: one path of lambdas per alpha."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.sparse_group import Penalty, SparseGroupSolver, lambda_max
from mfcast.models.penalised import LambdaGrid
from mfcast.models.tuning import Solutions

# (tolerance, most sweeps). The first leaves objectives within about 1e-5 of the minimum.
_FOR_RANKING, _FOR_THE_FIT = (3e-3, 2_000), (1e-7, 100_000)
_LEAD_IN_RATIO = 0.7
_DEPTHS = (0.04, 0.008, 0.0015)  # shares of lambda_max at which validation looks whether to go on


@dataclass(frozen=True, eq=False)
class SparsePaths:
    """`order` puts the design's columns so that each of the penalty's groups is contiguous."""

    lambdas: LambdaGrid
    alphas: Sequence[float]
    penalty: Callable[[float], Penalty]
    order: Ints
    parameters: tuple[str, ...] = ("alpha", "lambda")

    def grid(self, X: Floats, y: Floats) -> Floats:
        X, ratio = X[:, self.order], 1e-2 if y.size < X.shape[1] else 1e-4
        paths = []
        for alpha in dict.fromkeys(self.alphas):
            # Just above lambda_max, so that rounding cannot let a slope in.
            largest = lambda_max(X, y, self.penalty(alpha)) * (1 + 1e-9)
            path = self.lambdas.lambda_path(max(largest, 1e-12 * y.std()), ratio)
            paths.append(np.column_stack((np.full(path.size, alpha), path)))
        return np.vstack(paths)

    def stages(self, grid: Floats) -> Iterator[Floats]:
        if self.lambdas.lambdas is None:
            largest = grid[:: self.lambdas.n_lambdas, 1].repeat(self.lambdas.n_lambdas)
            shares = grid[:, 1] / largest
            yield from (grid[shares >= depth] for depth in _DEPTHS if depth > 2 * shares.min())
        yield grid

    def solve(self, X: Floats, y: Floats, grid: Floats, *, precise: bool) -> Solutions:
        X = X[:, self.order]
        solver = SparseGroupSolver(X, y, self.penalty(grid[0, 0]).group_ptr)
        slopes, converged = np.zeros((len(grid), X.shape[1])), np.zeros(len(grid), dtype=bool)
        for alpha in np.unique(grid[:, 0]):
            rows, penalty = np.flatnonzero(grid[:, 0] == alpha), self.penalty(alpha)
            lambdas = grid[rows, 1]
            if len(grid) == 1 or self.lambdas.lambdas is not None:
                lambdas = np.append(_lead_in(lambda_max(X, y, penalty), lambdas[0]), lambdas)
            path, done = solver.path(penalty, lambdas, *(_FOR_THE_FIT if precise else _FOR_RANKING))
            slopes[rows[:, None], self.order] = path[-rows.size :]
            converged[rows] = done[-rows.size :]
        return Solutions(slopes, np.count_nonzero(slopes, axis=1).astype(float), converged)


def _lead_in(largest: float, first: float) -> Floats:
    """Lambdas from near `largest` down to `first`: warm starts beat a cold one."""
    steps = int(np.log(first / largest) / np.log(_LEAD_IN_RATIO)) if first < largest else 0
    return first / _LEAD_IN_RATIO ** np.arange(steps, 0, -1)
