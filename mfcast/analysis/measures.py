"""The measure that a run prints and scores, and the origins that it calls for."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from mfcast.analysis.origins import is_published, longest_path, nowcast_origin
from mfcast.analysis.run import Run
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, KeyPath, listing, require_known
from mfcast.notices import Notice, Topic
from mfcast.panel.panel import bridgeable_holes, loses_values_to_holes
from mfcast.panel.paths import MEASURES, TargetPath, modelled_measure, periods_spanned, year_end
from mfcast.panel.releases import END_OF_TIME
from mfcast.panel.transforms import GROWTH_RATES, Transform
from mfcast.reports.indicators import MOST_TARGETS
from mfcast.reports.rounds import MOST_IN_ROUND

_PERIODS_WARNED = 2  # a hole is news for this long


def choose_measure(run: Run, measure: str | None, day: int) -> Run:
    """The run in `measure`, or else the config's. It refuses any that a target lacks by `day`."""
    if measure is not None:
        require_known(measure, MEASURES, "there is no measure")
    run, config = replace(run, measure=measure), run.config
    for target in config.target:
        own = () if measure else config.key_for(target, "measure")
        asked = {own: run.measure_of(target)}
        for name, event in config.events_of(target).items():
            asked[*config.key_for(target, "risks"), "events", name, "measure"] = event.measure
        with config.locating_errors():
            for key, name in ((key, name) for key, name in asked.items() if name):
                require_measure(TargetPath.as_of(run.releases[target], day), name, key)
    return run


def require_measure(path: TargetPath, measure: str, key: KeyPath) -> None:
    if reason := path.why_not(measure):
        fix = f"ask for one of {listing([own for own in path.measures if own in MEASURES], most=7)}"
        fix += ", or give the series in levels" * bool(path.info.stored_as.rate)
        cause = f"{path.info.name} has no measure `{measure}`, because {reason}."
        raise ConfigError(cause, fix=f"{fix}.", key=key)


def periods_in_figure(run: Run, target: str) -> int:
    return periods_spanned(run.measure_of(target), run.releases[target].calendar)


def figure_end(run: Run, target: str, period: int) -> int:
    """The last period of the reported figure that holds this one."""
    is_yearly = periods_in_figure(run, target) > 1
    return year_end(run.releases[target].calendar, period) if is_yearly else period


def to_year_end(run: Run, origins: Sequence[Origin]) -> list[Origin]:
    """A nowcast's origins and, for a yearly measure, the rest of their last year."""
    extended = []
    for target in run.targets:
        name, day = target.info.name, origins[0].day
        own = (origin.period for origin in origins if origin.target == name)
        periods = {p for first in own for p in range(first, figure_end(run, name, first) + 1)}
        extended += [nowcast_origin(target, period, day) for period in sorted(periods)]
    return extended


def rest_of_year(run: Run, origins: Sequence[Origin]) -> list[Origin]:
    """The periods that complete the year of a nowcast, so that its growth is a true forecast."""
    further = []
    for target in run.targets[: MOST_TARGETS if len(run.targets) > MOST_IN_ROUND else None]:
        last = [origin for origin in origins if origin.target == target.info.name][-1]
        newest = target.periods[target.current_on(last.day)].max()
        has_years = target.info.modelled_as in GROWTH_RATES or len(run.targets) > 1
        if has_years and last.period > newest:
            periods = range(last.period + 1, year_end(target.calendar, last.period) + 1)
            further += [Origin(last.target, period, last.day) for period in periods]
    return further


def year_ends_only(run: Run, origins: Sequence[Origin]) -> list[Origin]:
    """A backtest's origins or, for a yearly measure, those of each year's last period."""
    kept = [o for o in origins if o.period == figure_end(run, o.target, o.period)]
    for target in set(run.config.target) - {origin.target for origin in kept}:
        cause = f"the backtest holds no year's last period, which `{run.measure_of(target)}` needs."
        raise ConfigError(cause, fix="widen backtest.first and backtest.last.")
    return kept


def outlook_facts(
    run: Run, origins: Sequence[Origin], period: object, through: str | None
) -> dict[str, Any]:
    """For each target: what is modelled, its measures' units, and why any figure is left out.

    The periods make a path if the user asked for several, or named the last of them.
    """
    facts, day = {}, origins[0].day
    for target in run.targets:
        path, name = TargetPath.as_of(target, day), target.info.name
        notes = list(_notes(path))
        periods = [origin.period for origin in origins if origin.target == name]
        if max(periods) - path.published.last > longest_path(target):
            notes.append("The period is too far ahead for any measure but the one modelled.")
        facts[name] = {
            "modelled": modelled_measure(path.info),
            "units": {measure: path.unit(measure) for measure in path.measures},
            "asked": run.measure_of(name),
            "newest": target.calendar.label(path.published.last),
            "notes": notes,
            "is_path": through is not None or (bool(period) and len(periods) > 1),
        }
    return facts


def _notes(path: TargetPath) -> Iterator[str]:
    lacking = defaultdict(list)
    for measure in MEASURES:
        if reason := path.why_not(measure):
            lacking[reason].append(measure)
    for reason, measures in lacking.items():
        yield f"These measures are left out, because {reason}: {listing(measures, most=7)}."
    if path.info.stored_as.rate is Transform.YOY:
        yield "Annual growth is approximated by the mean of the year's rates."
    data, is_bridged = path.published, {p for h in bridgeable_holes(path.adjusted) for p in h}
    recent = range(max(data.first, data.last - 2 * data.calendar.per_year), data.last)
    holes = [p for p in recent if math.isnan(data.values[p - data.first])]
    if filled := [data.calendar.label(p) for p in holes if p in is_bridged]:
        yield f"The missing {listing(filled)} is bridged from the levels on both sides."
    if unknown := [data.calendar.label(p) for p in holes if p not in is_bridged]:
        yield f"Figures that need the missing {listing(unknown)} are left out."


def outlook_notices(run: Run, origins: Sequence[Origin]) -> Iterator[Notice]:
    """Warn if several periods that are forecast are published, or a target has a recent hole."""
    day = origins[0].day
    published = [o.target for o in origins if is_published(run.releases[o.target], o.period, day)]
    text = (
        "these periods are all published, so each is forecast with the outcomes before it known; "
        "use --vintage to forecast them from an earlier day"
    )
    yield from (Notice(Topic.SAMPLE, text, name) for name, n in Counter(published).items() if n > 1)
    for target in (each for each in run.targets if loses_values_to_holes(each.info)):
        levels = target.adjusted_as_of(day, END_OF_TIME)
        for hole in bridgeable_holes(levels):
            if levels.last - hole.stop < _PERIODS_WARNED:
                missing = listing([levels.calendar.label(period) for period in hole])
                spread = f"the change up to {levels.calendar.label(hole.stop)} is spread evenly"
                text = f"{levels.name} has no value for {missing}, so {spread} over the gap"
                yield Notice(Topic.SAMPLE, text)
