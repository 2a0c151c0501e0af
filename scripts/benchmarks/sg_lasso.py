"""A path of 100 lambdas over 118 groups of 4 columns, beside skglm's block coordinate descent."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from skglm.datafits import QuadraticGroup
from skglm.penalties import WeightedL1GroupL2
from skglm.solvers import GroupBCD

from mfcast.arrays import Floats
from mfcast.kernels.sparse_group import Penalty, SparseGroupSolver, lambda_max
from scripts.benchmarks.timing import Timing, cpu_seconds
from scripts.reference_data import reference_folder

PENALTY = Penalty(np.arange(0, 473, 4), np.ones(118), l1=0.5)
SAME_OBJECTIVE = 1e-4


def _problem(periods: int) -> tuple[Floats, Floats, str]:
    if folder := reference_folder():
        file = folder / f"reference/sg-lasso-{periods}.csv.gz"
        table = np.loadtxt(file, delimiter=",", skiprows=1)
        return table[:, 1:], table[:, 0], "FRED-MD"
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(periods, 8))
    table = factors @ rng.normal(size=(8, 473)) + 3 * rng.normal(size=(periods, 473))
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    return table[:, 1:], table[:, 0], "simulated"


def _ours(X: Floats, y: Floats, lambdas: Floats, tolerance: float) -> Floats:
    return SparseGroupSolver(X, y, PENALTY.group_ptr).path(PENALTY, lambdas, tolerance)[0]


def _skglm(X: Floats, y: Floats, lambdas: Floats, tolerance: float) -> Floats:
    starts, columns = PENALTY.group_ptr.astype(np.int32), np.arange(472, dtype=np.int32)
    solver = GroupBCD(tol=tolerance, fit_intercept=False, ws_strategy="fixpoint")
    X, b, path = np.asfortranarray(X), np.zeros(472), []
    for lam in lambdas:
        penalty = WeightedL1GroupL2(lam, np.ones(118), np.full(472, 0.5), starts, columns)
        b = solver.solve(X, y, QuadraticGroup(starts, columns), penalty, b.copy(), X @ b)[0]
        path.append(b)
    return np.array(path)


def _objectives(X: Floats, y: Floats, lambdas: Floats, path: Floats) -> Floats:
    norms = np.linalg.norm(path.reshape(len(path), -1, 4), axis=2).sum(axis=1)
    loss = np.mean((y - path @ X.T) ** 2, axis=1) / 2
    return loss + lambdas * (0.5 * np.abs(path).sum(axis=1) + norms)


def run() -> Iterator[Timing]:
    for periods in (60, 160):
        X, y, origin = _problem(periods)
        lambdas = lambda_max(X, y, PENALTY) * np.geomspace(1, 1e-2, 100)
        minimum = _objectives(X, y, lambdas, _ours(X, y, lambdas, 1e-9))
        seconds, gaps = [], []
        for solve in (_ours, _skglm):
            # Each solver gets the loosest tolerance at which it reaches the objective.
            for tolerance in np.geomspace(1e-1, 1e-6, 31):
                gap = (_objectives(X, y, lambdas, solve(X, y, lambdas, tolerance)) / minimum).max()
                if gap - 1 <= SAME_OBJECTIVE:
                    break
            seconds.append(cpu_seconds(partial(solve, X, y, lambdas, tolerance), repeats=7)[0])
            gaps.append(f"{gap - 1:.0e}")
        note = f"objectives within {' and '.join(gaps)} of the minimum"
        yield Timing(f"path of 100, T = {periods}, {origin}", seconds[0], "skglm", seconds[1], note)
