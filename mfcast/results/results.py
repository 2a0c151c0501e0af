"""What the commands return, and how a notebook shows it."""

import base64
import io
from functools import cached_property, partial
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mfcast.arrays import Floats
from mfcast.columns.models import DRAWS
from mfcast.errors import ConfigError, require_known
from mfcast.notices import NoticeGroup
from mfcast.reports.compose import compose
from mfcast.reports.document import Document
from mfcast.reports.wording import legible

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Tables = dict[str, pd.DataFrame]
Record = dict[str, Any]


class Results(pd.DataFrame):  # type: ignore[misc]
    """The table that the command prints, with all of the run's tables attached.

    Attributes
    ----------
    tables
        One DataFrame per result file. Each is an attribute too: ``results.forecasts``.
    warnings
        What the command would say on standard error.
    run
        The content of run.json.
    folder
        Where these results were written or read, if anywhere.
    """

    _metadata = ["tables", "warnings", "run", "folder"]  # noqa: RUF012

    tables: Tables
    warnings: list[NoticeGroup]
    run: Record
    folder: Path | None = None

    @classmethod
    def of(cls, main: str, tables: Tables, warnings: list[NoticeGroup], run: Record) -> "Results":
        results = cls(tables[main])
        results.tables, results.warnings, results.run = tables, warnings, run
        return results

    @cached_property
    def document(self) -> Document:
        """What the terminal and report.html show."""
        return compose(self.tables, self.run)

    def document_for(self, target: str | None, model: str | None) -> Document:
        """The Document with only that target, or with that model as its headline."""
        is_usual = target is None and model is None
        return self.document if is_usual else compose(self.tables, self.run, target, model)

    @property
    def figure_names(self) -> list[str]:
        return list(dict.fromkeys(chart.name for chart in self.document.charts))

    def figure(
        self, name: str | None = None, *, target: str | None = None, model: str | None = None
    ) -> "Figure":
        """One of `figure_names`, such as "fan", as a Matplotlib figure to show, edit or save."""
        from mfcast.reports.render.charts import plot_figure

        charts = self.document_for(target, model).charts
        if not (names := [chart.name for chart in charts]):
            raise ConfigError("this result has no charts.", fix="plot one of its tables.")
        name = names[0] if name is None else name
        require_known(name, dict.fromkeys(names), "this result has no chart")
        chart = charts[names.index(name)]
        figure = plot_figure(chart.plot, legible(chart.title))
        # Jupyter then shows it even if pyplot has never been imported.
        vars(figure)["_repr_png_"] = partial(_png, figure)
        return figure

    def posterior(self, model: str, target: str | None = None) -> dict[str, Floats]:
        """A sampler's draws from `fit`, for `arviz.from_dict`: arrays of (chains, draws)."""
        draws = self.tables.get(DRAWS.name)
        if draws is None:
            raise ConfigError("this result has no draws.", fix="run `fit` with a Bayesian kind.")
        for column, name in (("model", model), ("target", target)):
            name = draws[column].iloc[0] if name is None else name
            require_known(name, list(draws[column].unique()), "there are no draws for")
            draws = draws[draws[column] == name]
        return {
            parameter: rows.pivot(index="chain", columns="draw", values="value").to_numpy()
            for parameter, rows in draws.groupby("parameter", sort=False)
        }

    def _repr_html_(self) -> str | None:
        table: str | None = super()._repr_html_()
        return _display_html(self, table) if table and "tables" in self.__dict__ else table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.__dict__.get("tables", {})]

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        return tables[name] if name in tables else super().__getattr__(name)


def _display_html(results: Results, table: str) -> str:
    """The answer, the first chart and the warnings, above `table` and a list of the rest."""
    document, parts = results.document, []
    if sentences := next((section.sentences for section in document.sections_for("page")), None):
        first, rest = escape(sentences[0]), escape(" ".join(sentences[1:]))
        parts.append(f"<p><strong>{first}</strong> {rest}</p>")
    if document.charts:
        image = base64.b64encode(_png(results.figure(), dpi=200)).decode()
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
