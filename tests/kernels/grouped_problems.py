"""What the tests of the two regression samplers share."""

import numpy as np

from mfcast.kernels.draws import GroupedDraws, GroupedMoments, Schedule


def moments_of(Z, y, group_ptr):
    return GroupedMoments(Z.T @ Z, Z.T @ y, float(y @ y), y.size, np.asarray(group_ptr), Z[0])


def sampled(run_chain, moments, prior, state, seed, sweeps, burn_in=0):
    """Advance `state`, and keep every draw."""
    draws = GroupedDraws.empty(moments, sweeps)
    run_chain(moments, Schedule(seed << 32, burn_in, sweeps, 1), prior, state, draws)
    return draws


def z_scores(chain, independent, batches=50):
    """Of the difference in each column's mean, with batch means for the chain's own error."""
    means = chain.reshape(batches, -1, chain.shape[1]).mean(axis=1)
    variance = means.var(axis=0, ddof=1) / batches + independent.var(axis=0) / len(independent)
    return (chain.mean(axis=0) - independent.mean(axis=0)) / np.sqrt(variance)
