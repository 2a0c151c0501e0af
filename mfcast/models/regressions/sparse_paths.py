"""The Estimator behind sg_lasso, lasso and elastic_net: one path of lambdas per alpha."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.sparse_group import Penalty, SparseGroupSolver, lambda_max
from mfcast.models.regressions.penalised import LambdaGrid
from mfcast.models.regressions.tuning import Solutions

# (tolerance, most sweeps). The first leaves objectives within about 1e-5 of the minimum.
_FOR_RANKING, _FOR_THE_FIT = (3e-3, 2_000), (1e-7, 100_000)
_LEAD_IN_RATIO = 0.7
_DEPTHS = (0.04, 0.008, 0.0015)  # shares of lambda_max at which validation looks whether to go on


class _Work(NamedTuple):
    """One problem's paths so far, by alpha. Holding X keeps its identity from being reused."""

    X: Floats
    solver: SparseGroupSolver
    paths: dict[float, tuple[Floats, Bools]]


@dataclass(frozen=True, eq=False)
class SparsePaths:
    """`order` puts the design's columns so that each of the penalty's groups is contiguous."""

    lambdas: LambdaGrid
    alphas: Sequence[float]
    penalty: Callable[[float], Penalty]
    order: Ints
    parameters: tuple[str, ...] = ("alpha", "lambda")
    # By the identity of a split's X: each stage goes on from where the one before it ended.
    _staged: dict[int, _Work] = field(default_factory=dict, repr=False)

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
        in_order = bool((np.diff(self.order) == 1).all())
        given, X = X, X if in_order else X[:, self.order]
        is_a_stage = len(grid) > 1 and self.lambdas.lambdas is None and not precise
        if (work := self._staged.get(id(given)) if is_a_stage else None) is None:
            work = _Work(given, SparseGroupSolver(X, y, self.penalty(grid[0, 0]).group_ptr), {})
        if is_a_stage:
            self._staged[id(given)] = work
        slopes, converged = np.empty((len(grid), X.shape[1])), np.zeros(len(grid), dtype=bool)
        for alpha in np.unique(grid[:, 0]):
            rows, penalty = np.flatnonzero(grid[:, 0] == alpha), self.penalty(alpha)
            lambdas = grid[rows, 1]
            if len(grid) == 1 or self.lambdas.lambdas is not None:
                lambdas = np.append(_lead_in(lambda_max(X, y, penalty), lambdas[0]), lambdas)
            effort = _FOR_THE_FIT if precise else _FOR_RANKING
            path, done = work.solver.path(penalty, lambdas, *effort, work.paths.get(alpha))
            work.paths[alpha] = path, done
            slopes[rows], converged[rows] = path[-rows.size :], done[-rows.size :]
        if not in_order:
            slopes = slopes.take(self.order.argsort(), axis=1)
        return Solutions(slopes, (slopes != 0) @ np.ones(X.shape[1]), converged)


def _lead_in(largest: float, first: float) -> Floats:
    """Lambdas from near `largest` down to `first`: warm starts beat a cold one."""
    steps = int(np.log(first / largest) / np.log(_LEAD_IN_RATIO)) if first < largest else 0
    return first / _LEAD_IN_RATIO ** np.arange(steps, 0, -1)
