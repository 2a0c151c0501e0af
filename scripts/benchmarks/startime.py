"""StarTime's 10 x 10 grid on the paper's two designs, beside Clarabel; and a volatility fit."""

import time
from collections.abc import Iterator
from functools import partial
from itertools import product

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.signal import lfilter

import mfcast
from mfcast.arrays import Floats
from mfcast.kernels.tree_lasso import TreeLasso
from mfcast.kernels.tree_prox import Forest
from mfcast.models.regressions.startime.model import TreeGrid
from scripts.benchmarks.timing import Timing, cpu_seconds
from scripts.reference_data import reference_folder
from scripts.replicate.startime_designs import block_of, forest_for, macro_design, rescaled
from scripts.replicate.startime_simulation import HAR

PERIODS = 105
LAGS = {"daily": 60, "weekly": 12, "monthly": 3, "quarterly": 1}
SERIES = {"reduced": (0, 2, 8, 1), "full": (5, 3, 20, 2)}
# Seconds that an untuned FISTA took for the paper's grid, on another machine.
PROTOTYPE = {"reduced": 0.06, "full": 0.68}


def _problem(size: str) -> tuple[Floats, Floats, Forest, str]:
    if folder := reference_folder():
        (X, y, blocks), origin = macro_design(folder / "data/startime-macro", size), "US data"
    else:
        kinds = np.repeat(list(LAGS), SERIES[size]).tolist()
        blocks = tuple(block_of("x", frequency, LAGS[frequency]) for frequency in kinds)
        rng, origin = np.random.default_rng(0), "simulated"
        shocks = rng.normal(size=(PERIODS, sum(LAGS[frequency] for frequency in kinds)))
        X = lfilter([1.0], [1.0, -0.7], shocks)
        y = X[:, :12].mean(axis=1) + X[:, -4] + rng.normal(size=PERIODS)
    y = y[:PERIODS]
    return rescaled(X, y, blocks).X, (y - y.mean()) / y.std(ddof=1), forest_for(blocks), origin


def _ancestry(forest: Forest) -> sparse.csr_array:
    """A, with b = A gamma."""
    leaves = forest.leaf[:, None]
    below = (forest.first_leaf <= leaves) & (leaves <= np.arange(forest.parent.size))
    return sparse.csr_array(below.astype(float))


def _clarabel(X: Floats, y: Floats, forest: Forest, grid: Floats) -> tuple[float, Floats]:
    """Its own solve time, without cvxpy's, and its objectives."""
    A = _ancestry(forest)
    gamma, b, lambdas = (
        cp.Variable(A.shape[1]),
        cp.Variable(A.shape[0]),
        cp.Parameter(2, nonneg=True),
    )
    penalty = lambdas[0] * cp.norm1(gamma) + lambdas[1] * cp.norm1(b)
    objective = cp.Minimize(cp.sum_squares(y - X @ b) / (2 * y.size) + penalty)
    problem = cp.Problem(objective, [b == A @ gamma])
    seconds, objectives = 0.0, []
    for lambdas.value in grid:
        wall, cpu = time.perf_counter(), time.process_time()
        objectives.append(problem.solve(solver="CLARABEL", max_threads=1))
        # Clarabel reads the wall clock, which runs on while other processes have the core.
        share = (time.process_time() - cpu) / (time.perf_counter() - wall)
        seconds += problem.solver_stats.solve_time * min(share, 1)
    return seconds, np.array(objectives)


def _least_gamma_norm(forest: Forest, b: Floats) -> float:
    """min |gamma|_1 with A gamma = b. Each node's best value is zero or one of the slopes."""
    candidates = np.union1d(b, 0.0)
    distances = np.abs(candidates[:, None] - candidates)
    costs = np.zeros((forest.parent.size + 1, candidates.size))
    costs[forest.leaf] = np.where(b[:, None] == candidates, 0, np.inf)
    for node, parent in enumerate(forest.parent):
        costs[parent] += (costs[node] + distances).min(axis=1)
    return float(costs[-1, candidates == 0][0])


def _whole_grid(X: Floats, y: Floats, forest: Forest) -> tuple[Floats, Floats]:
    problem, path = TreeLasso(X, y, forest), np.geomspace(1, 1e-3, 10)
    grid = problem.largest_penalties() * list(product(path, path))
    return grid, problem.solve(grid).slopes


def _papers_grid(X: Floats, y: Floats, forest: Forest) -> Floats:
    problem, wide = TreeLasso(X, y, forest), X.shape[1] >= PERIODS
    return problem.refit(TreeGrid(refine=False).search(problem, wide, 0.3 * PERIODS)[1].slopes)


def _volatility(origins: int = 500) -> Timing:
    days = pd.bdate_range("2000-01-03", periods=1020 + origins, name="date")
    y = lfilter([1.0], np.append(1, -HAR), np.random.default_rng(0).normal(size=len(days)))
    config = {
        "data": {"sources": [{"frame": pd.DataFrame({"y": y}, days), "release_lag": 0}]},
        "target": "y",
        "sample": {"window": 1000},
        "models": {"startime": {"variant": "post", "max_df_share": 1, "refine": False}},
        "backtest": {"first": f"{days[-origins]:%F}"},
    }
    seconds = cpu_seconds(partial(mfcast.backtest, config, jobs=1), repeats=1)[0] / origins
    note = "all of a backtest, per origin; an untuned prototype: 0.015 s"
    return Timing("tuned fit, 1000 days, 20 lags", seconds, note=note)


def run() -> Iterator[Timing]:
    for size in SERIES:
        X, y, forest, origin = _problem(size)
        seconds, (grid, slopes) = cpu_seconds(partial(_whole_grid, X, y, forest))
        norms = np.array([(_least_gamma_norm(forest, b), np.abs(b).sum()) for b in slopes])
        ours = np.mean((y - slopes @ X.T) ** 2, axis=1) / 2 + (grid * norms).sum(axis=1)
        peer_seconds, theirs = _clarabel(X, y, forest, grid)
        excess = ours / theirs - 1
        note = f"our objectives over its: {excess.min():+.0e} to {excess.max():+.0e}"
        work = f"{size} design, {origin}"
        yield Timing(f"{work}, whole grid to 1e-3", seconds, "Clarabel", peer_seconds, note)
        seconds = cpu_seconds(partial(_papers_grid, X, y, forest))[0]
        note = f"an untuned prototype: {PROTOTYPE[size]} s"
        yield Timing(f"{work}, the paper's grid and refits, early exit", seconds, note=note)
    yield _volatility()
