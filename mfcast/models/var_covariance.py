"""The sparse, positive-definite covariance of a stacked VAR's errors."""

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.stack import Stack

SMALLEST_EIGENVALUE = 0.005

_MOST_STEPS = 2000
_RELAXATION = 1.6
_RHO = 2.0


def residual_covariance(stack: Stack, B: Floats) -> Floats:
    residuals = stack.Y - stack.Z @ B.T
    return residuals.T @ residuals / len(residuals)


def sparse_covariance(
    sample: Floats, series_of_column: Ints, threshold: float, tolerance: float = 1e-6
) -> Floats:
    """Minimise ||S - sample||^2 / 2 + threshold * sum |S_ij| over columns of different series.

    No eigenvalue of S may be below SMALLEST_EIGENVALUE. Soft-thresholding solves it unless that
    bound binds; then ADMM alternates it with raising the eigenvalues.
    """
    cuts = threshold * (series_of_column[:, None] != series_of_column)
    sparse = sample - sample.clip(-cuts, cuts)
    identity = np.eye(len(sample))
    if _is_positive_definite(sparse - SMALLEST_EIGENVALUE * identity):
        return sparse
    dual = np.zeros_like(sample)
    for _ in range(_MOST_STEPS):
        eigenvalues, vectors = np.linalg.eigh(sparse + dual)
        bounded = (vectors * eigenvalues.clip(SMALLEST_EIGENVALUE)) @ vectors.T
        relaxed = sparse + _RELAXATION * (bounded - sparse)
        pulled = sample + _RHO * (relaxed - dual)
        previous, sparse = sparse, (pulled - pulled.clip(-cuts, cuts)) / (1 + _RHO)
        dual += sparse - relaxed
        if max(np.abs(sparse - bounded).max(), np.abs(sparse - previous).max()) <= tolerance:
            break
    # The sparse half has the exact zeros; what it lacks of the bound goes on its diagonal.
    sparse = (sparse + sparse.T) / 2
    return sparse + max(SMALLEST_EIGENVALUE - np.linalg.eigvalsh(sparse)[0], 0.0) * identity


def useful_thresholds(sample: Floats, most: int) -> Floats:
    """Falling thresholds, at each of which more columns covary with the target; zero is last."""
    sizes = np.append(np.sort(np.abs(sample[0, 1:]))[::-1], 0.0)
    return sizes[np.linspace(0, sizes.size - 1, min(most, sizes.size)).round().astype(int)]


def _is_positive_definite(matrix: Floats) -> bool:
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
