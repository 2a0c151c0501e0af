"""From a run's tables to its Document.

To add a section, write a function that takes one target's `ReportData` and yields `Section`s,
in a file of its own, and list it in `SECTIONS`. The terminal and the page then both show it.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mfcast.config.evaluation import SubSample
from mfcast.errors import ConfigError, suggest
from mfcast.evaluation.comparisons import in_sample
from mfcast.reports.backtest import backtest_sections
from mfcast.reports.components import component_news_section, components_section
from mfcast.reports.document import (
    Block,
    Chart,
    Document,
    HeatMap,
    Lines,
    Medium,
    Section,
    Spans,
    Table,
    Text,
    Ticks,
)
from mfcast.reports.factors import factor_sections, monthly_section
from mfcast.reports.fit import fit_summary, model_sections
from mfcast.reports.indicators import MOST_TARGETS, repairs_line, stale_alert
from mfcast.reports.news import news_sections
from mfcast.reports.nowcast import nowcast_overview, nowcast_sections
from mfcast.reports.report_data import ReportData, Tables, forecasts_name
from mfcast.reports.rounds import reasons_table, round_section, round_table
from mfcast.reports.scenario import (
    judgement_scores_section,
    named_scenarios_section,
    scenario_section,
)
from mfcast.reports.scores import backtest_overview
from mfcast.reports.search import search_range, search_scores
from mfcast.reports.seasons import seasons_section
from mfcast.reports.selection import selection_section
from mfcast.reports.track import track_sections
from mfcast.reports.upcoming import upcoming_sections
from mfcast.reports.wording import TimeTicks, legible, long_day

# What each command shows for a target, in order.
SECTIONS: dict[str, list[Callable[[ReportData], Iterable[Section]]]] = {
    "fit": [fit_summary, components_section, monthly_section, model_sections, factor_sections],
    "nowcast": [
        scenario_section,
        nowcast_sections,
        named_scenarios_section,
        components_section,
        search_range,
        monthly_section,
        factor_sections,
        seasons_section,
    ],
    "news": [news_sections, component_news_section],
    "upcoming": [upcoming_sections],
    "track": [track_sections],
    "backtest": [backtest_sections, judgement_scores_section, search_scores, selection_section],
    "evaluate": [backtest_sections],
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
    command, everything = run["command"], _targets(tables, run, target, model)
    targets = [data for data in everything if data.models]
    is_scored = "summary" in tables
    # The round's figures are those of the run's own headline.
    front = round_section(targets) if targets and "overview" in tables and not model else None
    if len(targets) <= MOST_TARGETS:
        sections = [front] if front else []
        sections += [section for data in targets for section in _sections(data)]
        sections += [backtest_overview(targets)] if is_scored and len(targets) > 1 else []
    else:
        first, *others = targets
        if is_scored:
            sections = [backtest_overview(targets, with_notes=True), *_sections(first, "page")]
        elif command == "nowcast" and "scenario" not in tables:
            sections = [front or nowcast_overview(targets), *_sections(first, "page")]
        else:
            sections = [front or nowcast_overview(targets)] if "forecasts" in tables else []
            sections += _sections(first)
            sections += [section for data in others for section in _sections(data, "terminal")]
        note = f"{first.name} is shown in full below; mfcast report --target shows another."
        sections[0] = replace(sections[0], blocks=[Text(note, "page"), *sections[0].blocks])
    failed = [_no_forecast(data) for data in everything if not data.models]
    sections = [*sections, *failed] or [_no_forecast(ReportData(tables, run, "No forecast"))]
    recessions = run["config"].get("recessions", ())
    sections = [_with_recessions(section, recessions) for section in sections]
    if not is_scored and (alert := stale_alert(run)):
        sections[0] = replace(sections[0], blocks=[alert, *sections[0].blocks])
    if command == "nowcast" and (day := run.get("example_as_of")):
        note = f"This is an example, as of {long_day(day)}, the day on which its data ends."
        sections[0] = replace(sections[0], blocks=[Text(note), *sections[0].blocks])
    if not (front or is_scored) and (reasons := reasons_table(targets)):
        sections[0] = replace(sections[0], blocks=[*sections[0].blocks, reasons])
    if line := repairs_line(tables.get("repairs")):
        at = int(sections[0].ends_sheet)  # a round's own sheet is for the committee
        sections[at] = replace(sections[at], blocks=[*sections[at].blocks, line])
    if (why := run.get("round", {}).get("experiment")) and "scenario" not in tables:
        sections.append(Section("", [f"Nothing was recorded, because {why}."], only="terminal"))
    title = run["config"].get("report", {}).get("title") if command == "nowcast" else None
    return Document(legible(title or _TITLES.get(command, command.capitalize())), sections)


def front_table(tables: Tables, run: Mapping[str, Any]) -> Table | None:
    """A nowcast's targets by quarter and year, with which the workbook opens."""
    targets = _targets(tables, run) if "overview" in tables else []
    return round_table([data for data in targets if data.models])


def headline(tables: Tables, run: Mapping[str, Any]) -> str | None:
    """The model whose answer leads the Document, or None if no model gave a forecast."""
    return next((data.headline for data in _targets(tables, run) if data.models), None)


def _targets(
    tables: Tables, run: Mapping[str, Any], target: str | None = None, model: str | None = None
) -> list[ReportData]:
    made = tables[forecasts_name(tables)]
    for column, name in (("target", target), ("model", model)):
        if name is not None and name not in (names := list(made[column].unique())):
            cause = f"the {run['command']} has no {column} `{name}`."
            raise ConfigError(cause, fix=suggest(name, names))
    chosen = model or run["config"].get("headline") or run.get("headline")
    shown = [target] if target else made["target"].unique()
    return [ReportData(tables, run, name, chosen) for name in shown]


def _sections(data: ReportData, only: Medium | None = None) -> Iterator[Section]:
    data = replace(data, with_charts=only != "terminal")
    for build in SECTIONS[data.run["command"]]:
        for section in build(data):
            if only is None or section.only in (None, only):
                yield replace(section, only=section.only or only)


def _no_forecast(data: ReportData) -> Section:
    return Section(data.title, ["No model gave a forecast."], data.failures)


def _with_recessions(section: Section, ranges: Sequence[str]) -> Section:
    if not ranges:
        return section
    sample = SubSample(include=tuple(ranges))
    return replace(section, blocks=[_shaded(block, sample) for block in section.blocks])


def _shaded(block: Block | None, sample: SubSample) -> Block | None:
    if isinstance(block, Chart) and isinstance(plot := block.plot, Lines | HeatMap):
        ticks = plot.ticks if isinstance(plot, Lines) else plot.column_ticks
        if spans := _spans(ticks, sample):
            return replace(block, plot=replace(plot, shaded=spans))
    return block


def _spans(ticks: Ticks | None, sample: SubSample) -> Spans:
    """Each run of periods in recession, reaching half of the way to its neighbours."""
    if not isinstance(ticks, TimeTicks) or len(ticks.places) < 2:
        return ()
    try:
        covered = in_sample(ticks.periods, sample)
    except ValueError:  # another tool's periods may be plain numbers
        return ()
    places = np.array(ticks.places, dtype=float)
    padded = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    edges = (padded[:-1] + padded[1:]) / 2
    ends = edges[np.flatnonzero(np.diff(covered, prepend=False, append=False))].tolist()
    return tuple(zip(ends[::2], ends[1::2], strict=True))
