"""The tables of `track`: each period's nowcast week by week, and what moved it."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfcast.analysis.figures import explain, figure_label, other_measure, reported_rows
from mfcast.analysis.measures import figure_end, periods_in_figure
from mfcast.analysis.origins import nowcast_origins
from mfcast.analysis.replay import stages_through
from mfcast.analysis.run import Run, Tables
from mfcast.analysis.vintage import origin_in, publication_day
from mfcast.columns.nowcast import IMPACTS, TRACK
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import day_label, weekday
from mfcast.panel.releases import SeriesReleases
from mfcast.store.memory import Memory
from mfcast.store.timeline import DataTimeline

_FEWEST_DAYS = 28  # before the end of a short period


class Tracked(NamedTuple):
    """One period's origins, and the day of its first release if that is out."""

    origins: list[Origin]
    published: int | None


def track_tables(run: Run, timeline: DataTimeline, tracked: Sequence[Tracked]) -> Tables:
    lines: dict[str, list[tuple[Any, ...]]] = {model: [] for model in run.models}
    impacts = defaultdict[tuple[str, ...], float](float)
    lasts = [_nowcast(run, timeline, period.origins[-1]) for period in tracked]
    rows = [row for last in lasts for row in last.values() if row.forecast]
    for period, last in zip(tracked, lasts, strict=True):
        origin, days = period.origins[-1], [origin.day for origin in period.origins]
        keys, outcome = (origin.target, figure_label(run, origin)), _outcome(run, timeline, period)
        leader = run.leading({row.model for row in rows if row.origin.target == origin.target})
        leader = leader or str(run.leading(run.models))
        stages = stages_through(run, timeline, origin, days, [leader])
        steps = list(explain(run, stages, last, "category", is_daily=False, only=[leader]))
        ends = {step.after.origin.day: (step.ends, step.failures) for step in steps}
        figures = {days[0]: (steps[0].starts, steps[0].failures)} | ends
        for day, model in product(days, run.models):
            points, failures = figures[day]
            if model in points:
                lines[model].append((model, *keys, day_label(day), points[model], *outcome))
            else:
                run.warn_if_failed(model, failures[model])
        for step in steps:
            week = day_label(days[bisect_left(days, step.after.origin.day)])
            for impact in (each for each in step.impacts if each.size and each.model == leader):
                release = step.release_of(impact)
                category = release.category if release else str(impact.cause)
                impacts[leader, *keys, week, category] += impact.size
    return {
        TRACK.name: pd.DataFrame(chain.from_iterable(lines.values()), columns=TRACK.header),
        IMPACTS.name: pd.DataFrame(
            [(*k, size) for k, size in impacts.items()], columns=IMPACTS.header
        ),
    }


def tracked_periods(
    run: Run, memory: Memory, target: SeriesReleases, day: int, count: int, chosen: int
) -> Iterator[Tracked]:
    """The last `count` periods or years up to a day, on the weekday `chosen` of each week."""
    calendar, size = target.calendar, periods_in_figure(run, target.info.name)
    newest = min(nowcast_origins(target, day, None)[-1].period, calendar.containing(day))
    ends = range(figure_end(run, target.info.name, newest), int(target.periods[0]), -size)
    for period in reversed(ends[:count]):
        published = publication_day(memory, target, period, day)
        stop = day if published is None else published - 1
        start = min(calendar.end(period - size), calendar.end(period) - _FEWEST_DAYS, stop)
        days = (*range(start - (weekday(start) - chosen) % 7, stop, 7), stop)
        if origins := [
            Origin(target.info.name, period, d) for d in days if d >= target.published.min()
        ]:
            yield Tracked(origins, published)


def _nowcast(run: Run, timeline: DataTimeline, origin: Origin) -> dict[str, ForecastRow]:
    """By model, from the data of the origin's own day."""
    data = timeline.on(origin.day)
    rows = reported_rows(run.on(data), [origin_in(data, run.releases, origin, origin.day)])
    return {row.model: row for row in rows}


def _outcome(run: Run, timeline: DataTimeline, tracked: Tracked) -> tuple[float, str | None]:
    """The period's first release, and its day."""
    origin, day = tracked.origins[0], tracked.published
    if day is None:
        return math.nan, None
    data = timeline.on(day)
    period = origin_in(data, run.releases, origin, day).period
    if measure := other_measure(run, origin.target, day):
        path = TargetPath.as_of(data[origin.target], day, period + 1)
        return float(path.values(measure, period)), day_label(day)
    first = data[origin.target].as_of(day, period + 1, is_target=True).at(np.array([period]))
    return first.item(), day_label(day)
