"""The lasso and the elastic net, which select single columns of the lag design."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mfcast.design.lagged.design import Design
from mfcast.models.regressions.penalised import LambdaGrid, PenalisedRegression
from mfcast.models.regressions.tuning import Estimator
from mfcast.settings import Several


class Lasso(PenalisedRegression, parts=[LambdaGrid]):
    """Lasso on the lag design; `basis: none` leaves the lags unrestricted.

    Minimises ||y - a - X b||^2 / (2T) + lambda |b|_1.
    """

    kind: Literal["lasso"] = "lasso"

    def estimator(self, design: Design) -> Estimator:
        return _column_paths(self.part(LambdaGrid), (1.0,), design)


class ElasticNet(PenalisedRegression, parts=[LambdaGrid]):
    """Elastic net on the lag design: keeps correlated predictors together.

    Minimises, with s the target's sd so that alpha is free of its unit,

        ||y - a - X b||^2 / (2T)
          + lambda (alpha |b|_1 + (1 - alpha) ||b||^2 / (2s)).
    """

    kind: Literal["elastic_net"] = "elastic_net"
    alpha: Several[Annotated[float, Field(gt=0, le=1)]] = Field(
        (0.5,),
        min_length=1,
        description="The lasso's share of the penalty, or a list to choose from.",
    )

    def estimator(self, design: Design) -> Estimator:
        return _column_paths(self.part(LambdaGrid), self.alpha, design)


def _column_paths(lambdas: LambdaGrid, alphas: Sequence[float], design: Design) -> Estimator:
    from mfcast.kernels.sparse_group import Penalty
    from mfcast.models.regressions.sparse_paths import SparsePaths

    p, sd = design.X.shape[1], float(design.y.std())
    return SparsePaths(
        lambdas,
        alphas,
        lambda alpha: Penalty(np.arange(p + 1), np.zeros(p), l1=alpha, l2=(1 - alpha) / sd),
        order=np.arange(p),
    )
