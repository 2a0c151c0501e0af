"""The tables of `news`: each release beside what was expected of it, and its impact."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mfcast.analysis.attribution import Impact
from mfcast.analysis.figures import explain, figure_label, reported_rows
from mfcast.analysis.replay import Release, Step, stages_through
from mfcast.analysis.reported import unmatched
from mfcast.analysis.run import Run, Tables
from mfcast.analysis.vintage import publication_day
from mfcast.columns.nowcast import CATEGORIES, COMPONENT_NEWS, NEWS, PATH
from mfcast.engine.inputs import Origin
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import day_label
from mfcast.sources.side_tables import ReleaseDays, read_release_days
from mfcast.store.memory import Memory
from mfcast.store.timeline import DataTimeline

Row = dict[str, Any]


def news_tables(
    run: Run, memory: Memory, timeline: DataTimeline, first: int, lasts: Sequence[Origin]
) -> Tables:
    """The news that leads from the day `first` to each of the origins."""
    news: list[Row] = []
    path: list[tuple[Any, ...]] = []
    components = defaultdict[tuple[str, ...], float](float)
    calendar = read_release_days(run.config.data, run.config.folder)
    for last in _until_published(run, memory, first, lasts):
        stages = stages_through(run, timeline, last, [first, last.day], run.models)
        made = reported_rows(run.on(stages[-1].data), [stages[-1].origin])
        steps = list(explain(run, stages, {row.model: row for row in made}, "release"))
        period = figure_label(run, last)
        raised = (notice for row in made if row.forecast for notice in row.forecast.notices)
        run.warn(notice for notice in dict.fromkeys(raised) if notice not in run.log.notices)
        described = [
            [_described(step, each, calendar, timeline.days) for (each,) in step.changes]
            for step in steps
        ]
        for model in (model for model in run.models if _has_news(run, model, period, steps)):
            keys = (model, last.target, period)
            points = {first: steps[0].starts[model]}
            has_views = any(i.is_models_view for s in steps for i in s.impacts if i.model == model)
            for step, rows in zip(steps, described, strict=True):
                day = day_label(step.after.origin.day)
                is_marked = step is steps[-1] or step.after.origin.day in timeline.days
                if is_marked or step.changes or step.impacts:
                    points[step.after.origin.day] = step.ends[model]
                for impact in (impact for impact in step.impacts if impact.model == model):
                    labels = dict(zip(NEWS.keys, keys, strict=True), day=day)
                    news.append(labels | _with_impact(rows, impact, has_views))
                    for name, subtotal, size in impact.components:
                        components[(*keys, day, name, subtotal)] += size
            path += [(*keys, day_label(day), point) for day, point in points.items()]
    table = pd.DataFrame(news, columns=NEWS.header)
    table = table.astype({"n_values": "Int64", **dict.fromkeys(NEWS.columns_of(float), float)})
    totals = table.groupby([*CATEGORIES.keys, "category"], sort=False)["impact"].sum()
    tables = {
        NEWS.name: table,
        PATH.name: pd.DataFrame(path, columns=PATH.header),
        CATEGORIES.name: totals.reset_index()[CATEGORIES.header],
    }
    if by_component := [(*keys, size) for keys, size in components.items()]:
        tables[COMPONENT_NEWS.name] = pd.DataFrame(by_component, columns=COMPONENT_NEWS.header)
    run.warn(unmatched(run, memory, first, tables[PATH.name], "the news does not start from"))
    return tables


def _until_published(
    run: Run, memory: Memory, first: int, lasts: Sequence[Origin]
) -> Iterator[Origin]:
    """Each origin moved back to the day on which its period was published, if it was."""
    for origin in lasts:
        target = run.releases[origin.target]
        out = publication_day(memory, target, origin.period, origin.day)
        if out is not None and out <= first and out < origin.day:
            what = f"{origin.target} in {target.calendar.label(origin.period)}"
            text = f"no news, as the outcome was published by {day_label(first)}"
            run.warn([Notice(Topic.SAMPLE, text, what)])
        else:
            yield origin if out is None else replace(origin, day=out)


def _has_news(run: Run, model: str, period: str, steps: Sequence[Step]) -> bool:
    """Whether a model has a forecast on every day. If not, a warning gives the first without."""
    for step in steps:
        if failure := step.failures.get(model):
            day = day_label((step.after if model in step.starts else step.before).origin.day)
            text = f"no news for {model}, which has no forecast of {period} on {day}"
            text += f" ({failure.status})"
            run.warn([Notice(Topic.FAILED if failure.has_failed else Topic.SAMPLE, text)])
            return False
    return True


def _described(step: Step, release: Release, calendar: ReleaseDays, recorded: list[int]) -> Row:
    """The columns that describe a release. Of several values, they give the newest."""
    old, day = step.before.data[release.series], step.after.origin.day
    new, end = step.after.data[release.series], release.ends[-1:]
    is_target = release.series == step.after.origin.target
    after = new.as_of(day, is_target=is_target)
    before = old.as_of(step.before.origin.day, is_target=is_target)
    periods = new.calendar.containing(release.ends[[0, -1]]).tolist()
    # What a recorded nowcast found in the files for the first time has a true day.
    is_seen = day in recorded and new is not old
    return {
        "series": release.series,
        "category": release.category,
        "data_period": "..".join(dict.fromkeys(map(new.calendar.label, periods))),
        "type": "new" if release.is_new else "revision",
        "n_values": release.ends.size,
        "published": release.values[-1],
        "value": after.at(after.calendar.containing(end)).item(),
        "expected": before.at(before.calendar.containing(end)).item(),
        "day_assumed": not (
            new.has_vintages or is_seen or calendar.day_of(new, periods[-1]) == day
        ),
    }


def _with_impact(releases: Sequence[Row], impact: Impact, has_views: bool) -> Row:
    row: Row = {"impact": impact.size, "forecast": impact.forecast}
    if isinstance(impact.cause, str):
        return row | {"category": impact.cause, "type": impact.cause}
    row |= releases[impact.cause]
    if row["type"] == "new":
        row["expected"], has_views = impact.expected, impact.is_models_view
    row["surprise"] = row["value"] - row["expected"]
    has_weight = has_views and row["n_values"] == 1 and row["surprise"]
    return row | {"weight": impact.size / row["surprise"] if has_weight else math.nan}
