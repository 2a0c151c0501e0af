"""The figure that a desk reports, which is in its own measure and has its judgement in it.

Models forecast the target's transform, and `replay` explains that. Here each step of a replay is
mapped through the target's path. The final figure is the model's plus judgement, so its releases
have the model's impacts, and any change in the gap between the two is the row `judgement`.
"""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

from mfcast.analysis.attribution import Impact, adding_up, means_of, point_result
from mfcast.analysis.judgement import with_amounts
from mfcast.analysis.origins import longest_path
from mfcast.analysis.outlook import Outlook, PathDrawer, period_label
from mfcast.analysis.replay import Grain, Release, Stage, Step, applied, replay
from mfcast.analysis.run import Run
from mfcast.columns.nowcast import RETUNING, SETTINGS
from mfcast.engine.inputs import FitResult, ForecastRow, Origin
from mfcast.models.combining.judged import JUDGEMENT
from mfcast.panel.paths import TargetPath, modelled_measure
from mfcast.panel.releases import SeriesReleases
from mfcast.predictive.forecast import Forecast

_NO_FIGURE = FitResult(None, "values that its measure needs are missing")


def other_measure(run: Run, target: str, day: int) -> str | None:
    """The measure that is reported, unless that is what the models forecast."""
    if (measure := run.measure_of(target)) is None:
        return None
    known = TargetPath.as_of(run.releases[target], day)
    return None if measure == modelled_measure(known.info) else measure


def figure_label(run: Run, origin: Origin) -> str:
    """The period of an origin's figure, which for a yearly measure is the year."""
    calendar, measure = run.releases[origin.target].calendar, run.measure_of(origin.target)
    return str(period_label(calendar, str(measure), origin.period))


def reported_rows(
    run: Run, origins: Sequence[Origin], models: Sequence[str] = ()
) -> list[ForecastRow]:
    """Forecasts with the means that a nowcast would report. Their ranges may be rough."""
    run = with_amounts(run, origins)
    run = replace(run, models={name: run.models[name] for name in models or run.models})
    measured = [origin for origin in origins if other_measure(run, origin.target, origin.day)]
    modelled = [origin for origin in origins if origin not in measured]
    rows = run.forecast_rows(modelled, run.inputs.for_points())
    if not measured:
        return rows
    outlook = Outlook(run, measured)
    made = {(row.model, row.origin): row for row in outlook.rows}
    for drawn in outlook.paths():
        for origin in drawn.origins:
            row, measure = made[drawn.model, origin], str(run.measure_of(origin.target))
            if row.forecast and (found := drawn.distribution(measure, origin.period)):
                row = replace(row, forecast=replace(row.forecast, distribution=found))
            elif row.forecast:
                row = replace(row, forecast=None, status=_NO_FIGURE.status)
            rows.append(row)
    return rows


def explain(
    run: Run,
    stages: Sequence[Stage],
    last: Mapping[str, FitResult],
    grain: Grain,
    is_daily: bool = True,
    only: Collection[str] = (),
) -> Iterator[Step]:
    """Steps that add up to the reported figures. `last` has those of the last stage.

    Unless it `is_daily`, only marked stages have their exact figures, which is much quicker. The
    sum of each cause's impacts is the same either way. If `only` some models need their impacts,
    the others just get their figures.
    """
    explained = list(only or last)
    models = list(dict.fromkeys(map(run.without_judgement, explained)))
    if measure := other_measure(run, stages[-1].origin.target, stages[-1].origin.day):
        steps = _in_measure(run, stages, models, grain, measure)
    else:
        steps = replay(run, stages, models, grain)
    wanted = {
        at: step
        for at, step in enumerate(steps)
        if is_daily
        or step.before.is_marked
        or any(map(_has_other_series, steps[max(at - 1, 0) : at + 1]))
    }
    exact = _exact(run, wanted, list(last), may_reuse=not (is_daily or measure or run.judged))
    exact[len(steps)], starts = last, exact[0]
    for at, step in enumerate(steps, 1):
        ends = {**exact.get(at, starts)}
        failures = {model: why for model, why in step.failures.items() if model in models}
        failures |= {m: own for m, own in (*ends.items(), *starts.items()) if not own.forecast}
        impacts: dict[str, list[Impact]] = {}
        for model in dict.fromkeys([*models, *explained]):
            member = run.without_judgement(model)
            start, end = starts[model].forecast, ends[model].forecast
            if failure := failures.get(member) or failures.get(model):
                failures[model] = failure
            elif start:
                if member == model:
                    own, rest = step.impacts, SETTINGS if _has_other_series(step) else RETUNING
                else:
                    own = [each._replace(model=model, components=()) for each in impacts[member]]
                    start, rest = Forecast(start.distribution), JUDGEMENT
                own = adding_up(model, own, start, end if at in exact else None, rest)
                is_in_measure = measure and run.inputs.models[model].follows_measure
                impacts[model] = _without_rest(own) if is_in_measure else own
                ends[model] = (
                    point_result(own[-1].forecast) if own and at not in exact else ends[model]
                )
        rows = [impact for own in impacts.values() for impact in own]
        yield step._replace(
            impacts=rows, starts=means_of(starts), ends=means_of(ends), failures=failures
        )
        starts = ends


def _has_other_series(step: Step) -> bool:
    """If so, more than the estimates has changed."""
    return step.before.data is not step.after.data and set(step.before.data) != set(step.after.data)


def _exact(
    run: Run, steps: Mapping[int, Step], models: Sequence[str], may_reuse: bool
) -> dict[int, Mapping[str, FitResult]]:
    """The reported figures before each step. Where the replay has them, they `may_reuse` those."""
    exact: dict[int, Mapping[str, FitResult]] = {}
    lacking: dict[tuple[int, tuple[str, ...]], list[int]] = {}
    for at, (before, after, *_) in steps.items():
        is_exact = may_reuse and after.estimated_on in (None, before.origin.day)
        exact[at] = {
            m: point_result(x) for m, x in steps[at].starts.items() if is_exact and m in models
        }
        if others := tuple(model for model in models if model not in exact[at]):
            lacking.setdefault((id(before.data), others), []).append(at)
    for (_, others), places in lacking.items():
        origins = {steps[at].before.origin: at for at in places}
        for row in reported_rows(run.on(steps[places[0]].before.data), list(origins), others):
            exact[origins[row.origin]] = {**exact[origins[row.origin]], row.model: row}
    return exact


def _without_rest(impacts: list[Impact]) -> list[Impact]:
    """A benchmark that is run in the measure itself moves only with the target's releases."""
    if len(impacts) < 2 or not isinstance(impacts[-1].cause, str):
        return impacts
    *earlier, release, rest = impacts
    return [*earlier, release._replace(size=release.size + rest.size, forecast=rest.forecast)]


def _in_measure(
    run: Run, stages: Sequence[Stage], models: Sequence[str], grain: Grain, measure: str
) -> list[Step]:
    """Each period that the figure needs is replayed, and each change moves all of them at once."""
    drawers = [drawer_to(run, data[origin.target], origin) for data, origin, *_ in stages]
    lengths = [len(drawer.periods) for drawer in drawers[:-1] or drawers]
    by_period = []  # from the figure's own period backwards
    for back in range(min(max(lengths), longest_path(run.releases[stages[0].origin.target]))):
        n_steps = max(at + 1 for at, length in enumerate(lengths) if length > back)
        own = [s._replace(origin=replace(s.origin, period=s.origin.period - back)) for s in stages]
        by_period.append(replay(run, own[: n_steps + 1], models, grain))
    mapped = []
    for at, drawer in enumerate(drawers[: len(by_period[0])]):
        steps = {own[at].before.origin.period: own[at] for own in by_period[: lengths[at]]}
        failures = {model: why for step in steps.values() for model, why in step.failures.items()}
        sound = (model for model in models if model not in failures)
        impacts = [each for model in sound for each in _mapped(run, steps, drawer, model, measure)]
        mapped.append(by_period[0][at]._replace(impacts=impacts, failures=failures))
    return mapped


def drawer_to(run: Run, target: SeriesReleases, origin: Origin) -> PathDrawer:
    """For the path that leads to an origin's period, whether or not its outcome is out."""
    return PathDrawer(target, origin.day, origin.period, run.inputs.seed, origin.period)


def _mapped(
    run: Run, steps: Mapping[int, Step], drawer: PathDrawer, model: str, measure: str
) -> Iterator[Impact]:
    """One model's impacts on the measure of its mean path. `steps` has each period's."""
    main = steps[max(steps)]
    origin, means = main.before.origin, {period: s.starts[model] for period, s in steps.items()}
    moves = {
        (period, _identity(release)): impact.size
        for period, step in steps.items()
        for impact in step.impacts
        if impact.model == model and (release := step.release_of(impact))
    }
    outcomes = [own for own in main.changes if own[0].series == origin.target]
    targets = applied(main.before, main.after, outcomes, expects=False)
    before = drawer.figure(means, measure, origin.period)
    for impact in (impact for impact in main.impacts if impact.model == model):
        if release := main.release_of(impact):
            means = {p: mean + moves.get((p, _identity(release)), 0.0) for p, mean in means.items()}
            if release.series == origin.target:
                drawer = drawer_to(run, next(targets).series[0], origin)
        after = drawer.figure(means, measure, origin.period)
        is_known = math.isfinite(after - before)  # not while a withdrawn value leaves a gap
        yield impact._replace(size=after - before if is_known else 0.0)
        before = after


def _identity(release: Release) -> tuple[str, int]:
    """The same in the replay of each period, though an earlier one sees fewer of the outcomes."""
    return release.series, int(release.ends[0])
