"""A Gaussian VAR's forecast of one entry, given whichever entries are published."""

from dataclasses import dataclass

import numpy as np

from mfcast.arrays import Floats


@dataclass(frozen=True, eq=False)
class Conditional:
    """The distribution of the target's entry, in the units of `recent`.

    Attributes
    ----------
    weights, terms : shape of `recent`
        Each known entry's weight in the mean, and that times the entry; zero for the unknown.
    n_known, surprise
        The number of entries conditioned on, and their squared Mahalanobis distance from
        their own forecasts.
    """

    weights: Floats
    terms: Floats
    variance: float
    n_known: int
    surprise: float

    @property
    def mean(self) -> float:
        return float(self.terms.sum())


class ConditionalPath:
    """How the published entries and the target depend on the starting rows and the shocks.

    Parameters
    ----------
    B : shape (K, lags * K)
        Row t is ``B @ concatenate(rows t - 1, ..., t - lags)`` plus a shock.
    recent : shape (lags + steps, K)
        `lags` complete rows, then rows with NaN for what is unknown, as the target is.
    target
        Its column in the last row.
    """

    def __init__(self, B: Floats, recent: Floats, target: int = 0) -> None:
        K = len(B)
        self._recent, self._lags = np.nan_to_num(recent), B.shape[1] // K
        lags = self._lags
        rows, columns = np.nonzero(~np.isnan(recent[lags:]))
        self._known = rows + lags, columns
        loadings = np.zeros((rows.size + 1, *recent.shape))
        loadings[np.arange(rows.size), rows + lags, columns] = loadings[-1, -1, target] = 1.0
        # Substituting each row's equation, newest first, leaves its shock in its place.
        for t in range(len(recent) - 1, lags - 1, -1):
            loadings[:, t - lags : t] += (loadings[:, t] @ B).reshape(-1, lags, K)[:, ::-1]
        self._on_start = loadings[:, :lags].reshape(rows.size + 1, -1)
        self._on_shocks = loadings[:, lags:].reshape(-1, K)
        self._news = recent[self._known] - self._on_start[:-1] @ recent[:lags].ravel()

    def given(self, covariance: Floats) -> Conditional:
        """Condition on all that is known, with this covariance (K, K) of the shocks."""
        size, lags = len(self._on_start), self._lags
        weighted = (self._on_shocks @ covariance).reshape(size, -1)
        joint = weighted @ self._on_shocks.reshape(size, -1).T
        sides = np.column_stack((joint[:-1, -1], self._news))
        gain, scaled_news = np.linalg.solve(joint[:-1, :-1], sides).T
        weights = np.zeros(self._recent.shape)
        weights[self._known] = gain
        weights[:lags] = (self._on_start[-1] - gain @ self._on_start[:-1]).reshape(lags, -1)
        variance = max(float(joint[-1, -1] - gain @ joint[:-1, -1]), 0.0)
        return Conditional(
            weights, weights * self._recent, variance, size - 1, float(self._news @ scaled_news)
        )
