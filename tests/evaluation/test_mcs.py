"""The model confidence set against arch, a transcription and the Diebold-Mariano test."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.fft import dct

from mfcast.evaluation.mcs import mcs_pvalues
from mfcast.evaluation.significance import diebold_mariano
from tests.evaluation.test_scores import scoring

LOSSES = (np.random.default_rng(6).normal(size=(64, 4)) * [1.2, 1.0, 1.5, 1.1]) ** 2


@pytest.mark.parametrize(("steps", "block"), [(1, 8), (12, 12)])
def test_the_classic_set_matches_arch_draw_for_draw(steps, block):
    from arch.bootstrap import MCS

    oracle = MCS(LOSSES, size=0.1, reps=300, block_size=block, method="R", seed=3)
    oracle.compute()

    ours = mcs_pvalues(pd.DataFrame(LOSSES), steps, scoring(seed=3, mcs_draws=300, tests="classic"))

    assert ours == pytest.approx(oracle.pvalues["Pvalue"].to_dict())


@pytest.mark.parametrize(("steps", "waves"), [(1, 11), (8, 5)])
def test_the_set_matches_t_statistics_under_whole_rotations(steps, waves):
    rows = dct(LOSSES, axis=0, norm="ortho")[: waves + 1]
    rotated = stats.ortho_group.rvs(waves + 1, size=4000, random_state=0) @ rows

    def t(rows, i, j):
        gap = rows[..., i] - rows[..., j]
        return gap[..., 0] / np.sqrt(np.mean(gap[..., 1:] ** 2, axis=-1))

    left, pvalue, expected = [0, 1, 2, 3], 0.0, {}
    while len(left) > 1:
        statistic, worst = max((t(rows, i, j), i) for i, j in permutations(left, 2))
        null = np.max([t(rotated, i, j) for i, j in permutations(left, 2)], axis=0)
        expected[worst] = pvalue = max(pvalue, np.mean(null > statistic))
        left.remove(worst)

    ours = mcs_pvalues(pd.DataFrame(LOSSES), steps, scoring(mcs_draws=40_000))

    assert ours == pytest.approx(expected | {left[0]: 1.0}, abs=0.025)  # three Monte Carlo errors


def test_with_two_models_it_is_the_diebold_mariano_test():
    pair = LOSSES[:, 1:3]

    ours = min(mcs_pvalues(pd.DataFrame(pair), 4, scoring(mcs_draws=100_000)).values())

    assert ours == pytest.approx(diebold_mariano(*pair.T, 4)[1], abs=0.003)


def test_a_model_with_an_infinite_loss_is_dropped_and_changes_nothing_else():
    losses = pd.DataFrame(LOSSES)
    impossible = losses.assign(never=np.where(losses.index == 5, np.inf, 0.0))

    how = scoring(mcs_draws=200)

    assert mcs_pvalues(impossible, 1, how) == mcs_pvalues(losses, 1, how) | {"never": 0.0}
