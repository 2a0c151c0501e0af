"""The tables of `upcoming`: what is expected of the next releases, and what a surprise would do."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mfcast.analysis.attribution import Change, FittedModels, attribute
from mfcast.analysis.figures import drawer_to, figure_label, other_measure, reported_rows
from mfcast.analysis.indicators import Due, dated_releases, due_day, next_release, published_series
from mfcast.analysis.measures import figure_end
from mfcast.analysis.run import Run, Tables
from mfcast.analysis.vintage import Vintage
from mfcast.columns.nowcast import PATH, UPCOMING
from mfcast.engine.fingerprints import digest, fit_keys
from mfcast.engine.inputs import FitRequest, Origin
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import day_label
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.predictive.forecast import Expectation
from mfcast.sources.side_tables import ReleaseDays, read_release_days

_ROUNDING = 1e-9  # of the nowcast


def upcoming_tables(
    run: Run, vintage: Vintage, firsts: Sequence[Origin], days: int | None, is_fixed: bool
) -> Tables:
    """The releases due within so many `days`, with their impacts on each target's first origin.

    Unless that `is_fixed`, it moves on to the next period once its own outcome is due.
    """
    record, now = dated_releases(run, vintage)
    calendar = read_release_days(run.config.data, run.config.folder)
    rows: list[dict[str, Any]] = []
    path: list[tuple[Any, ...]] = []
    for first in firsts:
        made = {row.model: row.forecast for row in run.succeeded(reported_rows(run, [first]))}
        labels = (first.target, figure_label(run, first), day_label(first.day))
        path += [(model, *labels, own.distribution.mean) for model, own in made.items() if own]
        if (model := run.leading(made)) is None:
            continue
        read = run.inputs.series_read(model, first.target)
        names = {first.target, *published_series(run.releases, read[1:])}
        found = filter(None, (next_release(record[name], now, calendar) for name in names))
        groups: dict[Origin, list[Due]] = {}
        for due in sorted(due for due in found if days is None or due.day <= now + days):
            open_then = _open_after(due, first, record[first.target], now, calendar)
            open_then = replace(first, period=figure_end(run, first.target, open_then.period))
            groups.setdefault(first if is_fixed else open_then, []).append(due)
        for origin, own in groups.items():
            rows += _rows(run, run.without_judgement(model), origin, own)
    table = pd.DataFrame(rows, columns=UPCOMING.header).astype({"direction": "Int64"})
    table = table.sort_values(["day", "series"], kind="stable", ignore_index=True)
    return {UPCOMING.name: table, PATH.name: pd.DataFrame(path, columns=PATH.header)}


def _open_after(
    due: Due, first: Origin, target: SeriesReleases, day: int, calendar: ReleaseDays
) -> Origin:
    """The origin of the first period whose outcome will not be out by the day of a release."""
    period = first.period
    while due_day(target, period, day, calendar).day <= due.day:
        period += 1
    return replace(first, period=period)


def _rows(run: Run, model: str, origin: Origin, coming: Sequence[Due]) -> Iterator[dict[str, Any]]:
    fit = FitRequest(model, origin.target, origin.period, origin.day)
    # A formula's inputs are no predictors, so the fit's own key does not cover them.
    basis = "upcoming", fit_keys(run.inputs, [fit])[fit], run.measure_of(origin.target)
    keys = [
        digest(basis, due, run.releases[due.series].until(origin.day).digest()) for due in coming
    ]
    figures = run.remembered(partial(_surprises, model, origin), coming, keys)
    for due, (expected, higher, impact) in zip(coming, figures, strict=True):
        series = run.releases[due.series]
        yield {
            "model": model,
            "target": origin.target,
            "day": day_label(due.day),
            "series": due.series,
            "period": series.calendar.label(due.period),
            "category": run.inputs.category(due.series),
            "day_source": due.day_source,
            "previous": series.levels_as_of(origin.day).values[-1],
            "expected": expected,
            "typical_surprise": abs(higher - expected),
            "typical_impact": abs(impact),
            "direction": np.sign(impact * (higher - expected)),
            "target_period": figure_label(run, origin),
        }


def _surprises(
    model: str, origin: Origin, run: Run, coming: Sequence[Due]
) -> list[tuple[float, float, float]]:
    """For each release alone: its expected value, a value one sd higher, and that impact."""
    found = []
    measure, target = other_measure(run, origin.target, origin.day), run.releases[origin.target]
    periods = drawer_to(run, target, origin).periods if measure else [origin.period]
    inputs, origins = run.inputs.for_points(), (replace(origin, period=p) for p in periods)
    by_period = {own.period: FittedModels.at(run, inputs, own, [model]) for own in origins}
    fitted = by_period[origin.period]
    for _, name, period, _ in coming:
        series = replace(run.releases[name], unadjusted=None)
        known = TargetPath.as_of(series, origin.day, END_OF_TIME)
        mean, sd, _ = _expectation(run, fitted, model, origin, name, period)
        values = [
            float(known.continued({period: x}, name != origin.target).as_published(period))
            for x in (mean, mean + sd)
        ]
        size = math.nan
        if all(own.forecasts for own in by_period.values()) and np.isfinite(values).all():
            changes = [_published(run, name, period, value, origin.day) for value in values]
            usual, higher = (_figure(run, by_period, origin, own, measure) for own in changes)
            size = higher - usual if abs(higher - usual) > _ROUNDING * abs(higher) else 0.0
        found.append((values[0], values[1], size))
    return found


def _figure(
    run: Run,
    by_period: Mapping[int, FittedModels],
    origin: Origin,
    change: Change,
    measure: str | None,
) -> float:
    """The one model's figure after a change. `by_period` has it for each period that counts."""
    means = {
        period: forecast.distribution.mean + sum(row.size for row in attribute(fitted, [change]))
        for period, fitted in by_period.items()
        for forecast in fitted.forecasts.values()
    }
    if measure is None:
        return means[origin.period]
    target = run.releases.replacing(change.series)[origin.target]
    return drawer_to(run, target, origin).figure(means, measure, origin.period)


def _expectation(
    run: Run, fitted: FittedModels, model: str, origin: Origin, name: str, period: int
) -> Expectation:
    """The model's view of a value, its forecast of the target, or else an autoregression's."""
    if stated := fitted.expect(model, (name, period)):
        return stated
    if name == origin.target:
        (row,) = run.forecast_rows([replace(origin, period=period)], models=[model])
        found = row.forecast and Expectation(
            row.forecast.distribution.mean, row.forecast.distribution.sd
        )
    else:
        found = fitted.extrapolate(model, (name, period))
    return found or Expectation(math.nan, math.nan)


def _published(run: Run, name: str, period: int, value: float, day: int) -> Change:
    """One more value, in its own series and in those that are derived from it."""
    series = run.releases[name].with_values(np.array([period]), np.array([value]), day)
    return Change(list(run.releases.changed_by([series]).values()))
