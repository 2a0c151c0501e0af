"""What the commands without forecasts show: `data`, `fetch` and `rank`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from mfcast.reports.document import Chart, Document, Section, Table, Text
from mfcast.reports.parts import adjustment_section
from mfcast.reports.plots import bars
from mfcast.reports.wording import cells, figure, horizon_words

_MOST_BARS = 15
_HEADERS = ["Rank", "Series", "Category", "Correlation", "t", "Lasso", "Lead", "Lag", "Published"]
_KEY = (
    "t: beside the target's own lag. Lasso: order of entry. Lead: in months. Lag: days to "
    "the release. Published: the share of the period that is out by then."
)
_NUMBERS = (
    *("n", "gaps", "lag", "vintages", "value"),  # of `data`
    *("new", "revised", "withdrawn"),  # of `fetch`
    *("forecasts", "files", "downloads"),  # of `history`
)


def listing_document(tables: Mapping[str, pd.DataFrame], run: Mapping[str, Any]) -> Document:
    """The Document of a result that is one table."""
    name, table = next(iter(tables.items()))
    if name == "rank":
        by_target = table.groupby("target", sort=False)
        return Document("Indicators", [_rank_section(ranked) for _, ranked in by_target])
    if name == "recorded":
        note = "files, downloads: how many series changed in them on that day."
        shown = table.assign(struck=table["struck"].map({True: "struck out", False: ""}))
        section = _listing(shown, note, if_empty="Nothing is recorded yet.")
    elif name == "fetch":
        note = f"new, revised, withdrawn: values since the last fetch. The store is {run['store']}"
        nothing = "Nothing to fetch: no source has `fred`, `sdmx`, `dbnomics` or `url`."
        section = _listing(table.drop(columns="source"), note, if_empty=nothing)
    else:
        section = _series(table) if "gaps" in table else _listing(table)
    if "gaps" in table and "seasons" in tables:
        return Document("Data", [section, adjustment_section(tables["seasons"])])
    return Document("Data", [section])


def _listing(table: pd.DataFrame, *notes: str, if_empty: str = "") -> Section:
    is_empty = table.empty and if_empty
    return Section("", [], [Text(if_empty)] if is_empty else [listed(table), *map(Text, notes)])


def _series(table: pd.DataFrame) -> Section:
    settings = table[["transform", "stored_as", "adjust"]].dropna(axis=1, how="all")
    shown = table[["series", "frequency", "first", "last", "n", "gaps", *settings]].copy()
    counts = table.groupby(["frequency", "last"]).size().items()
    notes = ["; ".join(f"{n} {frequency} to {last}" for (frequency, last), n in counts) + "."]
    if table["release_lag"].notna().any():
        shown["lag"] = [figure(lag, ".0f") for lag in table["release_lag"]]
        notes.append("lag: days from a period's end to its release.")
    if (table["vintages"] != 1).any():
        shown["vintages"] = table["vintages"]
    return _listing(shown, *notes)


def listed(table: pd.DataFrame) -> Table:
    rows = [["" if pd.isna(c) else str(c) for c in row] for row in table.itertuples(index=False)]
    align = "".join("r" if header in _NUMBERS else "l" for header in table)
    return Table("", "", list(table), rows, align, unwrapped=True)


def _rank_section(ranked: pd.DataFrame) -> Section:
    best, top = ranked.iloc[0], ranked.head(_MOST_BARS)
    sentence = (
        f"Of {len(ranked)} series, {best.series} says most about {best.target} "
        f"{horizon_words(best.horizon, 'period')}."
    )
    scores = {"correlation": ".2f", "t_statistic": ".1f", "lasso_entry": ".0f", "lead": ".0f"}
    timing = {"release_lag": ".0f", "share_published": ".0%"}
    ranked = ranked.fillna({"category": ""})
    rows = cells(ranked, rank=str, series=str, category=str, **scores, **timing)
    plot = bars(top.set_index("series")["correlation"].fillna(0.0), "correlation")
    chart = Chart("rank", "The leading indicators", "The highest in rank come first.", plot)
    table = Table("", "", _HEADERS, rows, "rll", unwrapped=True)
    return Section(best.target, [sentence], [chart, table, Text(_KEY)])
