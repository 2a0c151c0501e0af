"""StarTime's grid of two penalties, as an Estimator for the shared tuning."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Floats
from mfcast.design.lagged.design import Design
from mfcast.kernels.tree_lasso import TreeFits, TreeLasso
from mfcast.kernels.tree_prox import Forest
from mfcast.models.regressions.tuning import Solutions
from mfcast.settings import NOT_SINGLE, OMITTED, Needs, Settings, Several

TreePenalty = Annotated[float, Field(ge=0)]
Variant = Literal["post", "simple", "relaxed"]


class TreeGrid(Settings):
    lambda1: Several[TreePenalty] | None = Field(
        None,
        min_length=1,
        description="The penalty that fuses lags, or a list to choose from; 0 gives the lasso. "
        "Omitted: a geometric path down from max |A'X'y| / T.",
    )
    lambda2: Several[TreePenalty] | None = Field(
        None,
        min_length=1,
        description="The penalty that drops lags, or a list. Omitted: a path from max |X'y| / T.",
    )
    n_lambdas: int = Field(10, ge=2, le=50, description="The length of each path.")
    lambda_min_ratio: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="A path's last value over its first. Omitted: 1e-4 with more periods than "
        "columns, else 1e-7.",
    )
    refine: bool = Field(
        True,
        description="If `max_df_share` rules out the weakest pair, search a fresh grid that ends "
        "at the weakest pair allowed.",
    )

    needs: ClassVar = [
        Needs("n_lambdas", "lambda_min_ratio", "refine", lambda1=OMITTED, lambda2=OMITTED),
        Needs("rule", "max_df_share", lambda1=NOT_SINGLE, lambda2=NOT_SINGLE),
    ]

    def search(self, problem: TreeLasso, wide: bool, most_df: float) -> tuple[Floats, TreeFits]:
        """The pairs (lambda1, lambda2) with fewer than `most_df` groups, and their solutions."""
        largest = problem.largest_penalties()
        ratios = np.full(2, self.lambda_min_ratio or (1e-7 if wide else 1e-4))
        for last_pass in (not self.refine, True):
            first, second = map(self._path, (self.lambda1, self.lambda2), largest, ratios)
            pairs = np.column_stack((first.repeat(second.size), np.tile(second, first.size)))
            # df does not always rise as the penalties fall, hence the margin.
            fits = problem.solve(pairs, skip_from_df=1.5 * most_df + 2)
            allowed = (fits.df < most_df) | (fits.df == fits.df.min())
            if last_pass or allowed[-1]:
                break
            steps = _weakest(allowed.reshape(first.size, second.size))
            ratios **= np.maximum(steps, 1) / (self.n_lambdas - 1)
        return pairs[allowed], type(fits)(*(part[allowed] for part in fits))

    def _path(self, given: tuple[float, ...] | None, largest: float, ratio: float) -> Floats:
        if given is not None:
            return np.unique(given)[::-1]
        return largest * ratio ** (np.arange(self.n_lambdas) / (self.n_lambdas - 1))


def _weakest(allowed: Bools) -> list[int]:
    """The steps down each path to the allowed pair with the smallest lambda1 * lambda2.

    Products tie along a diagonal of the grid; the pair with the most even steps wins.
    """
    steps = np.argwhere(allowed).tolist()
    return max(steps, key=lambda pair: (sum(pair), min(pair)))


def restandardised(design: Design, per_series: bool) -> Design:
    """The design with n - 1 in its variances, which may be pooled over each series' lags."""
    variance = design.scale**2 * design.y.size / (design.y.size - 1)
    if per_series:
        widths = np.diff(design.block_ptr)
        variance = (np.add.reduceat(variance, design.block_ptr[:-1]) / widths).repeat(widths)
    scale = np.sqrt(variance)
    factor = design.scale / scale
    X = design.X * factor
    X_seen = X if design.X_seen is design.X else design.X_seen * factor
    return replace(design, X=X, X_seen=X_seen, x_now=design.x_now * factor, scale=scale)


@dataclass(frozen=True, eq=False)
class TreeEstimator:
    """Penalties are for a standardised y, and slopes for y as it is.

    Estimators with the same `key` on one design share their solutions.
    """

    design: Design
    forest: Forest
    settings: TreeGrid
    most_df: float
    variant: Variant
    key: Hashable
    parameters = ("lambda1", "lambda2")

    def grid(self, X: Floats, y: Floats) -> Floats:
        def search() -> tuple[Floats, TreeFits]:
            wide = X.shape[0] <= X.shape[1]
            return self.settings.search(self._problem(X, y), wide, self.most_df)

        return self.design.remember((self.key, "search"), search)[0]

    def solve(self, X: Floats, y: Floats, grid: Floats, *, precise: bool) -> Solutions:
        problem = self._problem(X, y)
        searched, fits = self.design.memo.get((self.key, "search"), (None, None))
        if X is not self.design.X or grid is not searched:
            fits = problem.solve(grid)
        simple = fits.slopes * self._target_sd
        slopes = (
            simple if self.variant == "simple" else problem.refit(fits.slopes) * self._target_sd
        )
        if self.variant == "relaxed":
            return Solutions((simple + slopes) / 2, fits.df, fits.converged, before_refit=simple)
        return Solutions(slopes, fits.df, fits.converged)

    @cached_property
    def _target_sd(self) -> float:
        return float(self.design.y.std(ddof=1))

    def _problem(self, X: Floats, y: Floats) -> TreeLasso:
        def build() -> tuple[TreeLasso, Floats]:
            # Holding on to X keeps its id from being reused.
            return TreeLasso(X, y / self._target_sd, self.forest), X

        if X is not self.design.X and X.shape[0] < X.shape[1]:
            return build()[0]  # the Gram matrices of wide folds are too large to keep
        return self.design.remember((self.key, id(X)), build)[0]
