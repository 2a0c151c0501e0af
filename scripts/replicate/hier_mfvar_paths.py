"""Whole paths of penalties on plain arrays, since the paper picks among them with hindsight.

A matrix of rows has the target first, then each monthly series' months, newest first.
"""

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.hierarchical import HierarchicalSolver, nested_groups

ESTIMATORS = ("OLS", "ridge", "lasso", "hierarchical", "equal weights")
AUTHORS_DEPTH = 1e-5  # their grid's smallest lambda over its largest
_POINTS, _TOLERANCE = 10, 1e-6


def series_of_column(columns: int) -> Ints:
    return (np.arange(columns) + 2) // 3


def standardised(rows: Floats) -> Floats:
    return (rows - rows.mean(axis=0)) / rows.std(axis=0, ddof=1)


def slope_path(
    name: str,
    rows: Floats,
    depth: float = 1e-2,
    target_only: bool = False,
    precision: Floats | None = None,
) -> Floats:
    """The slopes (lambdas, equations, columns) of a VAR(1) on standardised rows."""
    Z, Y = np.ascontiguousarray(rows[:-1]), np.ascontiguousarray(rows[1:])
    steps, columns = np.geomspace(1, depth, _POINTS), rows.shape[1]
    if name in ("OLS", "ridge"):
        gram = Z.T @ Z
        # Ridge never reaches zero, so its path starts at the largest eigenvalue.
        lambdas = np.linalg.eigvalsh(gram)[-1] * steps if name == "ridge" else np.zeros(1)
        return np.array(
            [np.linalg.solve(gram + lam * np.eye(columns), Z.T @ Y).T for lam in lambdas]
        )
    widths = (1,) * columns if name == "lasso" else (1, *[3] * (columns // 3))
    equal = name == "equal weights"
    solver = HierarchicalSolver(Z, Y, nested_groups(widths, 1, equal_weights=equal), precision)
    lambdas = solver.lambda_max * steps
    if target_only:
        groups = nested_groups(widths, 1, equal_weights=equal, n_series=1)
        solver = HierarchicalSolver(Z, Y[:, :1].copy(), groups)
    return solver.path(lambdas, _TOLERANCE)[0]
