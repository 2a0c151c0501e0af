"""StarTime: sparse tree-based aggregation of lags."""

from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field

from mfcast.arrays import Floats
from mfcast.design.lagged.alignment import Block
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import (
    LagCount,
    Lags,
    LagSettings,
    PlainLags,
)
from mfcast.design.lagged.trees import (
    Branching,
    Tree,
    calendar_branching,
    forest_of,
    lag_tree,
    pruned,
)
from mfcast.design.memory import require_memory
from mfcast.models.presets import Published
from mfcast.models.regressions.penalised import PenalisedRegression
from mfcast.models.regressions.startime.search import (
    TreeEstimator,
    TreeGrid,
    Variant,
    restandardised,
)
from mfcast.models.regressions.startime.tables import describe_groups, gamma_table, group_table
from mfcast.models.regressions.tuning import Estimator, Tuning
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import Frequency
from mfcast.panel.series import Series
from mfcast.predictive.forecast import Forecast
from mfcast.settings import OMITTED, Needs, PerSeries, Several, for_series, invalid


def screened(design: Design, most_columns: int) -> Design:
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
    return replace(
        design,
        X=X,
        X_seen=X if design.X_seen is design.X else design.X_seen.compress(columns, axis=1),
        x_now=design.x_now[columns],
        centre=design.centre[columns],
        scale=design.scale[columns],
        blocks=tuple(block for block, keep in zip(design.blocks, kept, strict=True) if keep),
    )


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
            design = self._screened(task, design)
        problem = (
            f"{design.scale.size:,} lags are too many: they make {design.scale.size**2:,} pairs"
        )
        needed = _BYTES_PER_PAIR_OF_LAGS * design.scale.size**2
        require_memory(needed, problem, "list fewer `predictors` or lower `lags`")
        pooled = self.scaling == "series"
        return design.remember((restandardised, pooled), lambda: restandardised(design, pooled))

    def _screened(self, task: Task, design: Design) -> Design:
        kept = screened(design, self.max_columns)
        text = (
            f"kept the {len(kept.blocks)} series closest to {design.target} in the training window "
            "(set `predictors` or `max_columns` to choose)"
        )
        return replace(kept, notices=(*kept.notices, Notice(Topic.MODEL, text, task.model_name)))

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
        return TreeEstimator(design, forest_of(trees), grid, most_df, variant, key)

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
