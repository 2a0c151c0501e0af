"""Geweke's comparison of draws from a prior with a chain that redraws its own data."""

import numpy as np


def largest_z(direct, chained, batches=40):
    """The largest standardised difference of means; the chain's error is from batch means."""
    direct, chained = np.array(direct), np.array(chained)
    means = chained.reshape(batches, -1, chained.shape[1]).mean(axis=1)
    error = np.sqrt(direct.var(axis=0) / len(direct) + means.var(axis=0, ddof=1) / batches)
    return np.abs((direct.mean(axis=0) - means.mean(axis=0)) / error).max()
