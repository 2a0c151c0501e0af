"""Replaying the releases between two nowcasts.

The models are estimated on each Friday, and again when the target has a release. They are given
the releases in between. So an impact is the same in every command, whichever days are asked for.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, groupby, pairwise
from typing import Any, Literal, NamedTuple

import numpy as np

from mfcast.analysis.attribution import Change, FittedModels, Impact, attribute, means_of
from mfcast.analysis.run import Run
from mfcast.analysis.vintage import origin_in
from mfcast.arrays import Floats, Ints
from mfcast.engine.fingerprints import digest, fit_keys
from mfcast.engine.inputs import FitRequest, FitResult, Origin
from mfcast.panel.panel import without_giveaways
from mfcast.panel.periods import WEEKDAYS, weekday
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.store.revisions import ChangeLog
from mfcast.store.timeline import DataTimeline

# What counts as one change. The sums by category are the same for each; coarser ones are quicker.
Grain = Literal["release", "series", "category", "heading"]

_FRIDAY = WEEKDAYS.index("friday")
_MOST_NEW_ROWS = 12  # more new values at once are a series' history arriving, and one release


class Stage(NamedTuple):
    """A nowcast on the way: its data, and its origin in that data.

    It `is_marked` if its exact figure is wanted. The releases that lead to it are given to the
    estimates of the day `estimated_on`, or else to those of the stage before.
    """

    data: Releases
    origin: Origin
    is_marked: bool = True
    estimated_on: int | None = None


class Release(NamedTuple):
    """A new value, or all that a series revises at once. `ends` are its periods' last days."""

    series: str
    category: str
    ends: Ints
    values: Floats
    is_new: bool

    @property
    def heading(self) -> str:
        """Its category, but one for all the series that have none."""
        return "Other series" if self.category == self.series else self.category


class Step(NamedTuple):
    """From one stage to the next. The `cause` of an impact is a position in `changes`, or a name.

    `starts` and `ends` have each model's figure, and `failures` the reason where one is lacking.
    """

    before: Stage
    after: Stage
    changes: list[list[Release]]
    impacts: list[Impact]
    starts: dict[str, float]
    ends: dict[str, float]
    failures: dict[str, FitResult]

    def release_of(self, impact: Impact) -> Release | None:
        """The first release of the change behind an impact; None if it has another cause."""
        return None if isinstance(impact.cause, str) else self.changes[impact.cause][0]


def stages_through(
    run: Run, timeline: DataTimeline, origin: Origin, days: Sequence[int], models: Iterable[str]
) -> list[Stage]:
    """A stage on each of `days`, and between them on each day with releases or judgement."""
    names = {name for model in models for name in run.inputs.series_read(model, origin.target)}
    marked = sorted({*days, *(day for day in timeline.days if days[0] < day < days[-1])})
    decisions = run.judged.decisions if run.judged else ()
    made = np.array([each.since for each in decisions if each.target == origin.target], np.int64)
    targets = {own for model in models for own in _targets_of(run, model, origin.target)}

    def stage(data: Releases, day: int) -> Stage:
        outcomes = np.concatenate([data[name].published for name in targets])
        friday = day - 1 - (weekday(day - 1) - _FRIDAY) % 7
        estimated_on = int(outcomes[outcomes < day].max(initial=friday))
        is_marked = day in marked or day in outcomes
        return Stage(data, origin_in(data, run.releases, origin, day), is_marked, estimated_on)

    stages = [stage(timeline.on(marked[0]), marked[0])]
    for first, last in pairwise(marked):
        data = timeline.leading_to(last)
        published = np.concatenate(
            [made, *(data[name].published for name in names if name in data)]
        )
        between = np.unique(published[(first < published) & (published < last)]).tolist()
        stages += [*(stage(data, day) for day in between), stage(timeline.on(last), last)]
    return stages


def _targets_of(run: Run, model: str, target: str) -> Iterator[str]:
    """The target, and those of a model's members."""
    settings = run.inputs.models[model]
    yield target
    for member in settings.member_names():
        yield from _targets_of(run, member, settings.member_target(member, target))


def replay(run: Run, stages: Sequence[Stage], models: Sequence[str], grain: Grain) -> list[Step]:
    """The impacts of the releases between the stages, with the estimates held.

    Each step `starts` from what those estimates give. If they are of its own day, that is its exact
    figure, and it has the models' members too. No step has `ends`.
    """
    pairs = list(pairwise(stages)) or [(stages[0], stages[0]._replace(estimated_on=None))]
    steps = [
        Step(*pair, _grouped(releases_between(run, *pair, models), grain), [], {}, {}, {})
        for pair in pairs
    ]
    by_estimate = groupby(steps, lambda step: (id(step.before.data), _estimated_on(step)))
    weeks, digests = [list(week) for _, week in by_estimate], _keys(run, stages, models)
    bounds = pairwise(accumulate(map(len, weeks), initial=0))
    keys = [digest(digests[a : b + 1], _estimated_on(steps[a]), grain) for a, b in bounds]
    found = run.remembered(partial(_attributed, models, grain == "release"), weeks, keys)
    return [step for week, own in zip(weeks, found, strict=True) for step in _shared(week, *own)]


def _estimated_on(step: Step) -> int:
    return step.after.estimated_on or step.before.origin.day


def _attributed(
    models: Sequence[str], expects: bool, run: Run, weeks: Sequence[Sequence[Step]]
) -> list[Any]:
    return [_week(models, expects, run, week) for week in weeks]


def _week(models: Sequence[str], expects: bool, run: Run, week: Sequence[Step]) -> list[Any]:
    """For steps that share their estimates: the impacts, the first forecasts, and the failures."""
    impacts, made, lacking = list[Impact](), dict[str, FitResult](), list(models)
    # A model that could not be estimated on Friday may have enough data by now.
    for day in dict.fromkeys((_estimated_on(week[0]), week[0].before.origin.day)):
        if lacking:
            fitted, changes = _at_start(run, week, day, lacking, expects)
            impacts += attribute(fitted, changes)
            made = fitted.results | {model: own for model, own in made.items() if own.forecast}
            lacking = [model for model in lacking if not made[model].forecast]
    failed = [(m, own.status, own.is_covered) for m, own in made.items() if not own.forecast]
    return [impacts, means_of(made), failed]


def _at_start(
    run: Run, week: Sequence[Step], day: int, models: Sequence[str], expects: bool
) -> tuple[FittedModels, list[Change]]:
    """The estimates of a day, given all the data up to the steps, and the steps' changes."""
    first, changes = week[0].before, [own for step in week for own in step.changes]
    then = Stage(first.data, replace(first.origin, day=day))
    fitted = FittedModels.at(run, run.inputs.for_points(first.data), then.origin, models)
    if day < first.origin.day and (since := releases_between(run, then, first, models)):
        catching_up, *later = applied(then, week[-1].after, [since, *changes], expects)
        return fitted.given(catching_up.series), later
    return fitted, list(applied(then, week[-1].after, changes, expects))


def _shared(
    week: Sequence[Step], rows: list[Any], starts: dict[str, float], failed: list[Any]
) -> Iterator[Step]:
    """The steps, each with its own part of what `_attributed` found."""
    failures = {model: FitResult(None, why, is_covered=covered) for model, why, covered in failed}
    bounds = pairwise(accumulate((len(step.changes) for step in week), initial=0))
    for step, (start, stop) in zip(week, bounds, strict=True):
        impacts = [
            Impact(model, at - start, *rest) for model, at, *rest in rows if start <= at < stop
        ]
        yield step._replace(impacts=impacts, starts=starts, failures=failures)
        starts = starts | {impact.model: impact.forecast for impact in impacts}


def releases_between(run: Run, before: Stage, after: Stage, models: Iterable[str]) -> list[Release]:
    """What the models' series have published from one stage to the next, in the replay's order.

    That is by category and name, with a series' revisions before its new values. The target comes
    last, because a new outcome changes the sample.
    """
    target, found = before.origin.target, []
    names = {name for model in models for name in run.inputs.series_read(model, target)}
    for name in (name for name in names if name in before.data and name in after.data):
        old, new = before.data[name], after.data[name]
        is_same = old is new and old.rows_by(before.origin.day) == new.rows_by(after.origin.day)
        if is_same or old.calendar.frequency is not new.calendar.frequency:
            continue
        then, now = _visible(before, name), _visible(after, name)
        news = then.news_in(now.days, now.values, after.origin.day)
        is_new = news.days > then.days.max(initial=news.days.min(initial=0) - 1)
        added = np.flatnonzero(is_new)
        runs = [added] if added.size > _MOST_NEW_ROWS else list(added[:, None])
        found += [
            Release(name, run.inputs.category(name), news.days[at], news.values[at], is_new[at[0]])
            for at in (np.flatnonzero(~is_new), *runs)
            if at.size
        ]
    return sorted(found, key=lambda new: (new.series == target, new.category, new.series))


def _visible(stage: Stage, name: str) -> ChangeLog:
    """The values of a series that a forecast from this stage may see."""
    data, origin = stage.data, stage.origin
    series = without_giveaways(data[name], data[origin.target], origin.period)
    seen = series.current_on(origin.day)
    if name == origin.target:
        seen &= series.periods < origin.period
    return ChangeLog.of_series(series.rows_where(seen))


def _grouped(releases: list[Release], grain: Grain) -> list[list[Release]]:
    if grain == "release":
        return [[release] for release in releases]
    target = releases[-1].series if releases else ""  # if it has any release, it is the last
    groups = groupby(releases, lambda release: (getattr(release, grain), release.series == target))
    return [list(group) for _, group in groups]


def applied(
    stage: Stage, after: Stage, changes: list[list[Release]], expects: bool
) -> Iterator[Change]:
    """Each change's series, with it and with the changes before it."""
    known: dict[str, SeriesReleases] = {}
    for releases in changes:
        for name, _, ends, values, _ in releases:
            series = known.get(name) or stage.data[name]
            periods = series.calendar.containing(ends)
            marked = replace(series.info, assumed=after.data.get(name, series).info.assumed)
            series = replace(series, info=marked)
            known[name] = series.with_values(periods, values, stage.origin.day)
        news = None
        if expects and releases[0].is_new:
            # A daily series is numbered by the days that it has so far.
            news = (
                name,
                int(series.levels_as_of(stage.origin.day).calendar.containing(ends[-1:])[0]),
            )
        yield Change([known[name] for name in dict.fromkeys(r.series for r in releases)], news)


def _keys(run: Run, stages: Sequence[Stage], models: Sequence[str]) -> list[list[bytes]]:
    """For each stage, digests of all that its fits depend on."""
    if not run.cache.is_kept:
        return []
    keys: list[list[bytes]] = []
    for _, group in groupby(stages, lambda stage: id(stage.data)):
        own = list(group)
        fits = [[FitRequest(m, o.target, o.period, o.day) for m in models] for _, o, *_ in own]
        found = fit_keys(run.inputs.for_points(own[0].data), (fit for row in fits for fit in row))
        keys += [[found[fit] for fit in row] for row in fits]
    return keys
