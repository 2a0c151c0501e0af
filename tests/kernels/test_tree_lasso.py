from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Lasso

from mfcast.design.lagged.trees import forest_of
from mfcast.kernels.tree_lasso import TreeLasso
from mfcast.kernels.tree_prox import prox_tree
from scripts.replicate.startime_designs import forest_for, macro_design

TIGHT = {"solver": "CLARABEL", "tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}


def random_tree(rng, lags):
    """Two to five children a node, of uneven sizes and depths."""
    if len(lags) == 1:
        return int(lags[0])
    cuts = rng.choice(np.arange(1, len(lags)), min(rng.integers(1, 5), len(lags) - 1), False)
    return tuple(random_tree(rng, part) for part in np.split(lags, np.sort(cuts)))


def ancestry(trees):
    """A, with b = A gamma, straight from the nested tuples."""
    nodes, n_leaves = [], 0

    def leaves(tree):
        nonlocal n_leaves
        n_leaves += isinstance(tree, int)
        own = [n_leaves - 1] if isinstance(tree, int) else [j for c in tree for j in leaves(c)]
        nodes.append(own)
        return own

    for tree in trees:
        leaves(tree)
    return np.array([np.isin(np.arange(n_leaves), own) for own in nodes], float).T


def random_problem(seed, periods):
    rng = np.random.default_rng(seed)
    trees = tuple(random_tree(rng, np.arange(size)) for size in (1, *rng.integers(2, 16, 4)))
    A = ancestry(trees)
    X = rng.normal(size=(periods, len(A))).cumsum(axis=1) / 3  # neighbours are collinear
    gamma = rng.normal(size=A.shape[1]) * (rng.random(A.shape[1]) < 0.15)
    return X, X @ A @ gamma / 3 + rng.normal(size=periods), trees, A


def minimum(X, y, A, lambda1, lambda2):
    gamma = cp.Variable(A.shape[1])
    penalty = lambda1 * cp.norm1(gamma) + lambda2 * cp.norm1(A @ gamma)
    loss = cp.sum_squares(y - X @ A @ gamma) / (2 * len(y))
    return cp.Problem(cp.Minimize(loss + penalty)).solve(**TIGHT)


def objective(X, y, A, lambda1, lambda2, b):
    gamma = cp.Variable(A.shape[1])
    norm = cp.Problem(cp.Minimize(cp.norm1(gamma)), [A @ gamma == b]).solve(**TIGHT)
    return np.mean((y - X @ b) ** 2) / 2 + lambda1 * norm + lambda2 * np.abs(b).sum()


@pytest.mark.parametrize("seed", range(8))
def test_the_proximal_map_matches_a_conic_solver_and_fuses_exactly(seed):
    _, _, trees, A = random_problem(seed, 1)
    rng, forest = np.random.default_rng(seed), forest_of(trees)
    z, (fuse, shrink) = 2 * rng.normal(size=len(A)), rng.uniform(0.05, [1.5, 0.4])
    gamma, values = cp.Variable(A.shape[1]), np.empty(forest.parent.size + 1)
    penalty = fuse * cp.norm1(gamma) + shrink * cp.norm1(A @ gamma)
    cp.Problem(cp.Minimize(cp.sum_squares(A @ gamma - z) / 2 + penalty)).solve(**TIGHT)

    prox_tree(z, fuse, shrink, forest, values)

    b, expected = values[forest.leaf], A @ gamma.value
    assert_allclose(b, expected, atol=1e-6)  # the kernel is exact; the oracle is iterative
    assert_array_equal(b[:, None] == b, np.abs(expected[:, None] - expected) < 1e-5)


@pytest.mark.parametrize(("seed", "periods"), list(product(range(5), (12, 80))))
def test_it_matches_a_conic_solver_on_random_forests(seed, periods):
    X, y, trees, A = random_problem(seed, periods)
    problem = TreeLasso(X, y, forest_of(trees))
    shares = [(0.1, 0.1), (0.02, 0.0), (0.0, 0.03), (0.01, 0.001), (1e-4, 1e-3)]
    penalties = problem.largest_penalties() * shares

    fits = problem.solve(penalties)

    assert fits.converged.all()
    for pair, b in zip(penalties, fits.slopes, strict=True):
        assert objective(X, y, A, *pair, b) == pytest.approx(minimum(X, y, A, *pair), rel=1e-7)


def test_duplicate_and_empty_columns_do_not_stop_it():
    X, y, trees, A = random_problem(0, 40)
    X[:, 3], X[:, -1], X[:, 5] = X[:, 2], X[:, 0], 0.0

    fits = TreeLasso(X, y, forest_of(trees)).solve(np.array([[0.003, 0.001]]))

    assert fits.converged.all()
    ours = objective(X, y, A, 0.003, 0.001, fits.slopes[0])
    assert ours == pytest.approx(minimum(X, y, A, 0.003, 0.001), rel=1e-7)


def test_without_the_first_penalty_it_is_the_lasso():
    X, y, trees, _ = random_problem(1, 80)
    lasso = Lasso(0.02, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(X, y)

    fits = TreeLasso(X, y, forest_of(trees)).solve(np.array([[0, 0.02]]))

    assert_allclose(fits.slopes[0], lasso.coef_, atol=1e-8)
    assert fits.df[0] == np.count_nonzero(lasso.coef_)


def test_each_largest_penalty_is_where_the_slopes_vanish():
    X, y, trees, _ = random_problem(2, 50)
    problem = TreeLasso(X, y, forest_of(trees))
    alone = np.diag(problem.largest_penalties())

    assert not problem.solve(alone).slopes.any()
    assert problem.solve(0.999 * alone).slopes.any(axis=1).all()


def test_the_refit_is_least_squares_on_each_trees_sums():
    X, y = np.random.default_rng(0).normal(size=(30, 6)), np.random.default_rng(1).normal(size=30)
    patterns = np.array([[2.0, 1, 2, 0, 2, 2], [0, 0, 0, 0, 0, 0], [5, 3, 5, 0, 7, 7]])
    sums = np.column_stack([X[:, 0] + X[:, 2], X[:, 1], X[:, 4] + X[:, 5]])
    a, b, c = np.linalg.lstsq(sums, y)[0]

    refitted = TreeLasso(X, y, forest_of(((0, 1, 2, 3), (0, 1)))).refit(patterns)

    assert_allclose(refitted, [[a, b, a, 0, c, c], [0] * 6, [a, b, a, 0, c, c]], rtol=1e-9)


def test_the_early_exit_skips_only_dense_fits():
    X, y, trees, _ = random_problem(3, 60)
    problem, path = TreeLasso(X, y, forest_of(trees)), np.geomspace(1, 1e-5, 10)
    grid = problem.largest_penalties() * list(product(path, path))

    whole, short = problem.solve(grid), problem.solve(grid, skip_from_df=14)

    skipped = np.isinf(short.df)
    assert whole.df[skipped].min() > 8
    assert_allclose(short.slopes[~skipped], whole.slopes[~skipped], atol=1e-7)


@pytest.mark.parametrize(
    ("size", "pair", "expected", "non_zero"),
    [
        ("reduced", (0.05, 0.02), 0.2180288869, 38),
        ("reduced", (0.01, 0.002), 0.1322694855, 40),
        ("full", (0.05, 0.02), 0.1903760588, 88),
        ("full", (0.01, 0.002), 0.0587667839, 184),
    ],
)
def test_reference_objectives(reference_data, size, pair, expected, non_zero):
    X, y, blocks = macro_design(reference_data / "data/startime-macro", size)
    X, y = ((a[:105] - a[:105].mean(axis=0)) / a[:105].std(axis=0, ddof=1) for a in (X, y))
    nested = {1: 0, 3: (0,) * 3, 12: ((0,) * 4,) * 3, 60: (((0,) * 5,) * 4,) * 3}
    A = ancestry([nested[len(block.weights)] for block in blocks])

    b = TreeLasso(X, y, forest_for(blocks)).solve(np.array([pair])).slopes[0]

    assert objective(X, y, A, *pair, b) == pytest.approx(expected, rel=1e-7)
    assert np.count_nonzero(b) == non_zero
