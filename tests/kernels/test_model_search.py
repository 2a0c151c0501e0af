from itertools import product

import numpy as np

from mfcast.kernels.model_search import Search, run_chain
from tests.kernels.grouped_problems import moments_of, sampled, z_scores


def test_sweeps_and_fresh_data_keep_the_joint_distribution():
    """Geweke's test. The prior of sigma is flat in logs, so theta / sigma is what has a prior."""
    rng, group_ptr, sizes = np.random.default_rng(0), [0, 1, 4, 6, 7], np.array([1, 3, 2, 1])
    Z = rng.normal(size=(10, 7)) + rng.normal(size=(10, 1))
    search = Search(g=2.0, log_odds=-0.4, most_columns=5, proposals=4)
    sets = np.array([s for s in product([False, True], repeat=4) if sizes @ s <= 5])
    roots = {}
    for included in sets:
        on, root = np.ix_(*[included.repeat(sizes)] * 2), np.zeros((7, 7))
        root[on] = np.linalg.cholesky(search.g * np.linalg.inv((Z.T @ Z)[on]))
        roots[included.tobytes()] = root
    odds = np.exp(search.log_odds * sets.sum(axis=1))
    drawn = rng.choice(sets, 60_000, p=odds / odds.sum())
    prior = np.array([roots[included.tobytes()] @ rng.normal(size=7) for included in drawn])

    included, ratio, chain = drawn[0].copy(), prior[0], []
    for step in range(30_000):
        moments = moments_of(Z, Z @ ratio + rng.normal(size=10), group_ptr)
        draws = sampled(run_chain, moments, search, included, step, 1)
        ratio = draws.theta[0] / np.sqrt(draws.variance[0])
        chain.append(ratio)

    def features(ratios):
        return np.column_stack([ratios, ratios != 0, np.abs(ratios), (ratios @ Z.T) ** 2])

    assert np.abs(z_scores(features(np.array(chain)), features(prior))).max() < 4


def test_copies_of_a_series_share_its_place():
    rng = np.random.default_rng(1)
    x = rng.normal(size=40)
    moments = moments_of(np.column_stack([x, x]), x + 0.3 * rng.normal(size=40), [0, 1, 2])
    search, none = Search(40.0, 0.0, 2, 2), np.zeros(2, dtype=bool)

    inclusion = sampled(run_chain, moments, search, none, 1, 20_000, burn_in=100).inclusion_sum

    assert inclusion.sum() == 20_000
    assert abs(inclusion[0] / 20_000 - 0.5) < 0.03
