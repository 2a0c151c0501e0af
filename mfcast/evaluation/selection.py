"""How often each series, and each category, was selected over a backtest's fits."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from mfcast.models.regressions.linear import INTERCEPT

KEYS = ["model", "target", "horizon"]
COLUMNS = [*KEYS, "by", "series", "category", "n", "n_selected", "rate", "inclusion"]
_FIT = [*KEYS, "period"]
_LIKELY = 0.5  # the inclusion probability of the median probability model


def selection_rates(
    tables: Mapping[str, pd.DataFrame], categories: Mapping[str, str]
) -> pd.DataFrame:
    """From the run's forecasts and coefficients, and the selection of kinds that report theirs."""
    choices = _from_coefficients(tables["coefficients"])
    if "selection" in tables:
        choices = pd.concat([tables["selection"][choices.columns], choices])
        choices = choices.drop_duplicates([*_FIT, "series"]).astype({"selected": bool})
    if choices.empty:
        return pd.DataFrame(columns=COLUMNS)
    choices["category"] = choices["series"].map(categories).fillna("")
    by_series = choices.groupby([*KEYS, "category", "series"], sort=False).agg(
        n_selected=("selected", "sum"), total=("inclusion", "sum"), stated=("inclusion", "count")
    )
    chosen = choices[choices["category"] != ""].groupby([*_FIT, "category"])["selected"].any()
    by_category = chosen.groupby([*KEYS, "category"]).sum().rename("n_selected")
    parts = [
        by_series.reset_index().assign(by="series"),
        by_category.reset_index().assign(by="category", series=""),
    ]
    fits = tables["forecasts"].groupby(KEYS, sort=False)["forecast"].count().rename("n")
    rates = fits.reset_index().reset_index(names="order").merge(pd.concat(parts), on=KEYS)
    rates["rate"] = rates["n_selected"] / rates["n"]
    rates["inclusion"] = (rates["total"] / rates["n"]).where(rates["stated"] > 0)
    order = {"order": True, "by": False, "rate": False, "series": True, "category": True}
    return rates.sort_values([*order], ascending=[*order.values()], ignore_index=True)[COLUMNS]


def _from_coefficients(coefficients: pd.DataFrame) -> pd.DataFrame:
    """A row for each fit and series in the target's equations, with its likeliest lag's chance."""
    pairs = coefficients.groupby(["target", "equation"], sort=False)
    # A stacked VAR has an equation for each month of a monthly target: `INDPRO m3`.
    own = [
        re.fullmatch(rf"{re.escape(target)}( [a-z]\d+)?", equation) is not None
        for target, equation in pairs.size().index
    ]
    wanted = np.array(own, dtype=bool)[pairs.ngroup().to_numpy(int)]
    rows = coefficients[wanted & (coefficients["series"] != INTERCEPT)]
    rows = rows.reindex(columns=[*_FIT, "series", "inclusion"]).astype({"inclusion": float})
    choices = rows.groupby([*_FIT, "series"], sort=False)["inclusion"].max().reset_index()
    return choices.assign(selected=~(choices["inclusion"] < _LIKELY))
