"""The covariance of a stacked VAR's errors, and its forecast given whichever entries are out."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.stacked.stack import Stack
from mfcast.errors import FitError

SMALLEST_EIGENVALUE = 0.005

_FOLDS = 5
_THRESHOLD_SHARES = np.append(np.geomspace(1, 0.01, 15), 0.0)  # of the largest covariance
_MOST_STEPS = 2000
_RELAXATION = 1.6
_RHO = 2.0


def residuals(stack: Stack, B: Floats) -> Floats:
    return stack.Y - stack.Z @ B.T


def sample_covariance(errors: Floats) -> Floats:
    return errors.T @ errors / len(errors)


def soft_threshold(values: Floats, cuts: Floats | float) -> Floats:
    return values - np.minimum(np.maximum(values, -cuts), cuts)


def validated_threshold(errors: Floats, series_of_column: Ints) -> float:
    """The threshold whose estimate is nearest to the covariance of held-out folds of rows.

    This is Bickel and Levina's rule, with folds of adjacent periods.
    """
    between = series_of_column[:, None] < series_of_column
    n, total = len(errors), (errors.T @ errors)[between]
    thresholds = np.abs(total).max(initial=0.0) / n * _THRESHOLD_SHARES
    losses = np.zeros(thresholds.size)
    for fold in np.array_split(errors, min(_FOLDS, n)):
        held = (fold.T @ fold)[between]
        estimates = soft_threshold((total - held) / (n - len(fold)), thresholds[:, None])
        losses += ((estimates - held / len(fold)) ** 2).sum(axis=1)
    return float(thresholds[losses.argmin()])


def sparse_covariance(
    sample: Floats, series_of_column: Ints, threshold: float, tolerance: float = 1e-7
) -> Floats:
    """Minimise ||S - sample||^2 / 2 + threshold * sum |S_ij| over columns of different series.

    No eigenvalue of S may be below SMALLEST_EIGENVALUE. Soft-thresholding solves it unless that
    bound binds; then ADMM alternates it with raising the eigenvalues.
    """
    cuts = threshold * (series_of_column[:, None] != series_of_column)
    sparse = soft_threshold(sample, cuts)
    identity = np.eye(len(sample))
    with suppress(np.linalg.LinAlgError):
        np.linalg.cholesky(sparse - SMALLEST_EIGENVALUE * identity)
        return sparse
    dual = np.zeros_like(sample)
    for _ in range(_MOST_STEPS):
        eigenvalues, vectors = np.linalg.eigh(sparse + dual)
        bounded = (vectors * eigenvalues.clip(SMALLEST_EIGENVALUE)) @ vectors.T
        relaxed = sparse + _RELAXATION * (bounded - sparse)
        pulled = sample + _RHO * (relaxed - dual)
        previous, sparse = sparse, soft_threshold(pulled, cuts) / (1 + _RHO)
        dual += sparse - relaxed
        if max(np.abs(sparse - bounded).max(), np.abs(sparse - previous).max()) <= tolerance:
            break
    # Keep the iterate that has exact zeros, and raise its diagonal to meet the eigenvalue bound.
    sparse = (sparse + sparse.T) / 2
    return sparse + max(SMALLEST_EIGENVALUE - np.linalg.eigvalsh(sparse)[0], 0.0) * identity


def graphical_lasso(correlation: Floats, penalty: float, tolerance: float = 1e-6) -> Floats:
    """The inverse of the K that minimises tr(correlation K) - log det K + penalty sum |K_ij|.

    The sum is over i != j. ADMM alternates the smooth part, which is solved exactly in
    eigenvalues, with soft-thresholding. Every iterate is positive definite.
    """
    sparse, dual = np.eye(len(correlation)), np.zeros_like(correlation)
    cuts, rho = penalty * (1 - sparse), 4 * penalty  # rho sets the speed, not the solution
    for _ in range(_MOST_STEPS):
        pulls, vectors = np.linalg.eigh(rho * (sparse - dual) - correlation)
        eigenvalues = (pulls + np.sqrt(pulls**2 + 4 * rho)) / (2 * rho)
        precision = (vectors * eigenvalues) @ vectors.T
        relaxed = sparse + _RELAXATION * (precision - sparse)
        previous, sparse = sparse, soft_threshold(relaxed + dual, cuts / rho)
        dual += relaxed - sparse
        if max(np.abs(sparse - precision).max(), np.abs(sparse - previous).max()) <= tolerance:
            break
    half = vectors / np.sqrt(eigenvalues)
    return half @ half.T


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
