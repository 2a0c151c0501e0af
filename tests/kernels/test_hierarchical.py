import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mfcast.kernels.hierarchical import HierarchicalSolver, nested_groups, priorities, prox_nested

WIDTHS = (1, 3, 6, 3)


def blocks(widths, lags):
    """Each block's kind, and its entries as (row, column, priority), from the definition."""
    K = sum(widths)
    for i, tall in enumerate(widths):
        for j, wide in enumerate(widths):
            entries = [
                (
                    sum(widths[:i]) + tall - sub_period,
                    lag * K + sum(widths[:j]) + age,
                    sub_period + age + lag * (tall + wide - 1),
                )
                for sub_period in range(1, tall + 1)
                for age in range(wide)
                for lag in range(lags)
            ]
            kind = "higher_on_lower" if wide > tall else "lower_on_higher"
            yield "own" if tall == wide else kind, np.array(entries).T


def penalty(B, widths, lags, equal_weights=False, lasso=()):
    terms = []
    for kind, (rows, columns, priority) in blocks(widths, lags):
        if kind in lasso:
            terms.append(cp.norm1(B[rows, columns]))
            continue
        for level in set(priority):
            inside = priority >= level
            weight = 1 if equal_weights else inside.size - inside.sum() + 1
            terms.append(weight * cp.norm2(B[rows[inside], columns[inside]]))
    return cp.sum(cp.hstack(terms))


def problem(widths, lags, n, seed=0):
    rng = np.random.default_rng(seed)
    rows = rng.normal(size=(n + lags, sum(widths))) + rng.normal(size=(n + lags, 1)).cumsum(0) / 4
    return np.hstack([rows[lags - lag : -lag] for lag in range(1, lags + 1)]), rows[lags:]


def test_priorities_follow_recency():
    assert priorities(3, 3, 1)[:, 0].tolist() == [[3, 4, 5], [2, 3, 4], [1, 2, 3]]
    assert priorities(1, 3, 2).ravel().tolist() == [1, 2, 3, 4, 5, 6]


def test_the_proximal_map_matches_a_conic_solver():
    groups, v = nested_groups(WIDTHS, 1), np.random.default_rng(1).normal(size=(13, 13))
    B = cp.Variable(v.shape)
    cp.Problem(cp.Minimize(cp.sum_squares(B - v) / 2 + 0.15 * penalty(B, WIDTHS, 1))).solve()
    out, work = np.empty(v.size), np.empty(v.size)

    prox_nested(v.T.ravel()[groups.positions], 0.15, groups, out, work)

    assert 0 < np.count_nonzero(out) < out.size
    assert_allclose(out, B.value.T.ravel()[groups.positions], atol=2e-4)  # the oracle is iterative


@pytest.mark.parametrize(
    ("n", "gls", "options"),
    [
        (40, False, {}),
        (18, False, {"equal_weights": True}),
        (18, True, {}),
        (40, True, {"equal_weights": True}),
        (40, False, {"lasso": frozenset({"own", "lower_on_higher"})}),
        (40, False, {"lasso": frozenset({"higher_on_lower"})}),
    ],
)
def test_three_frequencies_and_two_lags_match_a_conic_solver(n, gls, options):
    Z, Y = problem(WIDTHS, 2, n)
    root = np.eye(13) + gls * 0.3 * np.random.default_rng(2).normal(size=(13, 13))
    groups = nested_groups(WIDTHS, 2, **options)
    solver = HierarchicalSolver(Z, Y, groups, root @ root.T if gls else None)
    lambdas = solver.lambda_max * np.array([0.2, 0.01])

    path, converged = solver.path(lambdas, 1e-7)

    assert converged.all()
    B = cp.Variable((13, 26))
    loss, size = cp.sum_squares((Y - Z @ B.T) @ root) / 2, penalty(B, WIDTHS, 2, **options)
    for lam, ours in zip(lambdas, path, strict=True):
        objective = loss + lam * size
        minimum = cp.Problem(cp.Minimize(objective)).solve(solver="CLARABEL")
        B.value = ours
        assert objective.value == pytest.approx(minimum, rel=1e-7)


def test_lambda_max_is_where_the_first_slope_enters():
    solver = HierarchicalSolver(*problem(WIDTHS, 2, 40), nested_groups(WIDTHS, 2))

    at, below = solver.path(solver.lambda_max * np.array([1, 0.9999]), 1e-9)[0]

    assert not at.any()
    assert 0 < np.abs(below).max() < 1e-3


def test_the_targets_equation_can_be_solved_alone():
    (Z, Y), lambdas = problem(WIDTHS, 2, 40), np.array([3.0])

    whole = HierarchicalSolver(Z, Y, nested_groups(WIDTHS, 2)).path(lambdas, 1e-9)[0]
    alone = HierarchicalSolver(Z, Y[:, :1], nested_groups(WIDTHS, 2, n_series=1))

    assert_allclose(alone.path(lambdas, 1e-9)[0], whole[:, :1], atol=1e-7)


@settings(max_examples=40)
@given(
    widths=st.lists(st.sampled_from([1, 3, 4, 12]), min_size=1, max_size=3).map(tuple),
    lags=st.integers(1, 3),
    share=st.floats(0.002, 0.9),
    equal=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_no_slope_enters_before_more_recent_ones(widths, lags, share, equal, seed):
    groups = nested_groups(widths, lags, equal_weights=equal)
    solver = HierarchicalSolver(*problem(widths, lags, 30, seed), groups)

    B = solver.path(np.array([share * solver.lambda_max]), 1e-6)[0][0]

    assert B.any()
    for _, (rows, columns, priority) in blocks(widths, lags):
        present = set(priority[B[rows, columns] != 0])
        assert present == set(range(1, len(present) + 1))


def test_the_reference_objectives(reference_data):
    table = pd.read_csv(reference_data / "data/mfvar-small/stacked.csv", index_col=0).head(125)
    rows, widths = ((table - table.mean()) / table.std()).to_numpy(), (1, *[3] * 7)
    solver = HierarchicalSolver(rows[:-1], rows[1:], nested_groups(widths, 1))

    path = solver.path(np.array([20.0, 5.0]), 1e-7)[0]

    assert solver.lambda_max == pytest.approx(120.4932, abs=5e-5)
    for B, lam, expected in zip(path, (20, 5), (1188.353509, 947.324941), strict=True):
        loss = ((rows[1:] - rows[:-1] @ B.T) ** 2).sum() / 2
        assert loss + lam * penalty(B, widths, 1).value == pytest.approx(expected, rel=1e-7)
    assert np.count_nonzero(path, axis=(1, 2)).tolist() == [47, 181]
