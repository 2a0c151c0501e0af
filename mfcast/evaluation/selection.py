"""How often each series, and each category, was selected over a backtest's fits."""

from collections.abc import Collection, Mapping

import pandas as pd

from mfcast.columns.evaluation import SELECTION_RATES
from mfcast.columns.forecasts import COEFFICIENTS, FORECASTS
from mfcast.columns.models import SELECTION
from mfcast.models.regressions.linear import INTERCEPT

KEYS = list(SELECTION_RATES.keys)
_FIT = [*KEYS, "period"]
_LIKELY = 0.5  # the inclusion probability of the median probability model


def selection_rates(
    tables: Mapping[str, pd.DataFrame],
    categories: Mapping[str, str],
    choices: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Count selections from a kind's own `selection` table, or else from its coefficients.

    `categories` gives the category of every series in the run. `choices` are the tables'
    `series_choices`, if those are at hand.
    """
    choices = series_choices(tables, categories.keys()) if choices is None else choices
    if choices.empty:
        return pd.DataFrame(columns=SELECTION_RATES.header)
    choices = choices.assign(category=choices["series"].map(categories).fillna(""))
    by_series = choices.groupby([*KEYS, "category", "series"], sort=False).agg(
        n_selected=("selected", "sum"), total=("inclusion", "sum"), stated=("inclusion", "count")
    )
    chosen = choices[choices["category"] != ""].groupby([*_FIT, "category"])["selected"].any()
    by_category = chosen.groupby([*KEYS, "category"]).sum().rename("n_selected")
    parts = [
        by_series.reset_index().assign(by="series"),
        by_category.reset_index().assign(by="category", series=""),
    ]
    fits = tables[FORECASTS.name].groupby(KEYS, sort=False)["forecast"].count().rename("n")
    rates = fits.reset_index().reset_index(names="order").merge(pd.concat(parts), on=KEYS)
    rates["rate"] = rates["n_selected"] / rates["n"]
    rates["inclusion"] = (rates["total"] / rates["n"]).where(rates["stated"] > 0)
    order = {"order": True, "by": False, "rate": False, "series": True, "category": True}
    rates = rates.sort_values([*order], ascending=[*order.values()], ignore_index=True)
    return rates[SELECTION_RATES.header]


def series_choices(tables: Mapping[str, pd.DataFrame], series: Collection[str]) -> pd.DataFrame:
    """Whether each fit `selected` each series that it reports, and with what `inclusion`."""
    choices = _from_coefficients(tables[COEFFICIENTS.name], series)
    if SELECTION.name in tables:
        choices = pd.concat([tables[SELECTION.name][choices.columns], choices])
        choices = choices.drop_duplicates([*_FIT, "series"]).astype({"selected": bool})
    return choices


def _from_coefficients(coefficients: pd.DataFrame, series: Collection[str]) -> pd.DataFrame:
    """A row for each fit and series, with the highest inclusion probability among its lags."""
    if "inclusion" not in coefficients:  # then one lag of a series says as much as all of them
        keys = coefficients[[*_FIT, "equation", "series"]]
        coefficients = keys[(keys != keys.shift()).any(axis="columns")]
    # In a backtest a model need report only the target's equation, whatever it calls it.
    equations = coefficients["equation"]
    of_another_series = equations.isin(series) & (equations != coefficients["target"])
    rows = coefficients[~of_another_series & (coefficients["series"] != INTERCEPT)]
    rows = rows.reindex(columns=[*_FIT, "series", "inclusion"]).astype({"inclusion": float})
    choices = rows.groupby([*_FIT, "series"], sort=False)["inclusion"].max().reset_index()
    return choices.assign(selected=~(choices["inclusion"] < _LIKELY))
