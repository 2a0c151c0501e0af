"""A run as a Document, and a Document as one HTML file."""

import re
from collections.abc import Callable, Mapping, Sequence
from importlib.resources import files
from typing import Any

from mfcast.errors import ConfigError, suggest
from mfcast.reports.backtest import backtest_sections
from mfcast.reports.changes import news_sections
from mfcast.reports.document import Chart, Document, Section
from mfcast.reports.fit import fit_sections
from mfcast.reports.nowcast import nowcast_overview, nowcast_sections
from mfcast.reports.scores import backtest_overview
from mfcast.reports.subject import ReportData, Tables

_MOST_TARGETS = 3
_TITLES = {
    "fit": "Model fit",
    "nowcast": "Nowcast",
    "news": "News",
    "backtest": "Backtest",
    "evaluate": "Forecast evaluation",
}
_SECTIONS: dict[str, Callable[[ReportData], list[Section]]] = {
    "fit": fit_sections,
    "nowcast": nowcast_sections,
    "news": news_sections,
    "backtest": backtest_sections,
    "evaluate": backtest_sections,
}
_OVERVIEWS: dict[str, Callable[[list[ReportData]], Section]] = {
    "fit": nowcast_overview,
    "nowcast": nowcast_overview,
    "backtest": backtest_overview,
    "evaluate": backtest_overview,
}


def compose(
    tables: Tables, run: Mapping[str, Any], target: str | None = None, model: str | None = None
) -> Document:
    """`target` is the one to show in full, and `model` the headline."""
    command, made = run["command"], tables.get("forecasts", tables.get("path"))
    assert made is not None
    for column, name in (("target", target), ("model", model)):
        if name is not None and name not in (names := list(made[column].unique())):
            raise ConfigError(f"the {command} has no {column} `{name}`.", fix=suggest(name, names))
    targets = [target] if target else made.dropna(subset="forecast")["target"].unique()
    subjects = [one for name in targets if (one := ReportData(tables, run, name, model)).models]
    sections = []
    if len(subjects) > _MOST_TARGETS:
        sections += [_OVERVIEWS[command](subjects)] if command in _OVERVIEWS else []
        subjects = subjects[:1]
        sections += _SECTIONS[command](subjects[0])
        sections[0].sentences.append(
            f"{subjects[0].name} is shown in full below; mfcast report --target shows another."
        )
    else:
        sections += [section for one in subjects for section in _SECTIONS[command](one)]
    failure = Section("No forecast", ["No model gave a forecast."])
    return Document(_TITLES[command], sections or [failure])


def html(document: Document, run: Mapping[str, Any], drawings: Sequence[bytes]) -> str:
    """`drawings` are the document's charts as SVG files, in order."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.tests["chart"] = lambda item: isinstance(item, Chart)
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    inline = (_inline(svg.decode(), number) for number, svg in enumerate(drawings))
    return environment.from_string(template).render(
        document=document,
        next_drawing=lambda: next(inline),
        warnings=[warning["message"] for warning in run["warnings"]],
        version=run["versions"]["mfcast"],
    )


def _inline(svg: str, number: int) -> str:
    """Without its prologue, and with ids that no other chart of the page has."""

    def rename(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\1c{number}-", tag[0])

    body = re.sub(r'<g id="[^"]*">', "<g>", svg[svg.index("<svg") :])
    return re.sub(r"<[^>]*>", rename, body)
