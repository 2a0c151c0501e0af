"""Paths of 10 lambdas for VARs of 22 to 187 columns, the smallest beside Clarabel."""

import resource
import sys
from collections.abc import Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.kernels.hierarchical import HierarchicalSolver, nested_groups, priorities
from scripts.benchmarks.timing import Timing, cpu_seconds
from scripts.reference_data import reference_folder

DATA = Path(__file__).parents[2] / "data"
SMALL = ["HOUST", "INDPRO", "CUMFNS", "UNRATE", "PAYEMS", "USFIRE", "CPIAUCSL"]
SAME_OBJECTIVE = 1e-7
DEEP = np.geomspace(1, 1e-3, 10)
QUARTERS = 125


def _standardised(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=0)) / rows.std(axis=0, ddof=1)


@cache
def _panel() -> pd.DataFrame:
    import mfcast

    source = {"path": DATA / "us_macro.csv.gz", "catalog": DATA / "us_macro_series.csv"}
    return mfcast.data({"data": {"sources": [source]}, "target": "GDPC1"}, values=True)


def _rows(n_monthly: int) -> Floats:
    """GDP and the first complete monthly series, the paper's seven first, 1987Q4 to 2018Q4."""
    if n_monthly == len(SMALL) and (folder := reference_folder()):
        table = pd.read_csv(folder / "data/mfvar-small/stacked.csv", index_col=0)
        return _standardised(table.to_numpy()[:QUARTERS])
    wide = _panel().pivot(index="period", columns="series", values="value")
    quarterly = wide.index.str.contains("Q")
    months = wide[~quarterly].loc["1987-10":"2018-12"].dropna(axis=1)
    names = list(dict.fromkeys([*SMALL, *months]))[:n_monthly]
    blocks = [months[name].to_numpy().reshape(-1, 3)[:, ::-1] for name in names]
    gdp = wide[quarterly].loc["1987Q4":"2018Q4", ["GDPC1"]].to_numpy()
    return _standardised(np.hstack([gdp, *blocks]))


def _widths(rows: Floats) -> tuple[int, ...]:
    return (1, *[3] * (rows.shape[1] // 3))


def _solver(rows: Floats) -> HierarchicalSolver:
    return HierarchicalSolver(rows[:-1], rows[1:], nested_groups(_widths(rows), 1))


def _ours(rows: Floats, lambdas: Floats, tolerance: float) -> Floats:
    return _solver(rows).path(lambdas, tolerance)[0]


def _validation(rows: Floats, tolerance: float) -> None:
    for start in range(20):
        solver = _solver(_standardised(rows[start : start + QUARTERS - 20]))
        solver.path(solver.lambda_max * DEEP, tolerance)


def _groups(widths: tuple[int, ...]) -> Iterator[tuple[int, tuple[Any, Any]]]:
    """Each nested group's weight, and its rows and columns in B."""
    for (top, tall), (left, wide) in product(
        zip(np.cumsum([0, *widths[:-1]]), widths, strict=True), repeat=2
    ):
        priority = priorities(tall, wide, 1)[:, 0]
        for level in range(1, priority.max() + 1):
            i, j = np.nonzero(priority >= level)
            yield priority.size - i.size + 1, (top + i, left + j)


def _objectives(rows: Floats, lambdas: Floats, path: Floats) -> Floats:
    loss = ((rows[1:].T - path @ rows[:-1].T) ** 2).sum(axis=(1, 2)) / 2
    norms = (w * np.linalg.norm(path[:, i, j], axis=1) for w, (i, j) in _groups(_widths(rows)))
    return loss + lambdas * sum(norms)


def _clarabel(rows: Floats, lambdas: Floats) -> tuple[float, Floats]:
    """The solver's own time, without cvxpy's, on the objective as it is written."""
    import cvxpy as cp

    B, lam = cp.Variable((rows.shape[1],) * 2), cp.Parameter(nonneg=True)
    penalty = sum(w * cp.norm2(B[group]) for w, group in _groups(_widths(rows)))
    loss = cp.sum_squares(rows[1:] - rows[:-1] @ B.T) / 2
    problem, seconds, path = cp.Problem(cp.Minimize(loss + lam * penalty)), 0.0, []
    for lam.value in lambdas:
        problem.solve(solver="CLARABEL", max_threads=1)
        seconds += problem.solver_stats.solve_time
        path.append(B.value)
    return seconds, np.array(path)


def _timed(rows: Floats, lambdas: Floats) -> tuple[float, float, Floats]:
    """Seconds and tolerance at the loosest that reaches the minimum, and that minimum."""
    minimum = _objectives(rows, lambdas, _ours(rows, lambdas, 1e-8))
    for tolerance in 10 ** np.arange(-2, -8, -0.5):
        reached = _objectives(rows, lambdas, _ours(rows, lambdas, tolerance))
        if (reached / minimum).max() - 1 <= SAME_OBJECTIVE:
            break
    return cpu_seconds(partial(_ours, rows, lambdas, tolerance), repeats=5)[0], tolerance, minimum


def run() -> Iterator[Timing]:
    note = f"objectives within {SAME_OBJECTIVE:.0e} of the minimum"
    for rows in map(_rows, (18, 30, 62)):
        grids = {
            "200 down to 2": np.geomspace(200, 2, 10),
            "down to 1e-3": _solver(rows).lambda_max * DEEP,
        }
        for name, lambdas in grids.items():
            yield Timing(f"K = {rows.shape[1]}, {name}", _timed(rows, lambdas)[0], note=note)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"  peak memory so far: {peak / 1024 ** (1 + (sys.platform == 'darwin')):.0f} MB")

    rows = _rows(len(SMALL))
    lambdas = _solver(rows).lambda_max * DEEP
    seconds, tolerance, minimum = _timed(rows, lambdas)
    peer_seconds, path = _clarabel(rows, lambdas)
    gap = (_objectives(rows, lambdas, path) / minimum).max() - 1
    yield Timing(
        "K = 22, down to 1e-3", seconds, "Clarabel", peer_seconds, f"{note}; its {gap:.0e}"
    )
    seconds = cpu_seconds(partial(_validation, rows, tolerance))[0]
    yield Timing("K = 22, 20 validation windows, each down to 1e-3", seconds)
