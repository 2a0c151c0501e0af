import numpy as np
import pytest
from numba import njit
from scipy import stats

from mfcast.kernels.variates import bits, fill_normals, gamma, normal, uniform


@njit
def sample(size, shape):
    draws = np.empty((3, size))
    for i in range(size):
        draws[0, i], draws[1, i] = uniform(3 * i), normal(3 * i + 1)
        draws[2, i] = gamma(3 * i + 2, shape)
    return draws


def fits(draws, distribution):
    """A chi-squared test whose cells reach far into both tails."""
    tail = np.geomspace(1e-5, 5e-3, 8)
    edges = np.concatenate([[0], tail, np.linspace(0.01, 0.99, 197), 1 - tail[::-1], [1]])
    counts = np.histogram(draws, distribution.ppf(edges))[0]
    return stats.chisquare(counts, np.diff(edges) * draws.size).pvalue > 1e-3


def test_the_bits_are_splitmix64():
    assert [bits(at) % 2**64 for at in (1, 2)] == [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4]


def test_uniforms_and_normals_have_their_distributions():
    uniforms, normals, _ = sample(4_000_000, 1.0)

    assert fits(uniforms, stats.uniform())
    assert fits(normals, stats.norm())


@pytest.mark.parametrize("shape", [0.3, 1.0, 1.5, 40.0])
def test_gammas_have_their_distribution(shape):
    assert fits(sample(1_000_000, shape)[2], stats.gamma(shape))


def test_neighbouring_addresses_are_uncorrelated():
    draws = sample(200_000, 1.5)

    correlations = np.corrcoef(np.vstack([draws[:, 1:], draws[:, :-1]]))

    assert np.abs(correlations - np.eye(6)).max() < 4 / np.sqrt(200_000)


def test_filling_gives_the_same_normals():
    filled = np.empty(5000)

    fill_normals(77, filled)

    assert filled == pytest.approx([normal(77 + i) for i in range(5000)], rel=1e-15)
