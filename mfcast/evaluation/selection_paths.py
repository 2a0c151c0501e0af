"""What a backtest's models selected, fit by fit."""

from collections.abc import Mapping

import pandas as pd

from mfcast.columns.forecasts import FORECASTS
from mfcast.columns.models import GROUPS, RELATIONS
from mfcast.columns.selection import FIT, GROUP_RATES, HAR_AGREEMENT, SELECTION_SHARES
from mfcast.evaluation.lag_groups import group_rates, har_agreement
from mfcast.evaluation.selection import KEYS
from mfcast.panel.periods import Frequency


def selection_paths(
    tables: Mapping[str, pd.DataFrame],
    categories: Mapping[str, str],
    frequencies: Mapping[str, Frequency],
    choices: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """`categories` has every series of the run, and `frequencies` every target."""
    found = {SELECTION_SHARES.name: _shares(tables, categories, choices)}
    if GROUPS.name in tables:
        groups, fits = tables[GROUPS.name], tables[FORECASTS.name].dropna(subset="forecast")
        found[GROUP_RATES.name] = group_rates(groups, fits)
        found[HAR_AGREEMENT.name] = har_agreement(groups, fits, frequencies)
    return found


def _shares(
    tables: Mapping[str, pd.DataFrame], categories: Mapping[str, str], choices: pd.DataFrame
) -> pd.DataFrame:
    # A model that only ever uses one series, such as an autoregression, has no shares to follow.
    several = choices.groupby(KEYS)["series"].transform("nunique") > 1
    parts = [choices[several & choices["selected"]].assign(counting="series")]
    if RELATIONS.name in tables:
        parts.append(tables[RELATIONS.name].assign(counting="relations"))
    keys = [*FIT, "counting"]
    rows = pd.concat([part[[*keys, "series"]] for part in parts], ignore_index=True)
    category = rows["series"].map(categories).fillna("")
    is_own = (category == "") | (rows["series"] == rows["target"])
    rows["category"] = category.mask(is_own, rows["series"])
    counts = rows.groupby([*keys, "category"], sort=False).size()
    shares = counts / counts.groupby(keys, sort=False).transform("sum")
    return pd.DataFrame({"n_selected": counts, "share": shares}).reset_index()
