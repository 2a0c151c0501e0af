"""From the models' forecasts to the long tables that scores, reports and users read."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfcast.arrays import runs
from mfcast.columns import declared_table, result_table
from mfcast.columns.forecasts import BASELINE, KEYS, QUANTILES
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.panel.periods import day_label
from mfcast.panel.releases import Releases
from mfcast.predictive.distributions import Distribution
from mfcast.predictive.forecast import ColumnTable, Forecast

_ALWAYS_WRITTEN = ("coefficients", "contributions", "diagnostics")


def result_tables(
    rows: Sequence[ForecastRow], releases: Releases, release: int | None
) -> dict[str, pd.DataFrame]:
    """The forecasts, scored against one release of the target, and each table of the models."""
    described = dict(_describe({row.origin for row in rows}, releases, release))
    records = [{"model": row.model, **described[row.origin]} for row in rows]
    parts: dict[str, list[tuple[int, ColumnTable]]] = {name: [] for name in _ALWAYS_WRITTEN}
    for position, (record, row) in enumerate(zip(records, rows, strict=True)):
        record["status"] = row.status
        if row.forecast is not None:
            record |= summarise(row.forecast.distribution, record["actual"])
            for name, table in _tables_of(row.forecast).items():
                parts.setdefault(name, []).append((position, table))
    forecasts = declared_table("forecasts", records)
    records.clear()  # a long backtest's peak of memory is here
    stacked = {name: _stack(forecasts[list(KEYS)], name, parts.pop(name)) for name in list(parts)}
    return {"forecasts": forecasts, **stacked}


def _describe(
    origins: Collection[Origin], releases: Releases, release: int | None
) -> Iterator[tuple[Origin, dict[str, Any]]]:
    """The columns of the forecasts table that are the same for every model."""
    for name in {origin.target for origin in origins}:
        target, own = releases[name], [origin for origin in origins if origin.target == name]
        periods, days = np.array([(origin.period, origin.day) for origin in own]).T
        columns = {
            "period": map(target.calendar.label, periods.tolist()),
            "days_to_end": (target.calendar.end(periods) - days).tolist(),
            "origin": map(day_label, days.tolist()),
            "actual": target.actuals(periods, release).tolist(),
            "steps": target.steps_ahead(periods, days).tolist(),
        }
        for origin, *values in zip(own, *columns.values(), strict=True):
            keys = {"target": name, "horizon": origin.horizon}
            yield origin, keys | dict(zip(columns, values, strict=True))


def summarise(distribution: Distribution, actual: float) -> dict[str, float]:
    summary = {
        "forecast": distribution.mean,
        "sd": distribution.sd,
        **{name: distribution.quantile(probability) for name, probability in QUANTILES.items()},
        "prob_negative": distribution.cdf(0.0),
    }
    if not np.isnan(actual):
        summary["crps"] = distribution.crps(actual)
        summary["log_score"] = distribution.log_density(actual)
        summary["pit"] = distribution.cdf(actual)
    return summary


def _tables_of(forecast: Forecast) -> Mapping[str, ColumnTable]:
    tables = {"coefficients": forecast.coefficients, **forecast.tables}
    tables["diagnostics"] = {name: (value,) for name, value in forecast.diagnostics.items()}
    if forecast.findings:
        tables["findings"] = {"finding": forecast.findings}
    if forecast.baseline is not None:
        tables["contributions"] = {
            "series": [BASELINE, *forecast.contributions],
            "contribution": [forecast.baseline, *forecast.contributions.values()],
        }
    return {name: table for name, table in tables.items() if table}


def _stack(keys: pd.DataFrame, name: str, tables: list[tuple[int, ColumnTable]]) -> pd.DataFrame:
    """One table from many small ones, each row under its forecast's keys.

    A model's own column wins over a key of the same name.
    """
    lengths = [len(next(iter(table.values()))) for _, table in tables]
    stacked = keys.iloc[np.repeat([at for at, _ in tables], lengths)].reset_index(drop=True)
    own_columns = (column for _, table in tables for column in table)
    declared = result_table(name).header[len(KEYS) :] if name in _ALWAYS_WRITTEN else []
    for column in dict.fromkeys([*declared, *own_columns]):
        stacked[column] = _column([table.get(column) for _, table in tables], lengths)
    return stacked


def _column(parts: list[Any], lengths: list[int]) -> pd.Series:
    """Join one column's parts. A part is None where a model's table lacks the column."""
    dtypes = {getattr(part, "dtype", None) for part in parts}
    if len(dtypes) == 1 and isinstance(parts[0], np.ndarray) and parts[0].dtype.char in "dl":
        return pd.Series(np.concatenate(parts))  # millions of numbers need not become objects
    if dtypes == {np.dtype(object)}:  # names, which come in long runs
        names, counts = runs(np.concatenate(parts))
        return _column([names.tolist()], [names.size]).repeat(counts).reset_index(drop=True)
    values: list[Any] = []
    for part, length in zip(parts, lengths, strict=True):
        given = [None] * length if part is None else part
        values += given.tolist() if isinstance(given, np.ndarray) else given
    whole_numbers = None in values and all(type(v) is int for v in values if v is not None)
    return pd.Series(values, dtype="Int64" if whole_numbers else None)
