"""StarTime: sparse tree-based aggregation of lags."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field

from mfcast.arrays import Bools, Floats
from mfcast.design.lagged.alignment import Block
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import LagCount, Lags, LagSettings, PlainLags
from mfcast.design.lagged.trees import (
    Branching,
    Tree,
    calendar_branching,
    forest_of,
    lag_tree,
    pruned,
)
from mfcast.design.memory import require_memory
from mfcast.kernels.tree_lasso import TreeFits, TreeLasso
from mfcast.kernels.tree_prox import Forest
from mfcast.models.presets import Published
from mfcast.models.regressions.penalised import PenalisedRegression
from mfcast.models.regressions.startime.tables import describe_groups, gamma_table, group_table
from mfcast.models.regressions.tuning import Estimator, Solutions, Tuning
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import Frequency
from mfcast.panel.series import Series
from mfcast.predictive.forecast import Forecast
from mfcast.settings import (
    NOT_SINGLE,
    OMITTED,
    Needs,
    PerSeries,
    Settings,
    Several,
    for_series,
    invalid,
)

TreePenalty = Annotated[float, Field(ge=0)]
Variant = Literal["post", "simple", "relaxed"]

_LAGS_IN_A_MONTH = {Frequency.DAILY: 20, Frequency.WEEKLY: 4}
_PERIODS_PER_LAG_FOR_POST = 2
_BYTES_PER_PAIR_OF_LAGS = 20  # X'X, and the solver's arrays of its size


def _check_branching(levels: Branching) -> Branching:
    if any(max(sizes, default=1) == 1 for sizes in levels):
        fix = "say how many nodes each level joins: [5, 4] is weeks of 5 days, in months of 4."
        raise invalid("a level of this tree joins nothing.", fix)
    return levels


Levels = Annotated[Several[Several[LagCount]], AfterValidator(_check_branching)]


class TreeLags(PlainLags, defaults={"ragged_edge": "joint"}):
    """Plain lags in whole months of 4 weeks and 20 days, so that they fill a tree.

    Months are first weighted as they add up to the target, so that the root is their aggregate.
    """

    lags: PerSeries[Lags] | None = Field(
        None,
        description="Lags per predictor. Omitted: 1 annual or quarterly, 3 monthly, 12 weekly or "
        "20 daily, and at least one target period of 4-week months. Unless the edge is `shift`, "
        "months then have the weights by which they add up to the target, such as 1, 2, 3, 2, 1.",
    )
    target_lags: Annotated[int, Field(ge=0, le=5000)] | None = Field(  # type: ignore[assignment]
        None, description="The target's own lags. Omitted: 20 daily, 4 weekly, else 1."
    )

    def lag_count(self, name: str, frequency: Frequency, target: Frequency) -> int:
        if frequency not in _LAGS_IN_A_MONTH:
            usual = max(frequency.per(target), 3 if frequency is Frequency.MONTHLY else 1)
            return self.given_lags(name, frequency, target, usual)
        months = max(Frequency.MONTHLY.per(target), 3 if frequency is Frequency.WEEKLY else 1)
        return self.given_lags(name, frequency, target, months * _LAGS_IN_A_MONTH[frequency])

    def aggregates(self, series: Series) -> bool:
        is_in_months = series.frequency not in _LAGS_IN_A_MONTH
        return is_in_months and self.ragged_edge != "shift" and not self._has_given_lags(series)

    def weights_with(self, aggregate: Floats, series: Series, target: Frequency) -> Floats:
        if len(aggregate) == 1:
            return self.weights(series.name, series.frequency, target)
        return np.diag(aggregate[:, 0] / aggregate.max())

    def target_lag_count(self, frequency: Frequency, periods: int) -> int:
        return _LAGS_IN_A_MONTH.get(frequency, 1) if self.target_lags is None else self.target_lags


class TreeTuning(Tuning, defaults={"tuning": "bic"}):
    max_df_share: float = Field(
        0.3,
        gt=0,
        le=1,
        description="The paper's c: fits whose groups number this share of the periods, or more, "
        "are ruled out.",
    )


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


class StarTime(PenalisedRegression, Published, parts=[TreeLags, TreeTuning, TreeGrid]):
    """StarTime: the data chooses which lags to keep, and which to add up.

    Each series has a tree over its lags, such as days in weeks in months. Every
    node has a gamma, and a lag's slope is the sum of those from its leaf to the
    root: b = A gamma. On T periods of standardised X and y, it minimises

        ||y - X b||^2 / (2T) + lambda1 |gamma|_1 + lambda2 |b|_1.
    """

    paper: ClassVar = {"ragged_edge": "shift", "variant": "post", "scaling": "lag"}

    kind: Literal["startime"] = "startime"
    variant: Variant | None = Field(
        None,
        description="`simple` is the minimiser itself. `post` adds up the lags that it fuses, and "
        "refits by least squares. `relaxed` is half of each, at the penalties that a criterion "
        "gives `simple`. Omitted: `post` with at least two periods for each lag, else `relaxed`.",
    )
    tree: PerSeries[Levels] | None = Field(
        None,
        description="How many nodes each level joins, from the lags up, such as `[5, 4]`. "
        "Omitted: 5 days a week, 4 weeks a month, 3 months a quarter, 4 quarters a year.",
    )
    scaling: Literal["series", "lag"] = Field(
        "series",
        description="Divide a series' lags by one standard deviation, so that fused lags share a "
        "coefficient in the data's units, or each lag by its own, as in the paper.",
    )
    max_columns: int = Field(
        1500,
        ge=1,
        description="Without `predictors`, keep at most this many lags in all: those of the "
        "series that correlate most with the target in the training window.",
    )

    needs: ClassVar = [
        Needs("max_columns", predictors=OMITTED),
        Needs("max_columns", pool=OMITTED),
    ]

    def design(self, task: Task) -> Design:
        design = super().design(task)
        if self.part(LagSettings).predictors is None and design.scale.size > self.max_columns:
            design = _screened(design, self.max_columns, task.model_name)
        problem = (
            f"{design.scale.size:,} lags are too many: they make {design.scale.size**2:,} pairs"
        )
        needed = _BYTES_PER_PAIR_OF_LAGS * design.scale.size**2
        require_memory(needed, problem, "list fewer `predictors` or lower `lags`")
        pooled = self.scaling == "series"
        return design.remember((_restandardised, pooled), lambda: _restandardised(design, pooled))

    def estimator(self, design: Design) -> Estimator:
        trees = tuple(self._tree_of(block) for block in design.blocks)
        grid, df_share = self.part(TreeGrid), self.part(Tuning).max_df_share
        # The key leaves out the variant, because Simple and Post share their solutions.
        key = (trees, grid, df_share)
        most_df = df_share * design.y.size
        # Least squares on a few groups, picked from many, fits the noise that picked them. But the
        # penalty that keeps the rest out shrinks those few too, and so hides a crisis.
        long = design.y.size >= _PERIODS_PER_LAG_FOR_POST * design.scale.size
        variant = self.variant or ("post" if long else "relaxed")
        return _TreeEstimator(design, forest_of(trees), grid, most_df, variant, key)

    def report(self, task: Task, design: Design, slopes: Floats, sd: float) -> Forecast:
        tables = {"groups": group_table(design, slopes)}
        if task.detailed:
            trees = [self._tree_of(block) for block in design.blocks]
            tables["gammas"] = gamma_table(design, trees, slopes)
        findings = describe_groups(design, slopes) if task.detailed else ()
        return super().report(task, design, slopes, sd).adding(tables=tables, findings=findings)

    def _tree_of(self, block: Block) -> Tree:
        usual = calendar_branching(block.frequency)
        lags, columns = block.weights.shape
        tree = lag_tree(lags, for_series(self.tree, block.info.name, block.frequency, usual))
        return tree if columns == lags else pruned(tree, block.weights.argmax(axis=0).tolist())


def _screened(design: Design, most_columns: int, model: str) -> Design:
    """The design of the series closest to the target, and of its own lags.

    A series is as close as its best lag, or as the sum of its lags if that correlates more.
    """
    starts, widths = design.block_ptr[:-1], np.diff(design.block_ptr)
    y = design.y - design.y.mean()
    by_lag, by_sum = (
        np.abs(y @ columns) / np.maximum(np.linalg.norm(columns, axis=0), 1e-100)
        for columns in (design.X, np.add.reduceat(design.X, starts, axis=1))
    )
    closeness = np.maximum(np.maximum.reduceat(by_lag, starts), by_sum)
    closeness[[block.info.name == design.target for block in design.blocks]] = np.inf
    order = np.argsort(-closeness, kind="stable")
    kept = np.zeros(widths.size, dtype=bool)
    kept[order[: max(np.count_nonzero(widths[order].cumsum() <= most_columns), 1)]] = True
    columns = kept.repeat(widths)
    X = design.X.compress(columns, axis=1)
    text = (
        f"kept the {kept.sum()} series closest to {design.target} in the training window "
        "(set `predictors` or `max_columns` to choose)"
    )
    return replace(
        design,
        X=X,
        X_seen=X if design.X_seen is design.X else design.X_seen.compress(columns, axis=1),
        x_now=design.x_now[columns],
        centre=design.centre[columns],
        scale=design.scale[columns],
        blocks=tuple(compress(design.blocks, kept)),
        notices=(*design.notices, Notice(Topic.MODEL, text, model)),
    )


def _restandardised(design: Design, per_series: bool) -> Design:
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
class _TreeEstimator:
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
