"""news: the releases between two days, replayed one at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from mfcast.columns.nowcast import CATEGORIES, COMPONENT_NEWS, NEWS, PATH, RETUNING
from mfcast.commands.news.components import component_moves
from mfcast.commands.news.surprises import OwnExpectations, describe, edge_of
from mfcast.commands.nowcast.moves import for_point_forecasts
from mfcast.commands.origins import nowcast_origins, vintage_day
from mfcast.commands.run import Execution, Names, Run
from mfcast.config.load import ConfigLike
from mfcast.engine.inputs import ForecastRow, Moment, Origin
from mfcast.engine.replay import Release, releases_on
from mfcast.errors import ConfigError, NotCoveredError
from mfcast.notices import Notice
from mfcast.panel.periods import day_label
from mfcast.results.results import Results

_USUAL_DAYS = 7


class _Step(NamedTuple):
    """A point in the replay: just after `release` or, if that is None, the end of a day."""

    origin: Origin
    release: Release | None = None


def news(
    config: ConfigLike = "config.yaml",
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    **execution: Unpack[Execution],
) -> Results:
    """The impact of each release after the day `start`, up to `end`; returns the news table.

    Without `end`, it is the day on which the newest value became known; without `start`, a week
    before that. The periods are those that `nowcast` forecasts on `end`.
    """
    with Run("news", config, models, execution) as run:
        last = run.releases.newest_day if end is None else vintage_day(end)
        first = last - _USUAL_DAYS if start is None else vintage_day(start)
        if first > last:
            cause = f"the news cannot run from {day_label(first)} back to {day_label(last)}."
            raise ConfigError(cause, fix="give --from a day before --to.")
        replays = []
        for target in run.targets:
            nowcast_origins(target, first, period)  # refuses a day before the data begins
            replays += [_steps(run, one, first) for one in nowcast_origins(target, last, period)]
        origins = [step.origin for steps in replays for step in steps]
        found = run.forecast_rows(origins, for_point_forecasts(run.inputs))
        made = {(one.model, one.origin): one for one in found}
        tables = _NewsTables(run)
        for steps in replays:
            for model in run.models:
                tables.add(model, steps, [made[model, step.origin] for step in steps])
        return run.finish(tables.frames(), **{"from": day_label(first), "to": day_label(last)})


def _steps(run: Run, last: Origin, first_day: int) -> list[_Step]:
    target, period = last.target, last.period
    names = {name for model in run.models for name in run.inputs.series_read(model, target)}
    days = np.unique(np.concatenate([[last.day], *(run.releases[n].published for n in names)]))
    steps = [_Step(Origin(target, period, first_day))]
    for day in days[(first_day < days) & (days <= last.day)].tolist():
        since, close = steps[-1].origin.day, Origin(target, period, day)
        releases = releases_on(run.releases, names, target, period, day)
        steps += [
            _Step(replace(close, moment=Moment(r.series, r.last, since)), r) for r in releases
        ]
        if releases or day == last.day:
            steps.append(_Step(close))
    return steps


class _NewsTables:
    """Collects the tables, one model and period at a time."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._news: list[dict[str, Any]] = []
        self._path: list[tuple[Any, ...]] = []
        self._by_component: list[tuple[Any, ...]] = []
        self._described: dict[tuple[str, Origin], dict[str, Any]] = {}
        self._own = OwnExpectations(run.inputs)

    def add(self, model: str, steps: Sequence[_Step], rows: Sequence[ForecastRow]) -> None:
        run, origin = self._run, steps[0].origin
        period = run.releases[origin.target].calendar.label(origin.period)
        keys = (model, origin.target, period)
        failures = [one for one in rows if one.forecast is None]
        if failures:
            status, day = failures[0].status, day_label(failures[0].origin.day)
            topic = "uncovered" if status.startswith(NotCoveredError.STATUS) else "failed"
            text = f"no news for {model}, which has no forecast of {period} on {day} ({status})"
            run.notices.append(Notice(topic, text))
            return
        forecasts = [one.forecast for one in rows if one.forecast]
        raised = dict.fromkeys(notice for one in forecasts for notice in one.notices)
        run.notices += [notice for notice in raised if notice not in run.notices]
        points = [one.distribution.mean for one in forecasts]
        self._path += [
            (*keys, day_label(step.origin.day), point)
            for step, point in zip(steps, points, strict=True)
            if step.release is None
        ]
        days = [day_label(step.origin.day) for step in steps]
        self._by_component += [(*keys, *move) for move in component_moves(days, forecasts)]
        labels = dict(zip(NEWS.keys, keys, strict=True))
        self._news += [labels | row for row in self._rows(model, steps, points)]

    def _rows(
        self, model: str, steps: Sequence[_Step], points: Sequence[float]
    ) -> Iterator[dict[str, Any]]:
        inputs = self._run.inputs
        read = set(inputs.series_read(model, steps[0].origin.target))
        edge = edge_of(inputs.models[model])
        edge_key = repr(edge)
        moves = zip(pairwise(steps), pairwise(points), strict=True)
        for ((previous, _), (origin, release)), (before, after) in moves:
            row = {"day": day_label(origin.day), "impact": after - before, "forecast": after}
            if release is None and after != before:
                yield row | {"category": RETUNING, "type": RETUNING}
            elif release is not None and release.series in read:
                key = (edge_key, origin)
                if key not in self._described:
                    self._described[key] = describe(inputs, edge, origin, release)
                row |= self._described[key]
                yield row | self._own.columns(model, previous, origin, release, row)

    def frames(self) -> dict[str, pd.DataFrame]:
        rows = pd.DataFrame(self._news, columns=NEWS.header)
        rows = rows.astype({"n_values": "Int64", **dict.fromkeys(NEWS.columns_of(float), float)})
        totals = rows.groupby([*CATEGORIES.keys, "category"], sort=False)["impact"].sum()
        by_component = pd.DataFrame(self._by_component, columns=COMPONENT_NEWS.header)
        return {
            **({COMPONENT_NEWS.name: by_component} if self._by_component else {}),
            NEWS.name: rows,
            PATH.name: pd.DataFrame(self._path, columns=PATH.header),
            CATEGORIES.name: totals.reset_index()[CATEGORIES.header],
        }
