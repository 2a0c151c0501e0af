"""What fit, nowcast and backtest return."""

from functools import cached_property
from typing import Any

import pandas as pd

from mfcast.notices import NoticeGroup
from mfcast.reports.compose import compose
from mfcast.reports.document import Document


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
    """

    _metadata = ["tables", "warnings", "run"]  # noqa: RUF012

    tables: dict[str, pd.DataFrame]
    warnings: list[NoticeGroup]
    run: dict[str, Any]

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
        """What the terminal and report.html show of a fit, nowcast, news, backtest or evaluate."""
        return compose(self.tables, self.run)

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        return tables[name] if name in tables else super().__getattr__(name)
