"""What a backtest says of choices: the series and lags that models selected, and the searches."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from mfcast.arrays import Ints
from mfcast.columns import declared_table, stacked_table
from mfcast.columns.evaluation import FIT, GROUP_RATES, SELECTION_RATES
from mfcast.config.models import NOTHING, WITHOUT, Searches
from mfcast.models.benchmarks.own_past import USUAL_SPANS
from mfcast.models.regressions.linear import INTERCEPT
from mfcast.panel.periods import Frequency

_KEYS = list(SELECTION_RATES.keys)
_LIKELY = 0.5  # the inclusion probability of the median probability model


def selection_tables(
    tables: Mapping[str, pd.DataFrame],
    categories: Mapping[str, str],
    frequencies: Mapping[str, Frequency],
) -> dict[str, pd.DataFrame]:
    """`categories` has every series of the run, and `frequencies` every target."""
    choices, fits = series_choices(tables, categories), tables["forecasts"]
    choices["category"] = choices["series"].map(categories).fillna("")
    found = {
        "selection_rates": _rates(choices, fits),
        "selection_shares": _shares(choices, tables.get("relations"), categories),
    }
    if "groups" in tables:
        groups, fits = tables["groups"], fits.dropna(subset="forecast")
        found["group_rates"] = group_rates(groups, fits)
        found["har_agreement"] = har_agreement(groups, fits, frequencies)
    return found


def _rates(choices: pd.DataFrame, forecasts: pd.DataFrame) -> pd.DataFrame:
    if choices.empty:
        return declared_table("selection_rates", [])
    by_series = choices.groupby([*_KEYS, "category", "series"], sort=False).agg(
        n_selected=("selected", "sum"), total=("inclusion", "sum"), stated=("inclusion", "count")
    )
    chosen = choices[choices["category"] != ""].groupby([*FIT, "category"])["selected"].any()
    by_category = chosen.groupby([*_KEYS, "category"]).sum().rename("n_selected")
    parts = [
        by_series.reset_index().assign(by="series"),
        by_category.reset_index().assign(by="category", series=""),
    ]
    fits = forecasts.groupby(_KEYS, sort=False)["forecast"].count().rename("n")
    rates = fits.reset_index().reset_index(names="order").merge(pd.concat(parts), on=_KEYS)
    rates["rate"] = rates["n_selected"] / rates["n"]
    rates["inclusion"] = (rates["total"] / rates["n"]).where(rates["stated"] > 0)
    order = {"order": True, "by": False, "rate": False, "series": True, "category": True}
    rates = rates.sort_values([*order], ascending=[*order.values()], ignore_index=True)
    return rates[SELECTION_RATES.header]


def series_choices(tables: Mapping[str, pd.DataFrame], series: Collection[str]) -> pd.DataFrame:
    """Whether each fit `selected` each series that it reports, and with what `inclusion`.

    A kind's own `selection` table says so. Otherwise its coefficients do, where a series has the
    highest inclusion probability among its lags.
    """
    coefficients = tables["coefficients"]
    if "inclusion" not in coefficients:  # then one lag of a series says as much as all of them
        keys = coefficients[[*FIT, "equation", "series"]]
        coefficients = keys[np.any([own != own.shift() for _, own in keys.items()], axis=0)]
    # In a backtest a model need report only the target's equation, whatever it calls it.
    equations = coefficients["equation"]
    of_another_series = equations.isin(series) & (equations != coefficients["target"])
    rows = coefficients[~of_another_series & (coefficients["series"] != INTERCEPT)]
    rows = rows.reindex(columns=[*FIT, "series", "inclusion"]).astype({"inclusion": float})
    choices = rows.groupby([*FIT, "series"], sort=False)["inclusion"].max().reset_index()
    choices["selected"] = ~(choices["inclusion"] < _LIKELY)
    if "selection" in tables:
        choices = pd.concat([tables["selection"][choices.columns], choices])
        choices = choices.drop_duplicates([*FIT, "series"]).astype({"selected": bool})
    return choices


def _shares(
    choices: pd.DataFrame, relations: pd.DataFrame | None, categories: Mapping[str, str]
) -> pd.DataFrame:
    # A model that only ever uses one series, such as an autoregression, has no shares to follow.
    several = choices.groupby(_KEYS)["series"].transform("nunique") > 1
    parts = [choices[several & choices["selected"]].assign(counting="series")]
    if relations is not None:
        category = relations["series"].map(categories).fillna("")
        parts.append(relations.assign(counting="relations", category=category))
    keys = [*FIT, "counting"]
    rows = pd.concat([part[[*keys, "series", "category"]] for part in parts], ignore_index=True)
    is_own = (rows["category"] == "") | (rows["series"] == rows["target"])
    rows["category"] = rows["category"].mask(is_own, rows["series"])
    counts = rows.groupby([*keys, "category"], sort=False).size()
    shares = counts / counts.groupby(keys, sort=False).transform("sum")
    return pd.DataFrame({"n_selected": counts, "share": shares}).reset_index()


def adjusted_rand_index(first: NDArray[np.generic], second: NDArray[np.generic]) -> float:
    """Hubert and Arabie's, for the partitions into equal values: 1 if alike, about 0 by chance."""
    a, b = (values[:, None] == values for values in (first, second))
    size = first.size
    in_a, in_b, in_both = (float(same.sum() - size) for same in (a, b, a & b))
    expected, most = in_a * in_b / max(size * (size - 1), 1), (in_a + in_b) / 2
    return 1.0 if most == expected else (in_both - expected) / (most - expected)


def group_labels(runs: pd.DataFrame, fits: Ints, shape: tuple[int, int]) -> Ints:
    """Each lag's group (0 if dropped) by fit, from one series' runs and the fit of each run."""
    labels = np.zeros(shape, dtype=np.int64)
    columns = (runs[name].astype(int).tolist() for name in ("group", "first_lag", "last_lag"))
    for fit, group, first, last in zip(fits.tolist(), *columns, strict=True):
        labels[fit, first : last + 1] = group
    return labels


def group_rates(groups: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    """A series is fused in a fit if any of its groups has several lags."""
    lags = groups.assign(lags=groups["last_lag"] - groups["first_lag"] + 1)
    sizes = lags.groupby([*FIT, "series", "group"], sort=False)["lags"].sum()
    is_fused = sizes.groupby([*FIT, "series"], sort=False).max() > 1
    counts = is_fused.groupby([*_KEYS, "series"], sort=False).agg(fused="sum", kept="size")
    rates = counts.reset_index().merge(fits.groupby(_KEYS).size().rename("n").reset_index())
    shares = {
        "dropped": rates["n"] - rates["kept"],
        "fused": rates["fused"],
        "apart": rates["kept"] - rates["fused"],
    }
    rates = rates.assign(**{name: count / rates["n"] for name, count in shares.items()})
    return rates[GROUP_RATES.header]


def har_agreement(
    groups: pd.DataFrame, fits: pd.DataFrame, frequencies: Mapping[str, Frequency]
) -> pd.DataFrame:
    """Compare the groups of the target's own lags with HAR's, over the lags that HAR uses.

    Dropped lags form one group. A model that never uses a lag of HAR's last group has no rows.
    """
    parts, made = [], fits.groupby(_KEYS)
    for key, runs in groups[groups["series"] == groups["target"]].groupby(_KEYS, sort=False):
        spans = USUAL_SPANS[frequencies[runs["target"].iloc[0]]]
        if runs["last_lag"].max() < spans[-2]:
            continue
        own = made.get_group(key)[FIT]
        places = pd.Index(own["period"]).get_indexer(runs["period"])
        labels = group_labels(runs, places, (len(own), spans[-1]))
        har = np.searchsorted(spans, np.arange(spans[-1]), side="right")
        patterns, which = np.unique(labels, axis=0, return_inverse=True)
        index = np.array([adjusted_rand_index(pattern, har) for pattern in patterns])
        parts.append(own.assign(rand_index=index[which]))
    return stacked_table("har_agreement", parts)


def search_tables(
    forecasts: pd.DataFrame, searches: Searches, choosers: Mapping[str, Sequence[str]]
) -> dict[str, pd.DataFrame]:
    """`choosers` has the members of each combination that picks one of them."""
    if not searches and not choosers:
        return {}
    squares = forecasts.assign(square=(forecasts["forecast"] - forecasts["actual"]) ** 2)
    worth, hindsight = [], []
    for key, rows in squares.groupby(["target", "horizon"], sort=False):
        wide = rows.pivot(index="period", columns="model", values="square")
        for name, variants in searches.items():
            worth += [(name, *key, *row) for row in _worth(wide, variants)]
        for name, members in choosers.items():
            hindsight += [(name, *key, *row) for row in _hindsight(wide, name, members)]
    made = {"category_worth": worth, "hindsight": hindsight}
    return {name: declared_table(name, rows) for name, rows in made.items() if rows}


def with_and_without(variants: Mapping[str, Mapping[str, str]]) -> dict[str, list[tuple[str, str]]]:
    """By what is left out: the pairs of a full variant and the one that differs only in that."""
    names = {frozenset(labels.items()): name for name, labels in variants.items()}
    pairs: dict[str, list[tuple[str, str]]] = {}
    for name, labels in variants.items():
        full = names.get(frozenset({**labels, WITHOUT: NOTHING}.items()))
        if full is not None and full != name:
            pairs.setdefault(labels[WITHOUT], []).append((full, name))
    return pairs


def _worth(
    squares: pd.DataFrame, variants: Mapping[str, Mapping[str, str]]
) -> Iterator[tuple[str, int, float, float, float]]:
    for category, pairs in with_and_without(variants).items():
        sides = zip(*pairs, strict=True)
        full, reduced = (squares.reindex(columns=list(names)).to_numpy() for names in sides)
        if (both := ~np.isnan(full + reduced)).any():
            with_it, without = np.sqrt([full[both].mean(), reduced[both].mean()])
            yield category, int(both.any(axis=1).sum()), with_it, without, _ratio(without, with_it)


def _hindsight(
    squares: pd.DataFrame, chooser: str, members: Sequence[str]
) -> Iterator[tuple[str, int, float, float, float]]:
    """Only a member that forecast every period that the chooser did can be the winner."""
    if chooser not in squares or not set(members) <= set(squares):
        return
    scored = squares.dropna(subset=chooser)
    rmsfes = np.sqrt(scored[list(members)].mean(skipna=False)).dropna()
    if not rmsfes.empty:
        honest, best = float(np.sqrt(scored[chooser].mean())), rmsfes.min()
        yield rmsfes.idxmin(), len(scored), honest, best, 1 - _ratio(best, honest)


def _ratio(above: float, below: float) -> float:
    return above / below if below else np.nan
