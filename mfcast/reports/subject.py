"""One target's part of a run's tables, with the words for its series."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from mfcast.panel.periods import Frequency
from mfcast.reports.wording import Digits, legible, long_day

Tables = Mapping[str, pd.DataFrame]

_PLAIN_KINDS = ("ar", "random_walk", "mean", "har", "external")


@dataclass(frozen=True)
class ReportData:
    """`chosen` is the model that the reader asked to have as the headline."""

    tables: Tables
    run: Mapping[str, Any]
    target: str
    chosen: str | None = None

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        """The target's rows with these values; none if the run has no such table."""
        rows = self.tables.get(table, pd.DataFrame())
        if rows.empty:
            return rows
        for column, value in {"target": self.target, **equal}.items():
            rows = rows[rows[column] == value]
        return rows

    @cached_property
    def forecasts(self) -> pd.DataFrame:
        """Those that were made."""
        rows = self.rows("forecasts" if "forecasts" in self.tables else "path")
        return rows if rows.empty else rows.dropna(subset="forecast")

    @cached_property
    def models(self) -> list[str]:
        """Those with a forecast, the headline first: combinations lead and benchmarks trail."""

        def rank(name: str) -> tuple[bool, ...]:
            kind, benchmark = self.kind(name), name == self.run.get("benchmark")
            return name != self.chosen, kind != "combination", kind in _PLAIN_KINDS, benchmark

        last_first = [] if self.forecasts.empty else self.forecasts["model"].unique()[::-1]
        return sorted(last_first, key=rank)

    @property
    def headline(self) -> str:
        return self.models[0]

    @property
    def credit(self) -> str:
        return f"The figure comes from the model \u201c{self.headline}\u201d"

    def first_with(self, table: str, fewest: int = 1, **equal: object) -> tuple[str, pd.DataFrame]:
        """The model nearest to the headline that has rows in a table, and those rows."""
        for model in self.models:
            if len(rows := self.rows(table, model=model, **equal)) >= fewest:
                return model, rows
        return "", pd.DataFrame()

    def kind(self, model: str) -> str:
        return self.run.get("config", {}).get("models", {}).get(model, {}).get("kind", "")

    def fact(self, series: str, key: str) -> str:
        return legible(self.run.get("series", {}).get(series, {}).get(key) or "")

    def describe(self, series: str) -> str:
        return self.fact(series, "description") or legible(series)

    def category(self, series: str) -> str:
        """A series without a category is its own."""
        if series == self.target:
            return f"Past values of {self.name}"
        return self.fact(series, "category") or self.describe(series)

    @property
    def name(self) -> str:
        return self.describe(self.target)

    @property
    def unit(self) -> str:
        return self.fact(self.target, "unit")

    @property
    def in_unit(self) -> str:
        return f" ({self.unit})" if self.unit else ""

    @property
    def scale(self) -> str:
        """The label of an axis that carries the target."""
        return self.unit if " " in self.unit else self.name + self.in_unit

    def during(self, period: str) -> str:
        if self.noun == "week":
            return f"in the week to {long_day(period)}"
        return f"on {long_day(period)}" if self.noun == "day" else f"in {period}"

    @property
    def noun(self) -> str:
        frequency = self.fact(self.target, "frequency")
        return Frequency(frequency).noun if frequency else "period"

    @cached_property
    def digits(self) -> Digits:
        spread = self.forecasts["sd"].median() if "sd" in self.forecasts else 0
        return Digits(spread if spread > 1e-50 else self.forecasts["forecast"].abs().median())


def largest(values: pd.Series, most: int, rest: str) -> list[tuple[str, float]]:
    """The non-zero items by size, the smallest added up under a label such as "{} others"."""
    values = values[values != 0].sort_values(key=abs, ascending=False, kind="stable")
    if len(values) <= most + 1:
        return list(values.items())
    others = values.iloc[most:]
    return [*values.iloc[:most].items(), (rest.format(len(others)), float(others.sum()))]
