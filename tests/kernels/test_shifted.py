import numpy as np
import pytest
from numpy.testing import assert_allclose

from mfcast.kernels.shifted import largest_eigenvalue, shifted_solutions


@pytest.mark.parametrize("m", [1, 2, 3, 17, 140])
@pytest.mark.parametrize("rank", [1, 5, 200])
def test_each_shift_matches_a_dense_inverse(m, rank):
    rng = np.random.default_rng(m)
    X, b = rng.normal(size=(m, rank)) * rng.uniform(0.1, 3, (m, 1)), rng.normal(size=m)
    gram = X @ X.T
    shifts = gram.trace() * np.array([50.0, 1.0, 1e-2, 1e-5])
    inverses = np.linalg.inv(gram + shifts[:, None, None] * np.eye(m))

    solutions, traces = shifted_solutions(gram.copy(), b, shifts)

    assert_allclose(solutions, inverses @ b, rtol=1e-7)  # the condition number reaches 1e5
    assert_allclose(traces, np.trace(inverses @ gram, axis1=1, axis2=2), rtol=1e-7)
    alone = shifted_solutions(gram, b, shifts[2:3])
    assert_allclose(np.append(*alone), np.append(solutions[2], traces[2]), rtol=1e-9)
    assert largest_eigenvalue(gram) == pytest.approx(np.linalg.norm(X, 2) ** 2)


@pytest.mark.parametrize("shifts", [[1e-300], [1e-300, 1.0]])
def test_a_vanishing_shift_gives_the_shortest_least_squares_solution(shifts):
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(20, 50)), rng.normal(size=20)
    X, y = X - X.mean(axis=0), y - y.mean()

    solutions, traces = shifted_solutions(X @ X.T, y, np.array(shifts))

    assert_allclose(solutions[0] @ X, np.linalg.lstsq(X, y)[0], atol=1e-9)
    assert traces[0] == pytest.approx(19, abs=0.05)
