"""Turning a fitted stacked VAR into a `Forecast`, with its coefficient and network tables."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.stacked.stack import Stack, StackLayout
from mfcast.errors import listing
from mfcast.models.regressions.linear import INTERCEPT, describe_sample
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import ColumnTable, Forecast


class Intervals(NamedTuple):
    """Each slope's probability of being included, and its credible interval."""

    inclusion: Floats
    lower: Floats
    upper: Floats


def stack_forecast(task: Task, stack: Stack, B: Floats, terms: Floats, sd: float) -> Forecast:
    """The Forecast of a VAR with slopes B (K, lags * K).

    `terms` (any rows, K) add up to the standardised forecast, and `sd` is in the target's units.
    The baseline is the target's mean, and each series contributes through its deviation from its
    own mean.
    """
    layout, baseline = stack.layout, float(stack.centre[0])
    shares = np.add.reduceat(terms.sum(axis=0), layout.series_ptr[:-1]) * stack.scale[0]
    contributions = {n: s for n, s in zip(layout.names, shares.tolist(), strict=True) if s}
    forecast = Forecast(
        Normal(baseline + sum(contributions.values()), max(sd, 1e-100)),
        coefficients=equation_table(stack, B if task.detailed else B[:1]),
        baseline=baseline,
        contributions=contributions,
        diagnostics={
            **describe_sample(stack.calendar, stack.periods),
            "n_series": len(layout.names),
            "n_selected": len(contributions),
            "n_columns": len(B),
        },
        notices=(*stack.notices, *_screening_notices(task, stack)),
    )
    if not task.detailed:
        return forecast
    tables = {"network": network_table(layout, B), "category_links": category_links(layout, B)}
    findings = [f"Network: {np.count_nonzero(B)} links of {B.size} possible."]
    if stack.n_candidates >= len(layout.names):
        kept = listing(layout.names[1:], most=30)
        findings.insert(0, f"Kept of {stack.n_candidates} predictors: {kept}.")
    return forecast.adding(tables=tables, findings=findings)


def _screening_notices(task: Task, stack: Stack) -> list[Notice]:
    kept = len(stack.layout.names) - 1
    if kept == stack.n_candidates:
        return []
    text = (
        f"kept the {kept} predictors closest to {task.panel.target} in the training window "
        "(set `predictors` or `max_predictors` to choose)"
    )
    return [Notice(Topic.MODEL, text, task.model_name)]


def equation_table(
    stack: Stack, B: Floats, constants: Floats | float = 0.0, intervals: Intervals | None = None
) -> ColumnTable:
    """The non-zero coefficients of the leading equations, in the data's units.

    A lag counts the series' own sub-periods back from the end of the previous row. `constants` are
    the standardised intercepts. In the data's units an intercept has no interval.
    """
    layout, count = stack.layout, len(B)
    units = stack.scale[:count, None] / np.tile(stack.scale, stack.lags)
    means = stack.centre[:count] + constants * stack.scale[:count]
    columns = {"coefficient": (means - B * units @ np.tile(stack.centre, stack.lags), B * units)}
    if intervals:
        columns["inclusion"] = np.ones(count), intervals.inclusion
        columns["lower"] = np.full(count, np.nan), intervals.lower * units
        columns["upper"] = np.full(count, np.nan), intervals.upper * units
    widths = np.repeat(layout.widths, layout.widths)
    lags = np.append(0, np.arange(stack.lags)[:, None] * widths + layout.ages)
    owners = np.append(0, np.tile(layout.series_of_column, stack.lags) + 1)
    order = np.lexsort((lags, owners))
    values = {name: np.column_stack(parts)[:, order] for name, parts in columns.items()}
    equations, terms = np.nonzero(values["coefficient"])
    return {
        "equation": np.array(layout.labels, dtype=object)[equations],
        "series": np.array([INTERCEPT, *layout.names], dtype=object)[owners[order][terms]],
        "lag": lags[order][terms],
        **{name: column[equations, terms] for name, column in values.items()},
    }


def network_table(layout: StackLayout, B: Floats) -> ColumnTable:
    """One Granger-causal link per non-zero standardised slope, which is its weight."""
    to, regressors = np.nonzero(B)
    rows_back, source = np.divmod(regressors, len(B))
    labels = np.array(layout.labels, dtype=object)
    names = np.array(layout.names, dtype=object)[layout.series_of_column]
    return {
        "from": labels[source],
        "to": labels[to],
        "weight": B[to, regressors],
        "periods_back": rows_back + 1,
        "from_series": names[source],
        "to_series": names[to],
    }


def covariance_table(layout: StackLayout, covariance: Floats) -> ColumnTable:
    """The non-zero covariances of the standardised errors, each pair once."""
    i, j = np.nonzero(np.triu(covariance))
    labels = np.array(layout.labels, dtype=object)
    return {"column": labels[i], "other": labels[j], "covariance": covariance[i, j]}


def category_links(layout: StackLayout, B: Floats) -> ColumnTable:
    """Count the links between categories. The target and uncategorised series each form one."""
    of_series = [layout.names[0], *(info.category or info.name for info in layout.infos[1:])]
    of_column = [of_series[series] for series in layout.series_of_column]
    links = Counter((of_column[j % len(B)], of_column[i]) for i, j in np.argwhere(B).tolist())
    categories = dict.fromkeys(of_series)
    pairs = [(source, to) for source in categories for to in categories]
    return {
        "from": [source for source, _ in pairs],
        "to": [to for _, to in pairs],
        "links": [links[pair] for pair in pairs],
        "out_degree": [sum(links[source, to] for to in categories) for source, _ in pairs],
        "in_degree": [sum(links[source, to] for source in categories) for _, to in pairs],
    }


def lag_labels(stack: Stack) -> list[str]:
    """Each series at each lag, such as `gdp(-1)`, with all of the first lag first."""
    return [f"{name}(-{lag + 1})" for lag in range(stack.lags) for name in stack.layout.names]
