"""What fit, nowcast and backtest return."""

from typing import Any

import pandas as pd

from mfcast.notices import NoticeGroup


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

    def __getattr__(self, name: str) -> Any:
        tables = self.__dict__.get("tables", {})
        return tables[name] if name in tables else super().__getattr__(name)
