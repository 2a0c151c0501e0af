"""Results in a notebook: charts as Matplotlib figures, and a short display."""

import base64
import io
from functools import partial
from html import escape
from typing import TYPE_CHECKING

from mfcast.errors import ConfigError, suggest
from mfcast.reports.document import Document
from mfcast.reports.wording import legible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from mfcast.results.results import Results


def chart_figure(document: Document, name: str | None) -> "Figure":
    """The first chart of that name, or without a name the first of all."""
    from mfcast.reports.render.drawing import plot_figure

    charts = {chart.name: chart for chart in reversed(document.charts)}
    if not charts:
        raise ConfigError("this result has no charts.", fix="plot one of its tables.")
    if name is not None and name not in charts:
        names = dict.fromkeys(chart.name for chart in document.charts)
        raise ConfigError(f"this result has no chart `{name}`.", fix=suggest(name, names))
    chart = document.charts[0] if name is None else charts[name]
    figure = plot_figure(chart.plot, legible(chart.title))
    # Jupyter then shows it even if pyplot has never been imported.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    return figure


def display_html(results: "Results", table: str) -> str:
    """The answer, the first chart and the warnings, above `table` and a list of the rest."""
    document, parts = results.document, []
    if sentences := next((one.sentences for one in document.sections_for("page")), None):
        first, rest = escape(sentences[0]), escape(" ".join(sentences[1:]))
        parts.append(f"<p><strong>{first}</strong> {rest}</p>")
    if document.charts:
        image = base64.b64encode(_png(chart_figure(document, None), dpi=200)).decode()
        title = escape(document.charts[0].title)
        parts.append(f'<img alt="{title}" width="500" src="data:image/png;base64,{image}">')
    parts += [f"<p>Warning: {escape(str(warning))}</p>" for warning in results.warnings]
    tables = ", ".join(f"<code>.{escape(name)}</code>" for name in results.tables)
    figures = ", ".join(f'<code>.figure("{escape(name)}")</code>' for name in results.figure_names)
    more = f"Tables: {tables}." + (f" Charts: {figures}." if figures else "")
    return f"<div>{''.join(parts)}{table}<p><small>{more}</small></p></div>"


def _png(figure: "Figure", dpi: int = 120) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=dpi)
    return file.getvalue()
