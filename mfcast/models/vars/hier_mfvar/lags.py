"""The lags of the hierarchical MF-VAR: the order in which they enter, and how many there are."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from mfcast.arrays import Floats
from mfcast.design.stacked.stack import Stack
from mfcast.errors import FitError
from mfcast.models.vars.covariance import residuals, sample_covariance
from mfcast.predictive.forecast import ColumnTable
from mfcast.settings import for_series, invalid

_Rows = tuple[tuple[int, ...], ...]


def _as_rows(given: Any) -> Any:
    flat = isinstance(given, list | tuple) and not any(isinstance(x, list | tuple) for x in given)
    return [given] if flat else given


def _check_rows(rows: _Rows) -> _Rows:
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        fix = "give one number for each lag, newest first, such as [1, 1, 2]."
        raise invalid("these priorities are empty, or their rows differ in length.", fix)
    return rows


PriorityRows = Annotated[
    tuple[tuple[Annotated[int, Field(ge=1, le=10**6)], ...], ...],
    BeforeValidator(_as_rows),
    AfterValidator(_check_rows),
]


def priorities_by_series(given: dict[str, _Rows] | None, stack: Stack) -> tuple[_Rows, ...]:
    """Each series' rows, which are empty where the paper's priorities hold."""
    layout, found = stack.layout, []
    paper: _Rows = ()
    for name, frequency, width in zip(layout.names, layout.frequencies, layout.widths, strict=True):
        rows = for_series(given, name, frequency, paper)
        count = len(rows[0]) if rows else width
        if count != width and (count % width or count < width * stack.lags):
            raise FitError(
                f"`priorities` has {count} numbers for {name}; give {width} for one period, "
                "or that many for every lag"
            )
        if rows and len(rows) not in (1, *layout.widths):
            raise FitError(
                f"`priorities` has {len(rows)} rows for {name}, but no series has that many "
                "equations; give one row, or one for each sub-period"
            )
        found.append(rows)
    return tuple(found)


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
        covariance = sample_covariance(residuals(shorter, B))
        long = n >= _PERIODS_PER_COLUMN * K
        sizes = np.linalg.eigvalsh(covariance) if long else covariance.diagonal()
        misfits.append(np.log(sizes.clip(1e-10)).sum())
        counts.append(np.count_nonzero(B))
    costs = {"aic": 2.0, "bic": math.log(n)}
    scores = {name: misfits + cost * np.array(counts) / n for name, cost in costs.items()}
    chosen = orders == orders[scores[criterion].argmin()]
    return {"lags": orders, "n_slopes": counts, **scores, "chosen": chosen}
