"""Judgement: the headline model joins a run a second time, shifted to the desk's final figures."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mfcast.analysis.measures import require_measure
from mfcast.analysis.origins import is_published
from mfcast.analysis.outlook import PathDrawer, Start, period_label, starts_of
from mfcast.analysis.run import Run, Tables
from mfcast.columns import declared_table
from mfcast.config.outlook import Judgement
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, suggest
from mfcast.models.combining.judged import Addition, Decision, Judged
from mfcast.notices import Notice, Topic
from mfcast.panel.paths import (
    YEARLY_MEASURES,
    TargetPath,
    modelled_measure,
    periods_spanned,
    year_end,
)
from mfcast.panel.periods import period_span
from mfcast.panel.releases import END_OF_TIME
from mfcast.panel.transforms import Values
from mfcast.prepare.robust import centre_and_spread
from mfcast.prepare.sample import periods_in_range
from mfcast.thresholds import JUDGEMENT_FAR_OUT

Modelled = dict[int, Values]  # draws by period


def add_judgement(run: Run, origins: Sequence[Origin]) -> tuple[Run, Tables]:
    """The run led by the final figure, if any judgement bears on the origins, and its table."""
    starts, used = starts_of(run.releases, origins).items(), []
    day = max((origin.day for origin in origins), default=0)
    for written, several in run.config.judgement.items() if origins else ():
        for entry in several:
            with run.config.locating_errors():
                every = _decisions(run, written, entry, day)
            timely = (decision for decision in every if not _is_hindsight(run, decision, day))
            own = [d for d in timely if any(_bears_on(run, d, *start) for start in starts)]
            used += [(entry, decision) for decision in own]
            if every and not own and not entry.made and run.command in ("nowcast", "backtest"):
                run.warn([Notice(Topic.ASSUMED, _why_unused(run, every[-1], day), written)])
    if not used:
        return run, {}
    # Earlier periods go first, as later figures build on them. Within one, the last word counts.
    decisions = [decision for _, decision in used]
    decisions.sort(key=lambda each: (each.period, each.measure in YEARLY_MEASURES, each.since))
    judged = Judged(member=str(run.leading(run.models)), decisions=tuple(decisions))
    headline = judged.member if run.command == "backtest" else judged.name
    run = replace(_with(run, judged), config=run.config.model_copy(update={"headline": headline}))
    run = with_amounts(run, origins[-1:] if run.command == "track" else origins)
    run.warn(_very_large(run, day))
    names = {"model": judged.name, "based_on": judged.member}
    rows = (entry.model_dump() | names | _described(run, decision, day) for entry, decision in used)
    return run, {"judgement": declared_table("judgement", rows)}


def with_amounts(run: Run, origins: Sequence[Origin]) -> Run:
    """The run with what its judgement comes to on the origins' days, given its data."""
    if (judged := run.judged) is None:
        return run
    additions = []
    for start, own in starts_of(run.releases, origins).items():
        if bearing := [each for each in judged.decisions if _bears_on(run, each, start, own)]:
            amounts = _amounts(run, judged.member, start, bearing)
            additions += [Addition(start.target, p, start.day, x) for p, x in amounts.items()]
    return _with(run, judged.model_copy(update={"additions": tuple(additions)}))


def _with(run: Run, judged: Judged) -> Run:
    inputs = replace(run.inputs, models={**run.inputs.models, judged.name: judged})
    return replace(run, models={**run.models, judged.name: judged}, inputs=inputs)


def _amounts(run: Run, member: str, start: Start, decisions: list[Decision]) -> dict[int, float]:
    """What to add to each period's forecast, so that every decision holds in its own measure."""
    amounts: dict[int, float] = {}
    if not any(decision.measure for decision in decisions):
        for decision in decisions:
            amounts[decision.period] = amounts.get(decision.period, 0.0) + decision.figure
        return amounts
    drawer = PathDrawer.at(run.inputs, start, decisions[-1].period)
    origins = [Origin(start.target, period, start.day) for period in drawer.periods]
    rows = run.forecast_rows(origins, models=[member])
    draws = drawer.draw({row.origin.period: row.forecast for row in rows if row.forecast}).modelled
    amounts = dict.fromkeys(draws, 0.0)
    fixed = {d.period for d in decisions if d.is_set and d.measure not in YEARLY_MEASURES}
    for decision in decisions:
        free = [period for period in _periods_of(run, decision) if period in draws]
        if decision.measure in YEARLY_MEASURES:
            free = [period for period in free if period not in fixed] or free
        shifted = {period: draws[period] + amounts[period] for period in draws}
        shift = _shift(drawer, shifted, free, decision) if decision.measure else decision.figure
        amounts |= {period: amounts[period] + shift for period in free}
    return amounts


def _shift(drawer: PathDrawer, draws: Modelled, free: list[int], decision: Decision) -> float:
    """The one amount which, added in each of the `free` periods, gives the decision's figure."""
    from scipy.optimize import root_scalar

    def figure(shift: float) -> float:
        shifted = {period: own + shift * (period in free) for period, own in draws.items()}
        return drawer.figure(shifted, str(decision.measure), decision.period)

    if not free or np.isnan(before := figure(0.0)):
        return 0.0  # the model has no figure to shift, and its own row says why
    wanted = decision.figure + (0.0 if decision.is_set else before)
    step = float(np.std(draws[free[0]])) or 0.01
    with warnings.catch_warnings(action="ignore"):  # the result is checked below
        found = root_scalar(lambda x: figure(x) - wanted, x0=0.0, x1=step, xtol=1e-11 * step)
    if not np.isclose(figure(found.root), wanted, rtol=1e-9, atol=1e-9):
        period = period_label(drawer.known.calendar, str(decision.measure), decision.period)
        cause = f"no forecast of {decision.target} gives {wanted:g} in {period}."
        fix = f"check the judgement's figure, which is in the measure `{decision.measure}`."
        raise ConfigError(cause, fix=fix, key=("judgement",))
    return float(found.root)


def _decisions(run: Run, written: str, given: Judgement, day: int) -> list[Decision]:
    """Those of one entry of the config, which stands under the periods as they are `written`."""
    targets, key = run.config.targets, ("judgement", written)
    if given.target is None and len(targets) > 1:
        cause = f"the judgement of {written} could be of any of the targets."
        raise ConfigError(cause, fix=f"add `target: {targets[0]}`, or another.", key=key)
    if (target := given.target or targets[0]) not in targets:
        raise ConfigError(f"`{target}` is not a target.", fix=suggest(target, targets), key=key)
    path = TargetPath.as_of(run.releases[target], day)
    periods = list(periods_in_range(path.calendar, written))
    measure: str | None = given.measure
    if given.set is not None:  # `--measure` must not change what the config means
        measure = measure or run.config.settings_of(target).measure or modelled_measure(path.info)
    if measure:
        require_measure(path, measure, key)
    if measure in YEARLY_MEASURES:
        ends = [period for period in periods if period == year_end(path.calendar, period)]
        if len(periods) != len(ends) * path.calendar.per_year:
            cause = f"`{measure}` is a year's figure, and {written} is not a year."
            raise ConfigError(cause, fix="name the year, or another `measure`.", key=key)
        periods = ends
    since = period_span(given.made)[1] if given.made else -END_OF_TIME
    rest = since, measure, given.set or given.add or 0.0, given.set is not None
    return [Decision(target, period, *rest) for period in periods]


def _periods_of(run: Run, decision: Decision) -> range:
    size = periods_spanned(decision.measure, run.releases[decision.target].calendar)
    return range(decision.period - size + 1, decision.period + 1)


def _bears_on(run: Run, decision: Decision, start: Start, origins: Sequence[Origin]) -> bool:
    """Whether it shifts one of the origins' periods, or an unpublished one before them."""
    if decision.target != start.target or start.day < decision.since:
        return False
    series, last = run.releases[start.target], max(origin.period for origin in origins)
    return any(
        period == start.hidden_from or not is_published(series, period, start.day)
        for period in _periods_of(run, decision)
        if period <= last
    )


def _is_hindsight(run: Run, decision: Decision, day: int) -> bool:
    """Without a day, judgement may have been written once the outcome was known."""
    if decision.since > -END_OF_TIME or run.command not in ("backtest", "track"):
        return False
    is_out = is_published(run.releases[decision.target], decision.period, day)
    return is_out or run.command == "backtest"


def _why_unused(run: Run, last: Decision, day: int) -> str:
    if run.command == "backtest":
        return "judgement with no `made` day is left out, as it may rest on hindsight"
    if is_published(run.releases[last.target], last.period, day):
        return "judgement of a published period is ignored (remove it, or add `made: DAY`)"
    return "judgement lies beyond the periods forecast (add --through)"


def _very_large(run: Run, day: int) -> Iterator[Notice]:
    additions = run.judged.additions if run.judged else ()
    for target in dict.fromkeys(addition.target for addition in additions):
        known = run.releases[target].as_of(day, is_target=True)
        limit = JUDGEMENT_FAR_OUT * centre_and_spread(known.values)[1] if known.values.size else 0
        periods = (a.period for a in additions if a.target == target and abs(a.amount) > limit)
        text = f"judgement is very large for {target}; check its figure and its `measure`"
        for period in sorted(set(periods)):
            yield Notice(Topic.ASSUMED, text, known.calendar.label(period))


def _described(run: Run, decision: Decision, day: int) -> dict[str, object]:
    path = TargetPath.as_of(run.releases[decision.target], day)
    measure = decision.measure or modelled_measure(path.info)
    period, unit = period_label(path.calendar, measure, decision.period), path.unit(measure)
    return {"target": decision.target, "period": period, "measure": measure, "unit": unit}
