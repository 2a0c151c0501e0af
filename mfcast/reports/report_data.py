"""One target's rows of a run's tables, its headline model, and the words for its figures."""

from collections.abc import Callable, Iterator, Mapping
from copy import copy
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mfcast.columns import result_table
from mfcast.columns.nowcast import RETUNING, SETTINGS
from mfcast.config.models import MOST_IN_FULL, NOTHING, WITHOUT
from mfcast.models.base import Role, by_precedence
from mfcast.models.combining.judged import JUDGED, JUDGEMENT
from mfcast.models.registry import KINDS, model_class
from mfcast.panel.periods import Frequency
from mfcast.reports import wording
from mfcast.reports.document import Text
from mfcast.reports.wording import Digits, is_growth_rate, legible, long_day, plain_unit

Tables = Mapping[str, pd.DataFrame]
Shown = TypeVar("Shown")
View = Callable[["ReportData", pd.DataFrame], Shown]

# The labels of the moves that no release caused.
MODEL_STEPS = {
    RETUNING: "Model re-estimated",
    SETTINGS: "Settings or series changed",
    JUDGEMENT: "Judgement",
}
_SUREST_GROWTH = 0.03  # points
# Parts of the target's transform, which a report in another measure leaves out.
_IN_MODELLED_UNITS = ("contributions", "component_news")


class ReportData:
    """What a section is built from. `chosen` is the headline model that the user asked for.

    Attributes
    ----------
    forecasts, models
        The forecasts whose fit succeeded, and their models. The headline is first, and a model
        without scores is last.
    based_on
        The headline model, before any judgement.
    outlook, shows_path
        What run.json says of the target's outlook, and whether the user asked for a path of
        several periods, which the outlook then leads.
    brief, digits
        How to round the leading figures and, more finely, moves and tables of models.
    with_charts
        False for a target that only the terminal shows, so that slow charts can be skipped.
    """

    def __init__(
        self, tables: Tables, run: Mapping[str, Any], target: str, chosen: str | None = None
    ) -> None:
        self.tables, self.run, self.target = tables, run, target
        self.benchmark: str = run.get("benchmark", "")
        self.outlook = run.get("outlook", {}).get(target, {})
        self.shows_path = bool(self.outlook.get("is_path"))
        self.leads_with_scenario = "scenario" in tables and run["scenarios"]["leads"]
        self.with_charts, self.scope = True, dict[str, str]()

        self.name, self.title = self.describe(target), self.label(target)
        self.measure = self.fact(target, "measure") or self.outlook.get("modelled", "")
        self.unit, frequency = self.fact(target, "unit"), self.fact(target, "frequency")
        self.noun = Frequency(frequency).noun if frequency else "period"
        self.plain_unit = plain_unit(self.unit, self.noun)
        self.in_unit = f" ({self.plain_unit})" if self.unit else ""
        self.scale = self.plain_unit if " " in self.unit else self.name + self.in_unit  # of an axis

        self.folded = set(self._folded()) - {chosen, self.benchmark}
        self.forecasts = self.rows(forecasts_name(tables)).dropna(subset="forecast")
        scored = set(self.rows("accuracy").loc[lambda scores: scores["n"] > 0, "model"])
        roles = {name: self.role(name) for name in self.forecasts["model"].unique()}
        ranked = by_precedence(roles, chosen, self.benchmark)
        self.models = sorted(ranked, key=lambda name: name not in scored)
        self.headline = self.model = next(iter(self.models), "")
        is_headline = self.forecasts["model"] == self.headline
        self.headline_forecasts = self.forecasts[is_headline].sort_values("period")
        self.based_on = self.headline.removesuffix(JUDGED)
        self.is_judged = not self.rows("judgement", model=self.headline).empty
        self.credit = f"The figure comes from the model \u201c{self.based_on}\u201d"
        self.credit += ", with judgement" * self.is_judged
        self.brief = wording.brief_digits(self.unit, self.noun, self.forecasts)
        self.digits = self._fine_digits()

    def of(self, **scope: str) -> "ReportData":
        """The same, with `rows` only of one `model`, `horizon`, `period` or `sample`."""
        narrowed = copy(self)
        narrowed.scope, narrowed.model = self.scope | scope, scope.get("model", self.model)
        return narrowed

    @property
    def made(self) -> str:
        """The note on a chart of one horizon."""
        return f"Forecasts made {self.when(self.scope['horizon'])}."

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        """The target's rows with these values (None is any); none if the run lacks the table."""
        rows = self.tables.get(f"sample_{table}" if "sample" in self.scope else table)
        is_left_out = table in _IN_MODELLED_UNITS and self.fact(self.target, "measure")
        if rows is None or rows.empty or is_left_out:
            return _no_rows(table)
        wanted = {"target": self.target, **self.scope, **equal}
        kept = [rows[key].array == value for key, value in wanted.items() if value is not None]
        if self.folded and "model" in rows:
            kept.append(~rows["model"].isin(self.folded))
        return rows.take(np.flatnonzero(np.all(kept, axis=0))) if kept else rows

    def first_with(self, table: str, fewest: int = 1, **equal: object) -> tuple[str, pd.DataFrame]:
        """The first of `models` with at least `fewest` rows in a table, and those rows."""
        for model in self.models:
            if len(rows := self.rows(table, model=model, **equal)) >= fewest:
                return model, rows
        return "", _no_rows(table)

    def _folded(self) -> Iterator[str]:
        """The variants of large searches that the report omits, though the result files have them.

        A backtest shows the best at each horizon, and other commands those that use every category.
        """
        made = self.tables.get("forecasts", _no_rows("forecasts"))["model"]
        searches = self.run.get("searches", {}).values()
        for variants in (variants for variants in searches if len(variants) > MOST_IN_FULL):
            shown = {name for name, own in variants.items() if own.get(WITHOUT, NOTHING) == NOTHING}
            if (scores := self.tables.get("accuracy")) is not None:
                own = scores[scores["model"].isin(variants) & (scores["target"] == self.target)]
                best = own.sort_values("mean_loss").drop_duplicates("horizon")
                shown = {*best["model"], list(variants)[-1]}  # so that no winner leads by hindsight
            if made.isin(shown).any():  # `--models` may have asked for other variants only
                yield from variants.keys() - shown

    def _fine_digits(self) -> Digits:
        """By the forecasts' sd, or else by their size.

        Growth rates get two decimals, unless they are so sure that this would hide their spread.
        """
        spread = self.forecasts["sd"].median() if "sd" in self.forecasts else 0
        if is_growth_rate(self.unit) and not 0 < spread < _SUREST_GROWTH:
            return Digits(1)
        return Digits(spread if spread > 1e-50 else self.forecasts["forecast"].abs().max() / 10)

    def failures(self) -> list[Text]:
        """A line for each model whose fit failed, with the reason."""
        rows = self.rows("forecasts").reindex(columns=["model", "status"]).dropna()
        failed = rows[rows["status"] != "ok"].drop_duplicates("model")
        return [Text(f"{row.model}: failed: {row.status}") for row in failed.itertuples()]

    def settings(self, model: str) -> dict[str, Any]:
        return self.run["config"].get("models", {}).get(model.removesuffix(JUDGED), {})

    def role(self, model: str) -> Role:
        kind = self.settings(model).get("kind", "")
        if model.endswith(JUDGED):
            return "combination"
        return model_class(kind).role if kind in KINDS else "model"

    def fact(self, series: str, key: str) -> str:
        return legible(self.run.get("series", {}).get(series, {}).get(key) or "")

    def describe(self, series: str) -> str:
        return self.fact(series, "description") or legible(series)

    def label(self, series: str) -> str:
        """Such as "Real GDP (GDPC1)", or the name alone if there is no description."""
        described = self.describe(series)
        return series if described == legible(series) else f"{described} ({series})"

    def category(self, name: str) -> str:
        """A series' category or, if it has none, its description. Another name is a category's."""
        if name == self.target:
            return f"Past values of {self.name}"
        return self.fact(name, "category") or MODEL_STEPS.get(name) or self.describe(name)

    def in_words(self, forecasts: pd.DataFrame) -> pd.DataFrame:
        """With their ranges, and as `point` each forecast or the word "failed"."""
        points = forecasts["forecast"].map(self.digits).where(forecasts["status"] == "ok", "failed")
        return self.digits.with_ranges(forecasts).assign(point=points)

    def starred(self, model: str) -> str:
        return wording.marked(model, "*" * (model == self.headline))

    def when(self, horizon: str) -> str:
        return wording.horizon_words(horizon, self.noun)

    def during(self, period: str) -> str:
        if self.noun == "week":
            return f"in the week to {long_day(period)}"
        return f"on {long_day(period)}" if self.noun == "day" else f"in {period}"

    def with_unit(self, figure: str) -> str:
        return figure + (self.plain_unit if is_growth_rate(self.unit) else self.in_unit)

    def in_points(self, figure: str) -> str:
        """Add the unit to a change in the target's forecast."""
        return figure + (" points" if is_growth_rate(self.unit) else self.in_unit)

    def answer(self, row: pd.Series, unit: str | None = None) -> str:
        """The opening sentence. `unit` is the row's, if that is not the run's measure."""
        rows, point = self.forecasts if unit is None else row.to_frame().T, row["forecast"]
        unit = self.unit if unit is None else unit
        digits = wording.brief_digits(unit, self.noun, rows)
        stated = f"at {digits(point)}{f' ({unit})' if unit else ''}"
        if sign := "%" * is_growth_rate(unit):
            verb = "fall" if point < 0 and not digits.is_zero(point) else "rise"
            stated = f"to {verb} {digits(abs(point))}{plain_unit(unit, self.noun)}"
        if pd.notna(row["q16"]):
            low, high = digits(row["q16"]) + sign, digits(row["q84"]) + sign
            stated += f", with a 68% interval of {low} to {high}"
        is_dated, period = self.noun in ("week", "day"), row["period"]
        when = self.during(period if is_dated else wording.period_words(period, in_full=True))
        return f"{self.name} {when} is estimated {stated}, {as_of(row['origin'])}."

    def model_alone(self, final: pd.Series) -> str:
        """The clause that sets the model's own figure beside a final one."""
        keys = {"model": self.based_on, "period": final["period"], "origin": final["origin"]}
        own = self.rows(forecasts_name(self.tables), **keys)["forecast"]
        if own.empty or own.iloc[0] == final["forecast"]:
            return ""
        return f"; without it, the figure is {self.brief(own.iloc[0])}"


def shows(table: str, fewest: int = 1) -> Callable[[View[Shown]], Callable[..., Shown | None]]:
    """Mark a function as a view of one table. It gets the rows, and is skipped if they are few."""

    def if_enough(view: View[Shown], data: ReportData) -> Shown | None:
        return view(data, rows) if len(rows := data.rows(table)) >= fewest else None

    return lambda view: partial(if_enough, view)


def forecasts_name(tables: Tables) -> str:
    """The table that holds a run's forecasts."""
    return next((name for name in ("forecasts", "path", "track") if name in tables), "forecasts")


def as_of(day: str) -> str:
    return f"from the data published by {long_day(day)}"


@cache
def _no_rows(table: str) -> pd.DataFrame:
    types = result_table(table).types
    empty = {kind: pd.Series(dtype=kind).array for kind in set(types.values())}
    return pd.DataFrame({name: empty[kind] for name, kind in types.items()})
