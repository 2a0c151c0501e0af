"""What fit, nowcast and backtest return."""

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mfcast.notices import NoticeGroup
from mfcast.reports.compose import SECTIONS, compose
from mfcast.reports.data import listing_document
from mfcast.reports.document import Document
from mfcast.results.notebook import chart_figure, display_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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

    tables: dict[str, pd.DataFrame]
    warnings: list[NoticeGroup]
    run: dict[str, Any]
    folder: Path | None = None

    @classmethod
    def of(
        cls,
        main: str,
        tables: dict[str, pd.DataFrame],
        warnings: list[NoticeGroup],
        run: dict[str, Any],
    ) -> "Results":
        results = cls(tables[main])
        results.tables, results.warnings, results.run = tables, warnings, run
        return results

    @cached_property
    def document(self) -> Document:
        """What the terminal and report.html show."""
        if self.run.get("command") not in SECTIONS:
            return listing_document(self.tables, self.run)
        return compose(self.tables, self.run)

    def document_for(self, target: str | None, model: str | None) -> Document:
        """The Document with only that target, or with that model as its headline."""
        if (target is None and model is None) or self.run.get("command") not in SECTIONS:
            return self.document
        return compose(self.tables, self.run, target, model)

    @property
    def figure_names(self) -> list[str]:
        return list(dict.fromkeys(chart.name for chart in self.document.charts))

    def figure(
        self, name: str | None = None, *, target: str | None = None, model: str | None = None
    ) -> "Figure":
        """One of `figure_names`, such as "fan", as a Matplotlib figure to show, edit or save."""
        return chart_figure(self.document_for(target, model), name)

    def _repr_html_(self) -> str | None:
        table: str | None = super()._repr_html_()
        return display_html(self, table) if table and "tables" in self.__dict__ else table

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.__dict__.get("tables", {})]

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        return tables[name] if name in tables else super().__getattr__(name)
