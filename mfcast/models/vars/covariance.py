"""The sparse, positive-definite covariance of a stacked VAR's errors."""

from contextlib import suppress

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.stacked.stack import Stack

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
