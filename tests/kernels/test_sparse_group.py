from itertools import pairwise

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from mfcast.kernels.sparse_group import Penalty, SparseGroupSolver, lambda_max


def objective(X, y, penalty, lam, b):
    norms = [np.linalg.norm(b[start:stop]) for start, stop in pairwise(penalty.group_ptr)]
    size = penalty.l1 * np.abs(b).sum() + penalty.l2 * b @ b / 2 + penalty.group_weights @ norms
    return np.mean((y - X @ b) ** 2) / 2 + lam * size


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, sizes = rng.integers(12, 70), rng.integers(1, 10, size=rng.integers(2, 9))
    X = rng.normal(size=(n, sizes.sum())) + rng.normal(size=(n, 1))
    X *= rng.uniform(0.3, 3, size=sizes.sum())
    y = X[:, :2] @ rng.normal(size=2) + rng.normal(size=n)
    alpha, l2 = [0.0, 0.3, 0.7, 1.0][seed % 4], [0.0, 0.0, 0.5][seed % 3]
    weights = (1 - alpha) * rng.uniform(0.5, 3, size=sizes.size)
    return X, y, Penalty(np.append(0, sizes.cumsum()), weights, alpha, l2)


@pytest.mark.parametrize("seed", range(12))
def test_path_matches_a_conic_solver(seed):
    X, y, penalty = random_problem(seed)
    lambdas = lambda_max(X, y, penalty) * np.array([0.8, 0.3, 0.05, 0.005])

    path, converged = SparseGroupSolver(X, y, penalty.group_ptr).path(penalty, lambdas, 1e-7)

    assert converged.all()
    b = cp.Variable(X.shape[1])
    norms = cp.hstack([cp.norm2(b[start:stop]) for start, stop in pairwise(penalty.group_ptr)])
    size = penalty.l1 * cp.norm1(b) + penalty.l2 * cp.sum_squares(b) / 2
    for lam, ours in zip(lambdas, path, strict=True):
        loss = cp.sum_squares(y - X @ b) / (2 * y.size)
        cp.Problem(cp.Minimize(loss + lam * (size + penalty.group_weights @ norms))).solve(
            "CLARABEL"
        )
        theirs = objective(X, y, penalty, lam, b.value)
        assert objective(X, y, penalty, lam, ours) == pytest.approx(theirs, rel=1e-7)
        np.testing.assert_allclose(ours, b.value, atol=2e-3)  # the oracle stops at a 1e-8 gap


@pytest.mark.parametrize("seed", range(24))
def test_lambda_max_is_where_the_first_slope_enters(seed):
    X, y, penalty = random_problem(seed)
    lambdas = lambda_max(X, y, penalty) * np.array([1 + 1e-8, 1 - 1e-6])

    path, _ = SparseGroupSolver(X, y, penalty.group_ptr).path(penalty, lambdas, 1e-10)

    assert not path[0].any()
    assert path[1].any()


def test_a_sweep_limit_is_reported():
    X, y, penalty = random_problem(1)
    solver = SparseGroupSolver(X, y, penalty.group_ptr)

    _, converged = solver.path(penalty, np.array([1e-3]), 1e-9, max_sweeps=3)

    assert not converged[0]


@pytest.mark.parametrize(
    ("periods", "lam", "expected", "non_zero"),
    [
        (60, 0.1, 0.2779669173, 49),
        (60, 0.01, 0.0445454421, 104),
        (160, 0.1, 0.2959565560, 34),
        (160, 0.01, 0.0829174106, 189),
    ],
)
def test_reference_objectives(reference_data, periods, lam, expected, non_zero):
    table = pd.read_csv(reference_data / f"reference/sg-lasso-{periods}.csv.gz").to_numpy()
    X, y, penalty = table[:, 1:], table[:, 0], Penalty(np.arange(0, 473, 4), np.ones(118), 0.5)

    (b,), _ = SparseGroupSolver(X, y, penalty.group_ptr).path(penalty, np.array([lam]), 1e-7)

    assert objective(X, y, penalty, lam, b) == pytest.approx(expected, rel=1e-7)
    assert np.count_nonzero(b) == non_zero


def test_a_path_goes_on_from_its_beginning():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(30, 12)), rng.normal(size=30)
    penalty = Penalty(np.array([0, 1, 7, 12]), np.array([0.2, 1.0, 0.6]), l1=0.4)
    solver = SparseGroupSolver(X, y, penalty.group_ptr)
    lambdas = lambda_max(X, y, penalty) * np.geomspace(1, 0.01, 12)

    resumed = solver.path(penalty, lambdas, 1e-9, begun=solver.path(penalty, lambdas[:5], 1e-9))

    assert resumed[1].all()
    np.testing.assert_allclose(resumed[0], solver.path(penalty, lambdas, 1e-9)[0], atol=1e-7)


def violation(X, y, penalty, lam, b):
    """How far b is from the optimality conditions, as a share of lam; written from the maths."""
    pull, worst = X.T @ (y - X @ b) / y.size / lam - penalty.l2 * b, 0.0
    for (start, stop), weight in zip(
        pairwise(penalty.group_ptr), penalty.group_weights, strict=True
    ):
        part, g = b[start:stop], pull[start:stop]
        beyond = np.maximum(np.abs(g) - penalty.l1, 0)
        if part.any():
            slope = penalty.l1 * np.sign(part) + weight * part / np.linalg.norm(part)
            worst = max(worst, np.where(part != 0, np.abs(g - slope), beyond).max())
        else:
            worst = max(worst, np.linalg.norm(beyond) - weight)
    return worst


def correlated_problem(n, sizes, alpha, l2):
    """One strong factor, unequal scales, a column of zeros and a column that repeats another."""
    rng, sizes = np.random.default_rng(n), np.array(sizes)
    X = rng.normal(size=(n, sizes.sum())) + 2 * rng.normal(size=(n, 1))
    X *= rng.uniform(0.3, 3, size=sizes.sum())
    X[:, 5], X[:, 7] = 0.0, X[:, 1]
    y = X[:, [0, 1, -1]] @ rng.normal(size=3) + rng.normal(size=n)
    weights = (1 - alpha) * rng.uniform(0.5, 3, size=sizes.size)
    return X, y, Penalty(np.append(0, sizes.cumsum()), weights, alpha, l2)


SHAPES = {
    "wide, screened columns": (33, [1] * 900),
    "wide, screened groups": (33, [1, 2, 3, 4, 5, 9] * 25),
    "a group wider than the sample": (10, [40, 3, 1]),
    "square": (48, [3] * 16),
    "Gram, columns": (300, [1] * 81),
    "Gram, groups": (49, [1, 2, 3, 4, 5, 9] * 2),
}


@pytest.mark.parametrize(("alpha", "l2"), [(1.0, 0.0), (0.5, 0.0), (0.0, 0.0), (0.7, 0.4)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_point_of_a_long_path_is_optimal_also_when_resumed(shape, alpha, l2):
    X, y, penalty = correlated_problem(*SHAPES[shape], alpha, l2)
    lambdas = lambda_max(X, y, penalty) * np.geomspace(1, 1e-3, 60)
    solver = SparseGroupSolver(X, y, penalty.group_ptr)

    for begun in (None, solver.path(penalty, lambdas[:25], 1e-8)):
        path, converged = solver.path(penalty, lambdas, 1e-8, begun=begun)

        assert converged.all()
        assert max(violation(X, y, penalty, *at) for at in zip(lambdas, path, strict=True)) < 1e-6


@pytest.mark.parametrize("shape", ["wide, screened groups", "Gram, columns"])
def test_a_path_does_not_depend_on_those_solved_before_it(shape):
    X, y, penalty = correlated_problem(*SHAPES[shape], 0.5, 0.0)
    lambdas = lambda_max(X, y, penalty) * np.geomspace(1, 1e-3, 30)
    used, fresh = (SparseGroupSolver(X, y, penalty.group_ptr) for _ in range(2))

    used.path(penalty._replace(l1=3.0), lambdas, 1e-3)

    np.testing.assert_array_equal(*(each.path(penalty, lambdas, 1e-3)[0] for each in (used, fresh)))


def test_a_strong_common_factor_does_not_stall_the_descent():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(400, 200)) + 3 * rng.normal(size=(400, 1))
    y, penalty = X[:, 0] + rng.normal(size=400), Penalty(np.arange(201), np.zeros(200), 1.0)
    lambdas = lambda_max(X, y, penalty) * np.geomspace(1, 1e-4, 40)

    _, converged = SparseGroupSolver(X, y, penalty.group_ptr).path(penalty, lambdas, 1e-4, 1000)

    assert converged.all()


@pytest.mark.parametrize("n", [1, 5])
def test_one_column_has_its_closed_form(n):
    x, penalty = np.arange(1.0, n + 1), Penalty(np.array([0, 1]), np.array([0.25]), 0.75, 2.0)
    lambdas = np.array([0.9, 0.5, 0.5, 0.1])

    path, _ = SparseGroupSolver(x[:, None], x, penalty.group_ptr).path(penalty, lambdas, 1e-12)

    np.testing.assert_allclose(path[:, 0], (x @ x / n - lambdas) / (x @ x / n + 2 * lambdas))
