"""From a run's tables to its Document.

To add a section, write a function that takes one target's `ReportData` and yields `Section`s, and
list it in `SECTIONS`. The terminal and the page then both show it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mfcast.errors import require_known
from mfcast.reports import backtest, indicators, news, nowcast, parts, rounds, scenario
from mfcast.reports.document import Chart, Document, Medium, Section, Table, Text
from mfcast.reports.fit import fit_summary, model_sections
from mfcast.reports.plots import bars, with_recessions
from mfcast.reports.report_data import ReportData, Tables, forecasts_name
from mfcast.reports.selection import selection_section
from mfcast.reports.wording import cells, figure, horizon_words, legible, long_day

# What each command shows for a target, in order.
SECTIONS: dict[str, list[Callable[[ReportData], Iterable[Section] | None]]] = {
    "fit": [fit_summary, parts.components, parts.monthly, model_sections, parts.factors],
    "nowcast": [
        *(scenario.what_if, nowcast.briefing, scenario.named_scenarios),
        *(parts.components, nowcast.search_range, parts.monthly, parts.factors, parts.seasons),
    ],
    "news": [news.news_sections, parts.component_news],
    "upcoming": [indicators.upcoming_section],
    "track": [news.track_section],
    "backtest": [backtest.scored, backtest.judged, backtest.search_scores, selection_section],
    "evaluate": [backtest.scored],
}
_TITLES = {
    "upcoming": "Upcoming releases",
    "track": "Nowcast tracker",
    "fit": "Model fit",
    "evaluate": "Forecast evaluation",
}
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


def compose(
    tables: Tables, run: Mapping[str, Any], target: str | None = None, model: str | None = None
) -> Document:
    """`target` shows that target alone, and `model` overrides the run's headline model."""
    if run.get("command") not in SECTIONS:
        return _listing_document(tables, run)
    command, everything = run["command"], list(_targets(tables, run, target, model))
    targets = [data for data in everything if data.models]
    is_scored = "summary" in tables
    # The round's figures are those of the run's own headline.
    has_round = targets and "overview" in tables and not model
    front = rounds.round_section(targets) if has_round else None
    if len(targets) <= indicators.MOST_TARGETS:
        sections = [front] if front else []
        sections += [section for data in targets for section in _sections(data)]
        sections += [backtest.overview(targets)] if is_scored and len(targets) > 1 else []
    else:
        first, *others = targets
        if is_scored:
            sections = [backtest.overview(targets, with_notes=True), *_sections(first, "page")]
        elif command == "nowcast" and "scenario" not in tables:
            sections = [front or nowcast.overview(targets), *_sections(first, "page")]
        else:
            sections = [front or nowcast.overview(targets)] if "forecasts" in tables else []
            sections += _sections(first)
            sections += [section for data in others for section in _sections(data, "terminal")]
        note = f"{first.name} is shown in full below; mfcast report --target shows another."
        sections[0].blocks.insert(0, Text(note, "page"))
    failed = [_no_forecast(data.title, data.failures()) for data in everything if not data.models]
    sections = [*sections, *failed] or [_no_forecast("No forecast", [])]
    opening = sections[0].blocks
    if not is_scored:
        opening.insert(0, indicators.stale_alert(run))
        opening.append(None if front else rounds.reasons_table(targets))
    if command == "nowcast" and (day := run.get("example_as_of")):
        note = f"This is an example, as of {long_day(day)}, the day on which its data ends."
        opening.insert(0, Text(note))
    if len(repairs := tables.get("repairs", ())):  # a round's own sheet is for the committee
        sections[sections[0].ends_sheet].blocks.append(indicators.repairs_line(repairs))
    if (why := run.get("round", {}).get("experiment")) and "scenario" not in tables:
        sections.append(Section("", [f"Nothing was recorded, because {why}."], only="terminal"))
    for section in sections if (ranges := run["config"].get("recessions")) else ():
        section.blocks[:] = [with_recessions(block, ranges) for block in section.blocks]
    title = run["config"].get("report", {}).get("title") if command == "nowcast" else None
    return Document(legible(title or _TITLES.get(command, command.capitalize())), sections)


def front_table(tables: Tables, run: Mapping[str, Any]) -> Table | None:
    """A nowcast's targets by quarter and year, with which the workbook opens."""
    targets = _targets(tables, run) if "overview" in tables else []
    return rounds.round_table([data for data in targets if data.models])


def headline(tables: Tables, run: Mapping[str, Any]) -> str | None:
    """The model whose answer leads the Document, or None if no model gave a forecast."""
    return next((data.headline for data in _targets(tables, run) if data.models), None)


def _targets(
    tables: Tables, run: Mapping[str, Any], target: str | None = None, model: str | None = None
) -> Iterator[ReportData]:
    made = tables[forecasts_name(tables)]
    for column, name in (("target", target), ("model", model)):
        if name is not None:
            require_known(name, [*made[column].unique()], f"the {run['command']} has no {column}")
    chosen = model or run["config"].get("headline") or run.get("headline")
    for name in [target] if target else made["target"].unique():
        yield ReportData(tables, run, name, chosen)


def _sections(data: ReportData, only: Medium | None = None) -> Iterator[Section]:
    data.with_charts = only != "terminal"
    for build in SECTIONS[data.run["command"]]:
        for section in build(data) or ():
            if only is None or section.only in (None, only):
                yield replace(section, only=section.only or only)


def _no_forecast(title: str, failures: Sequence[Text]) -> Section:
    return Section(title, ["No model gave a forecast."], [*failures])


def _listing_document(tables: Tables, run: Mapping[str, Any]) -> Document:
    """The Document of a command without forecasts, such as `data`, `fetch` or `rank`."""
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
        return Document("Data", [section, parts.adjustment_section(tables["seasons"])])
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
