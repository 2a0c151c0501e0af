"""A Document as one HTML file."""

import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from typing import Any

from mfcast.reports.document import Chart, Document, Text


def html(document: Document, run: Mapping[str, Any], drawings: Sequence[bytes]) -> str:
    """`drawings` are the document's charts as SVG files, in order."""
    from jinja2 import Environment, StrictUndefined

    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.tests["chart"] = lambda item: isinstance(item, Chart)
    environment.tests["text"] = lambda item: isinstance(item, Text)
    environment.filters["colour"] = _colour
    template = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    inline = (_inline(svg.decode(), number) for number, svg in enumerate(drawings))
    return environment.from_string(template).render(
        document=document,
        sections=document.sections_for("page"),
        next_drawing=lambda: next(inline),
        warnings=[warning["message"] for warning in run["warnings"]],
        version=run["versions"]["mfcast"],
    )


def _colour(shade: float) -> str:
    """The charts' blue or orange, light enough to read a figure on."""
    return f"rgba({'0, 114, 178' if shade > 0 else '213, 94, 0'}, {0.6 * abs(shade):.2f})"


def _inline(svg: str, number: int) -> str:
    """Strip the XML prologue, and make the chart's ids unique within the page."""

    def rename(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\1c{number}-", tag[0])

    body = re.sub(r'<g id="[^"]*">', "<g>", svg[svg.index("<svg") :])
    return re.sub(r"<[^>]*>", rename, body)
