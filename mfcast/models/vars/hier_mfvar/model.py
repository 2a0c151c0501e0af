"""The hierarchical mixed-frequency VAR, of Hecq, Ternes and Wilms."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from mfcast.arrays import Floats
from mfcast.design.stacked.stack import Stack
from mfcast.errors import FitError
from mfcast.kernels.hierarchical import HierarchicalSolver, Priorities, nested_groups
from mfcast.models.fitted import Fitted
from mfcast.models.presets import Published
from mfcast.models.task import Task
from mfcast.models.vars.covariance import in_units_of, residuals, sample_covariance
from mfcast.models.vars.hier_mfvar.indicator import Component, Indicators, Relations, Search
from mfcast.models.vars.penalised import PRECISE, PathSolver, PenalisedVar, TunedVar, VarEstimator
from mfcast.models.vars.results import stack_forecast
from mfcast.notices import Notice, Topic
from mfcast.predictive.forecast import ColumnTable, Forecast
from mfcast.settings import ABOVE_ONE, NOT_EMPTY, Needs, Several, for_series, invalid

_FIRST_STAGE = 1e-5  # the tolerance of the fit whose errors only weight the GLS loss
_PERIODS_PER_COLUMN = 2
_CRISIS_SDS = 6.0
_CRISIS = (
    "the indicator is unreliable in a crisis, where a fall and its rebound cancel, and one of its "
    f"series is over {_CRISIS_SDS:g} standard deviations out (compare `nowcast: condition`)"
)

LagCriterion = Literal["aic", "bic"]


def _as_rows(given: Any) -> Any:
    flat = isinstance(given, list | tuple) and not any(isinstance(x, list | tuple) for x in given)
    return [given] if flat else given


def _check_rows(rows: Priorities) -> Priorities:
    if len({len(row) for row in rows}) != 1 or not rows[0]:
        fix = "give one number for each lag, newest first, such as [1, 1, 2]."
        raise invalid("these priorities are empty, or their rows differ in length.", fix)
    return rows


_PriorityRows = Annotated[
    tuple[tuple[Annotated[int, Field(ge=1, le=10**6)], ...], ...],
    BeforeValidator(_as_rows),
    AfterValidator(_check_rows),
]


class HierMfvar(PenalisedVar, Published, defaults={"screen_on": "published"}):
    """Hierarchical mixed-frequency VAR: recent lags enter before older ones.

    On the stack of standardised columns, with Z the lags of Y, it minimises

        ||Y - Z B'||^2 / 2 + lambda sum_blocks sum_p w_p ||b[priority >= p]||_2,

    where a block holds one series' slopes in another's equations. A sparse
    covariance of the errors gives the nowcast and a coincident indicator.
    """

    paper: ClassVar = {"nowcast": "indicator", "relations": "paper"}

    kind: Literal["hier_mfvar"] = "hier_mfvar"
    group_weights: Literal["paper", "equal"] = Field(
        "paper",
        description="The weights w_p. `paper`: one plus the number of the block's entries outside "
        "the group. `equal`: all 1, which shrinks old lags less.",
    )
    lasso_blocks: Several[Literal["own", "higher_on_lower", "lower_on_higher"]] = Field(
        (),
        description="Blocks that get a plain lasso penalty: `own` links series of one frequency, "
        "`higher_on_lower` is a faster series in a slower one's equation, and `lower_on_higher` "
        "is the reverse.",
    )
    gls: bool = Field(
        False, description="Refit with the loss weighted by the inverse of the sparse covariance."
    )
    nowcast: Literal["condition", "indicator"] = Field(
        "condition",
        description="Condition the VAR's forecast on what is published, or take the coincident "
        "indicator of the period's published columns.",
    )
    indicator: Component = Field(
        "principal",
        description="The indicator is the relations' first principal component, or their first "
        "partial-least-squares one.",
    )
    relations: Search = Field(
        "fine",
        description="The search for nowcasting relations. `fine` tries up to 64 thresholds. "
        "`paper` tries 10, and bounds the covariance's eigenvalues at each, which is slower.",
    )
    priorities: dict[str, _PriorityRows] | None = Field(
        None,
        description="Your own priority numbers for a series' lags, newest first, by series or "
        "frequency: `{INDPRO: [2, 1, 3]}`. Omitted: the paper's.",
    )
    lag_criterion: LagCriterion | None = Field(
        None, description="Choose the lag order, up to `lags`, by this criterion."
    )

    needs: ClassVar = [
        # The indicator needs rows of one period each, which `shift` mixes.
        Needs("nowcast", "indicator", ragged_edge="condition"),
        Needs("relations", ragged_edge="condition"),
        Needs("relations", predictors=NOT_EMPTY),
        Needs("lag_criterion", lags=ABOVE_ONE),
        Needs("nowcast", "indicator", predictors=NOT_EMPTY),
    ]

    def fit(self, task: Task) -> Fitted:
        if (criterion := self.lag_criterion) is None:
            return super().fit(task)

        def slopes(stack: Stack) -> Floats:
            return self.fit_at(self.tuned(stack, self.solver), stack, PRECISE).B

        orders = task.tuned(
            self, self.retune_every, lambda at: _compare_orders(self.stack(at), slopes, criterion)
        )
        lags = int(np.argmax(orders["chosen"])) + 1
        fitted = self.model_copy(update={"lags": lags, "lag_criterion": None}).fit(task)
        forecast = fitted.forecast
        finding = f"{criterion.upper()} chooses lag order {lags} of at most {self.lags}."
        tables = {**forecast.tables, "lag_orders": orders}
        findings = [finding, *forecast.findings] if task.detailed else []
        return replace(fitted, forecast=replace(forecast, tables=tables, findings=findings))

    def held_point(self, forecast: Forecast, own: Stack, edge: Stack, B: Floats) -> float:
        """The indicator keeps its relations, and weighs those among them that are published."""
        conditioned = super().held_point(forecast, own, edge, B)
        related = np.isin(own.layout.labels, forecast.tables.get("relations", {}).get("column", []))
        published = related & ~np.isnan(edge.recent[-1])
        if self.nowcast == "condition" or not published.any():
            return conditioned
        weights = Indicators(own, self.indicator).weights(published)
        return own.outcome(weights @ np.nan_to_num(in_units_of(own, edge)[-1]))

    def solver(
        self, stack: Stack, target_only: bool = False, precision: Floats | None = None
    ) -> PathSolver:
        groups = nested_groups(
            stack.layout.widths,
            stack.lags,
            equal_weights=self.group_weights == "equal",
            lasso=frozenset(self.lasso_blocks),
            n_series=1 if target_only else None,
            given=_priorities_by_series(self.priorities, stack),
        )
        Y = stack.Y[:, :1] if target_only else stack.Y
        return HierarchicalSolver(stack.Z, Y, groups, precision)

    def grid(self, solver: PathSolver) -> Floats:
        # Under GLS the best-fitting equation sets lambda_max, far above what the others need.
        usual = 1e-3 if self.gls else 1e-2
        # On a shorter grid than the authors', the indicator can miss a crisis's worst month.
        return self.lambda_path(solver.lambda_max, 1e-5 if self.nowcast == "indicator" else usual)

    def tuned(self, stack: Stack, estimator: VarEstimator | None = None) -> TunedVar:
        first = super().tuned(stack, estimator)
        if estimator or not self.gls:
            return first

        def weighted(window: Stack, target_only: bool) -> PathSolver:
            B = self.fit_at(first, window, _FIRST_STAGE).B
            covariance = self.sparse_covariance(window, B, _FIRST_STAGE)
            return self.solver(window, precision=np.linalg.inv(covariance).astype(float))

        return super().tuned(stack, weighted)

    def report(self, task: Task, stack: Stack, B: Floats, terms: Floats, sd: float) -> Forecast:
        if self.ragged_edge == "shift" or len(B) == 1:
            return stack_forecast(task, stack, B, terms, sd)
        indicators, solver = Indicators(stack, self.indicator), self.solver(stack)
        lambdas = self.grid(solver)
        path = solver.path(lambdas, PRECISE)[0]
        relations = indicators.best(lambdas, path, self.threshold, self.relations)
        published = relations.selected & ~np.isnan(stack.recent[-1])
        from_indicator = self.nowcast == "indicator" and published.any()
        if from_indicator:
            terms = indicators.weights(published) * np.nan_to_num(stack.recent[-1:])
            sd = indicators.error_sd(published)
        forecast = stack_forecast(task, stack, B, terms, sd)
        forecast = forecast.adding(tables={"relations": indicators.relation_table(relations)})
        if from_indicator and _in_crisis(stack, relations):
            warning = Notice(Topic.EXTRAPOLATING, _CRISIS, task.model_name)
            forecast = forecast.adding(notices=[warning])
        if self.nowcast == "indicator":
            forecast = forecast.adding({"nowcast": "indicator" if from_indicator else "condition"})
        if not task.detailed:
            return forecast
        tables = indicators.tables(task.panel, relations.selected)
        return forecast.adding(tables=tables, findings=indicators.findings(relations))


def _priorities_by_series(
    given: dict[str, Priorities] | None, stack: Stack
) -> tuple[Priorities, ...]:
    """Each series' rows, which are empty where the paper's priorities hold."""
    layout, found = stack.layout, []
    paper: Priorities = ()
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


def _compare_orders(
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


def _in_crisis(stack: Stack, relations: Relations) -> bool:
    """Whether a related series is far out, in the forecast period or in the one before."""
    series = stack.layout.series_of_column
    related = np.isin(series, series[relations.selected])
    return bool((np.abs(stack.recent[-2:, related]) > _CRISIS_SDS).any())
