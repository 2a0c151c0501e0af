"""From a run's tables to its Document.

To add a section, write a function that takes one target's `ReportData` and yields `Section`s, and
list it in `SECTIONS`. The terminal and the page then both show it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mfcast.errors import ConfigError, suggest
from mfcast.reports import backtest, indicators, news, nowcast, rounds, scenario, search
from mfcast.reports.document import Block, Chart, Document, Medium, Section, Table, Text
from mfcast.reports.fit import fit_summary, model_sections
from mfcast.reports.parts import component_news, components, factors, monthly, seasons
from mfcast.reports.plots import with_recessions
from mfcast.reports.report_data import ReportData, Tables, forecasts_name
from mfcast.reports.selection import selection_section
from mfcast.reports.wording import legible, long_day

# What each command shows for a target, in order.
SECTIONS: dict[str, list[Callable[[ReportData], Iterable[Section] | None]]] = {
    "fit": [fit_summary, components, monthly, model_sections, factors],
    "nowcast": [
        *(scenario.what_if, nowcast.briefing, scenario.named_scenarios),
        *(components, search.search_range, monthly, factors, seasons),
    ],
    "news": [news.news_sections, component_news],
    "upcoming": [indicators.upcoming_section],
    "track": [news.track_section],
    "backtest": [backtest.scored, backtest.judged, search.search_scores, selection_section],
    "evaluate": [backtest.scored],
}
_TITLES = {
    "upcoming": "Upcoming releases",
    "track": "Nowcast tracker",
    "fit": "Model fit",
    "evaluate": "Forecast evaluation",
}


def compose(
    tables: Tables, run: Mapping[str, Any], target: str | None = None, model: str | None = None
) -> Document:
    """`target` shows that target alone, and `model` overrides the run's headline model."""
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
        section.blocks[:] = [_shaded(block, ranges) for block in section.blocks]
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
        if name is not None and name not in (names := list(made[column].unique())):
            cause = f"the {run['command']} has no {column} `{name}`."
            raise ConfigError(cause, fix=suggest(name, names))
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


def _shaded(block: Block | None, ranges: Sequence[str]) -> Block | None:
    if isinstance(block, Chart):
        return replace(block, plot=with_recessions(block.plot, ranges))
    return block
