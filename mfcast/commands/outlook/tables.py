"""The tables that follow from an Outlook's paths."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfcast.columns.forecasts import FORECASTS, QUANTILES
from mfcast.columns.outlook import FORECAST, OUTLOOK, PUBLISHED, RISKS
from mfcast.commands.outlook.outlook import ModelPath, Outlook
from mfcast.commands.outlook.risks import probability
from mfcast.commands.run import Tables
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.errors import NotCoveredError
from mfcast.notices import Notice
from mfcast.panel.measures import YEARLY_MEASURES, modelled_measure
from mfcast.panel.paths import TargetPath, year_end
from mfcast.panel.periods import Calendar, MonthCalendar, day_label
from mfcast.panel.releases import END_OF_TIME
from mfcast.predictive.any_shape import Draws
from mfcast.predictive.distributions import Distribution, Point
from mfcast.results.tables import summarise

Row = dict[str, Any]
_SCORES = ["forecast", "sd", *QUANTILES, "prob_negative", "crps", "log_score", "pit"]


def outlook_tables(outlook: Outlook, forecasts: pd.DataFrame, every_measure: bool = True) -> Tables:
    """The outlook, the risks if there are events, and `forecasts` in the run's measure.

    `forecasts` is the table of `outlook.rows`. A backtest does without `every_measure`, and so
    without the outlook table.
    """
    config, tabulator = outlook.run.config, _Tabulator(outlook)
    measured: dict[tuple[str, Origin], Row] = {}
    rows: list[Row] = []
    risks: list[Row] = []
    for one in outlook.paths():
        rows += tabulator.outlook_rows(one) if every_measure else ()
        risks += tabulator.risk_rows(one)
        if config.measure:
            measured |= {(one.model, o): tabulator.forecast_row(one, o) for o in one.origins}
    if config.measure:
        forecasts = _restated(forecasts, [measured[row.model, row.origin] for row in outlook.rows])
    else:
        forecasts = with_quantiles(forecasts, outlook.rows, config.risks.quantile_columns)
    tables = {FORECASTS.name: forecasts}
    if every_measure:
        columns = list(dict.fromkeys([*OUTLOOK.header, *config.risks.quantile_columns]))
        table = pd.DataFrame(rows, columns=columns)
        tables[OUTLOOK.name] = table.drop_duplicates(list(OUTLOOK.keys), ignore_index=True)
    if config.risks.events:
        tables[RISKS.name] = pd.DataFrame(risks, columns=RISKS.header)
    return tables


def in_measure(outlook: Outlook, forecasts: pd.DataFrame) -> pd.DataFrame:
    """The table of `outlook.rows`, in the run's measure."""
    if outlook.run.config.measure is None:
        return forecasts
    return outlook_tables(outlook, forecasts, every_measure=False)[FORECASTS.name]


def with_quantiles(
    forecasts: pd.DataFrame, rows: Sequence[ForecastRow], quantiles: Mapping[str, float]
) -> pd.DataFrame:
    """The table of `rows` with further quantiles, by the names of their columns."""
    columns = {
        name: [row.forecast.distribution.quantile(p) if row.forecast else math.nan for row in rows]
        for name, p in quantiles.items()
    }
    return forecasts.assign(**columns)


def period_label(calendar: Calendar, measure: str, period: int) -> str | None:
    """A yearly measure goes by the year that ends with the period, and has none in between."""
    if measure not in YEARLY_MEASURES or not isinstance(calendar, MonthCalendar):
        return calendar.label(period)
    year = calendar.years.label(calendar.years.containing(calendar.end(period)))
    return year if period == year_end(calendar, period) else None


def _restated(forecasts: pd.DataFrame, rows: list[Row]) -> pd.DataFrame:
    restated = pd.DataFrame(rows, index=forecasts.index)
    moves = dict.fromkeys(forecasts.columns.intersection(["previous", "change"]), math.nan)
    table = forecasts.assign(**restated, **moves)
    if moves:  # the history is in the target's transform
        table["previous_origin"] = table["previous_origin"].where(table["previous"].notna())
    table["steps"] = -(-table["steps"] // table.pop("periods_in_step"))
    return table.dropna(subset="period").reset_index(drop=True)


class _Tabulator:
    """Turns one model's path into rows."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook, self._config = outlook, outlook.run.config
        self._quantiles = self._config.risks.quantile_columns
        self._outcomes: dict[tuple[str, int], TargetPath] = {}

    def outlook_rows(self, one: ModelPath) -> Iterator[Row]:
        path, (target, day, hidden_from) = one.path, one.start
        keys = {"model": one.model, "target": target, "origin": day_label(day)}
        asked = [o.period for s, own in self._outlook.starts.items() if s[0] == target for o in own]
        if hidden_from is not None and len(asked) > 1:
            path = TargetPath.as_of(self._outlook.inputs.releases[target], day, END_OF_TIME)
        calendar, quantiles = path.calendar, QUANTILES | self._quantiles
        first = min(*asked, path.published.last)
        if isinstance(calendar, MonthCalendar):  # from the end of the year before
            first = year_end(calendar, first) - calendar.per_year
        periods = [p for p in range(first, max(asked) + 1) if p <= path.published.last]
        periods += [p for p in one.forecasts if p > path.published.last]
        for measure in path.measures:
            for period in periods:
                if (label := period_label(calendar, measure, period)) is None:
                    continue
                row = keys | {"measure": measure, "period": label}
                values = path.values(measure, period)
                if np.ndim(values) == 0 and np.isfinite(values):
                    figures = dict.fromkeys(["forecast", *quantiles], float(values))
                    yield row | figures | {"source": PUBLISHED, "sd": 0.0}
                elif found := _distribution(one, measure, period):
                    figures = {name: found.quantile(p) for name, p in quantiles.items()}
                    yield (
                        row | figures | {"source": FORECAST, "forecast": found.mean, "sd": found.sd}
                    )

    def forecast_row(self, one: ModelPath, origin: Origin) -> Row:
        """The columns of the forecasts table that depend on the measure."""
        measure, calendar = self._outlook.measure(origin.target), one.path.calendar
        label = period_label(calendar, measure, origin.period)
        actual = float(self._outcome(origin).values(measure, origin.period))
        row: Row = dict.fromkeys([*_SCORES, *self._quantiles], math.nan)
        row |= {"period": label, "actual": actual if math.isfinite(actual) else math.nan}
        row["periods_in_step"] = calendar.per_year if measure in YEARLY_MEASURES else 1
        if found := _distribution(one, measure, origin.period):
            row |= {name: found.quantile(p) for name, p in self._quantiles.items()}
            return row | summarise(found, row["actual"]) | {"status": "ok"}
        failed = (status for period, status in one.failures.items() if period <= origin.period)
        is_joined = one.path.published.last + 1 in one.forecasts
        lacking = "earlier values are missing" if is_joined else "the period is too far ahead"
        status = next(failed, f"{lacking} for `{measure}`")
        is_new = label and origin.period not in one.failures
        if is_new and not status.startswith(NotCoveredError.STATUS):
            text = f"no forecast in the measure `{measure}` ({status})"
            self._outlook.run.notices.append(Notice("failed", text, one.model))
        return row | {"status": status}

    def risk_rows(self, one: ModelPath) -> Iterator[Row]:
        for name, event in self._config.risks.events.items():
            measure = event.measure or self._outlook.measure(one.start.target)
            for origin in one.origins:
                if label := period_label(one.path.calendar, measure, origin.period):
                    chance = probability(event, one.path, measure, origin.period)
                    yield {
                        "model": one.model,
                        "target": origin.target,
                        "event": name,
                        "period": label,
                        "horizon": origin.horizon,
                        "origin": day_label(origin.day),
                        "probability": chance if one.has_range else math.nan,
                        "outcome": probability(
                            event, self._outcome(origin), measure, origin.period
                        ),
                    }

    def _outcome(self, origin: Origin) -> TargetPath:
        """The target as it stood in the release of the origin's period that is scored."""
        target = self._outlook.run.releases[origin.target]
        day = target.release_day(origin.period, self._config.evaluation.release)
        if (origin.target, day) not in self._outcomes:
            self._outcomes[origin.target, day] = TargetPath.as_of(target, day, END_OF_TIME)
        return self._outcomes[origin.target, day]


def _distribution(one: ModelPath, measure: str, period: int) -> Distribution | None:
    """The model's own distribution if it is of this measure, and otherwise that of the draws."""
    if measure == modelled_measure(one.path.info) and period in one.forecasts:
        return one.forecasts[period].distribution
    values = one.path.values(measure, period)
    if not np.isfinite(values).all():
        return None
    return Draws(values) if one.has_range and np.ndim(values) else Point(float(np.mean(values)))
