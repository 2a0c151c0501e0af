"""The lag order of a penalised VAR, by an information criterion."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.stacked.stack import Stack
from mfcast.models.vars.covariance import residuals
from mfcast.predictive.forecast import ColumnTable

LagCriterion = Literal["aic", "bic"]

_PERIODS_PER_COLUMN = 2


def compare_orders(
    stack: Stack, slopes_of: Callable[[Stack], Floats], criterion: LagCriterion
) -> ColumnTable:
    """Each order up to the stack's, on the same rows, with the non-zero slopes as parameters.

    With few periods for each column the errors' determinant is near zero whatever the fit, so the
    product of their variances stands in for it.
    """
    (n, K), orders = stack.Y.shape, np.arange(1, stack.lags + 1)
    misfits, counts = [], []
    for order in orders.tolist():
        shorter = replace(stack, lags=order, recent=stack.recent[stack.lags - order :])
        B = slopes_of(shorter)
        errors = residuals(shorter, B)
        covariance = errors.T @ errors / n
        long = n >= _PERIODS_PER_COLUMN * K
        sizes = np.linalg.eigvalsh(covariance) if long else covariance.diagonal()
        misfits.append(np.log(sizes.clip(1e-10)).sum())
        counts.append(np.count_nonzero(B))
    costs = {"aic": 2.0, "bic": math.log(n)}
    scores = {name: misfits + cost * np.array(counts) / n for name, cost in costs.items()}
    chosen = orders == orders[scores[criterion].argmin()]
    return {"lags": orders, "n_slopes": counts, **scores, "chosen": chosen}
