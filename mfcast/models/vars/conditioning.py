"""A Gaussian VAR's forecast of its first column, given whichever entries are published."""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.stacked.stack import Stack
from mfcast.errors import FitError


class Conditional(NamedTuple):
    """The distribution of the target's entry, in the units of `recent`.

    Attributes
    ----------
    weights, terms : shape of `recent`
        Each known entry's weight in the mean, and that times the entry; zero for the unknown.
    n_known, surprise
        The number of entries conditioned on, and their squared Mahalanobis distance from
        their own forecasts.
    path_covariance
        Of the target's entries after its last known one, oldest first.
    """

    weights: Floats
    terms: Floats
    n_known: int
    surprise: float
    path_covariance: Floats

    @property
    def mean(self) -> float:
        return float(self.terms.sum())

    @property
    def variance(self) -> float:
        return max(float(self.path_covariance[-1, -1]), 0.0)


def conditioned(B: Floats, recent: Floats, covariance: Floats) -> Conditional:
    """The distribution of ``recent[-1, 0]``, given all that is known.

    Parameters
    ----------
    B, covariance : shapes (K, lags * K) and (K, K)
        Row t is ``B @ concatenate(rows t - 1, ..., t - lags)`` plus a shock with this covariance.
    recent : shape (lags + steps, K)
        `lags` complete rows, then rows with NaN for what is unknown, as the target is.
    """
    K, lags = len(B), B.shape[1] // len(B)
    rows, columns = np.nonzero(~np.isnan(recent[lags:]))
    known, n = (rows + lags, columns), rows.size
    ahead = np.arange(lags + 1 + rows[columns == 0].max(initial=-1), len(recent))
    # The known entries and then the target's, in terms of the starting rows and the shocks.
    loadings = np.zeros((n + ahead.size, *recent.shape))
    loadings[np.arange(n), *known] = loadings[np.arange(n, len(loadings)), ahead, 0] = 1.0
    # Substituting each row's equation, newest first, leaves its shock in its place.
    for t in range(len(recent) - 1, lags - 1, -1):
        loadings[:, t - lags : t] += (loadings[:, t] @ B).reshape(-1, lags, K)[:, ::-1]
    on_start, on_shocks = np.hsplit(loadings.reshape(len(loadings), -1), [lags * K])
    joint = (on_shocks.reshape(-1, K) @ covariance).reshape(on_shocks.shape) @ on_shocks.T
    news = recent[known] - on_start[:n] @ recent[:lags].ravel()
    solved = np.linalg.solve(joint[:n, :n], np.column_stack((joint[:n, n:], news)))
    weights, gain = np.zeros(recent.shape), solved[:, -2]
    weights[known] = gain
    weights[:lags] = (on_start[-1] - gain @ on_start[:n]).reshape(lags, K)
    left, surprise = joint[n:, n:] - joint[n:, :n] @ solved[:, :-1], float(news @ solved[:, -1])
    return Conditional(weights, weights * np.nan_to_num(recent), n, surprise, left)


def in_units_of(own: Stack, other: Stack) -> Floats:
    """The newest rows of `other`, for a VAR that was estimated on `own`."""
    if other.layout.labels != own.layout.labels:
        raise FitError("a series of the VAR has become too short or constant")
    return (other.centre + other.scale * other.recent - own.centre) / own.scale


def held_mean(own: Stack, other: Stack, B: Floats, covariance: Floats) -> float:
    """The target's forecast from the newest rows of `other`, by a VAR in the units of `own`."""
    return own.outcome(conditioned(B, in_units_of(own, other), covariance).mean)
