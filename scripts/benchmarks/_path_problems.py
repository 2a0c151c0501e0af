"""The problems on which the sparse solvers are timed: real data if at hand, or else simulated."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mfcast.arrays import Floats
from mfcast.kernels.sparse_group import Penalty, lambda_max
from scripts.reference_data import reference_folder


@dataclass(frozen=True)
class PathProblem:
    """Standardised data, and a penalty on groups of `size` columns that all have one `weight`."""

    name: str
    X: Floats
    y: Floats
    size: int = 1
    weight: float = 0.0
    l1: float = 1.0
    l2: float = 0.0

    @cached_property
    def penalty(self) -> Penalty:
        starts = np.arange(0, self.X.shape[1] + 1, self.size)
        return Penalty(starts, np.full(starts.size - 1, self.weight), self.l1, self.l2)

    @cached_property
    def lambdas(self) -> Floats:
        """The default grid of both mfcast and glmnet."""
        depth = 1e-2 if self.y.size < self.X.shape[1] else 1e-4
        return lambda_max(self.X, self.y, self.penalty) * np.geomspace(1, depth, 100)

    def objectives(self, path: Floats) -> Floats:
        norms = np.linalg.norm(path.reshape(len(path), -1, self.size), axis=2)
        penalty = self.l1 * np.abs(path).sum(axis=1) + self.weight * norms.sum(axis=1)
        penalty += self.l2 * (path**2).sum(axis=1) / 2
        return np.mean((self.y - path @ self.X.T) ** 2, axis=1) / 2 + self.lambdas * penalty


def _standardised(table: Floats) -> tuple[Floats, Floats]:
    table = (table - table.mean(axis=0)) / table.std(axis=0)
    return np.ascontiguousarray(table[:, 1:]), table[:, 0].copy()


def _factor_panel(periods: int, columns: int) -> tuple[Floats, Floats]:
    rng = np.random.default_rng(0)
    common = rng.normal(size=(periods, 8)) @ rng.normal(size=(8, columns + 1))
    return _standardised(common + 3 * rng.normal(size=common.shape))


def _macro(periods: int) -> tuple[str, Floats, Floats]:
    if folder := reference_folder():
        table = pd.read_csv(folder / f"reference/sg-lasso-{periods}.csv.gz").to_numpy()
        return "FRED-MD", np.ascontiguousarray(table[:, 1:]), table[:, 0].copy()
    return "simulated", *_factor_panel(periods, 472)


def _volatility(days: int, stocks: int, lags: int) -> tuple[str, Floats, Floats]:
    """The first stock's log realized variance, on the lags of several stocks."""
    if folder := reference_folder():
        file = folder / "data/realized-variance/rv_10min.csv.gz"
        origin, logs = "realized variance", np.log(pd.read_csv(file, index_col=0).to_numpy())
    else:
        rng = np.random.default_rng(0)
        market = np.convolve(rng.normal(size=2400), 0.97 ** np.arange(200), "valid")
        origin, logs = "simulated", 0.2 * market[:, None] + 0.5 * rng.normal(size=(market.size, 30))
    past = np.lib.stride_tricks.sliding_window_view(logs[:-1, :stocks], lags, axis=0)[-days:]
    return origin, *_standardised(np.column_stack((logs[-days:, 0], past.reshape(days, -1))))


def problems() -> Iterator[PathProblem]:
    def named(kind: str, origin: str, X: Floats, y: Floats) -> tuple[str, Floats, Floats]:
        return f"{kind}, {X.shape[0]:,} x {X.shape[1]:,}, {origin}", X, y

    macro = [_macro(60), _macro(160)]
    yield from (PathProblem(*named("sparse group", *data), 4, 1.0, 0.5) for data in macro)
    yield from (PathProblem(*named("group lasso", *data), 4, 2.0, 0.0) for data in macro)
    yield from (
        PathProblem(*named("elastic net", *data), l1=0.5, l2=0.5 / data[2].std()) for data in macro
    )
    yield from (PathProblem(*named("lasso", *data)) for data in macro)
    yield PathProblem(*named("lasso", "simulated", *_factor_panel(160, 4720)))
    for shape in ((1000, 1, 20), (2000, 30, 5), (1000, 30, 20)):
        yield PathProblem(*named("lasso", *_volatility(*shape)))
