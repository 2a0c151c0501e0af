"""The measure that a run prints and scores, and the origins that it calls for."""

from collections.abc import Sequence
from dataclasses import replace

from mfcast.commands.run import Run
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, KeyPath, listing, suggest
from mfcast.panel.measures import MEASURES, YEARLY_MEASURES, measure_unit, modelled_measure
from mfcast.panel.paths import TargetPath, year_end
from mfcast.panel.releases import END_OF_TIME


def choose_measure(run: Run, measure: str | None, day: int) -> None:
    """Let `measure` override the config's, and refuse any that a target does not have by `day`."""
    if measure is not None and measure not in MEASURES:
        raise ConfigError(f"there is no measure `{measure}`.", fix=suggest(measure, MEASURES))
    asked: list[tuple[KeyPath, str | None]] = [
        (() if measure else ("measure",), measure or run.config.measure),
        *(
            (("risks", "events", n, "measure"), e.measure)
            for n, e in run.config.risks.events.items()
        ),
    ]
    run.config = run.config.model_copy(update={"measure": asked[0][1]})
    with run.config.locating_errors():
        for target, (key, name) in ((t, one) for t in run.targets for one in asked if one[1]):
            path = TargetPath.as_of(target, day, END_OF_TIME)
            if reason := path.why_not(str(name)):
                others = listing([one for one in path.measures if one in MEASURES], most=7)
                fix = f"ask for one of {others}"
                fix += ", or give the series in levels" * bool(target.info.stored_as.rate)
                cause = f"{target.info.name} has no measure `{name}`, because {reason}."
                raise ConfigError(cause, fix=f"{fix}.", key=key)
    _label_targets(run)


def _label_targets(run: Run) -> None:
    """Have run.json give each target the unit, and the frequency, of the run's measure."""
    measure = run.config.measure
    for info in (target.info for target in run.targets):
        if measure and measure != modelled_measure(info):
            facts = {"unit": measure_unit(measure, info), "measure": str(measure)}
            facts |= {"frequency": "annual"} if measure in YEARLY_MEASURES else {}
            run.series_facts[info.name] = facts


def to_year_end(run: Run, origins: Sequence[Origin]) -> list[Origin]:
    """A nowcast's origins and, for a yearly measure, the rest of their last year."""
    if run.config.measure not in YEARLY_MEASURES:
        return list(origins)
    extended = []
    for target in run.targets:
        own, calendar = [one for one in origins if one.target == target.info.name], target.calendar
        periods = {p for one in own for p in range(one.period, year_end(calendar, one.period) + 1)}
        extended += [
            replace(own[0], period=period, horizon=f"{calendar.end(period) - own[0].day}d")
            for period in sorted(periods)
        ]
    return extended


def year_ends_only(run: Run, origins: Sequence[Origin]) -> list[Origin]:
    """A backtest's origins or, for a yearly measure, those of each year's last period."""
    if run.config.measure not in YEARLY_MEASURES:
        return list(origins)
    kept = [o for o in origins if o.period == year_end(run.releases[o.target].calendar, o.period)]
    if {one.target for one in kept} != set(run.config.target):
        cause = f"the backtest holds no year's last period, which `{run.config.measure}` needs."
        raise ConfigError(cause, fix="widen backtest.first and backtest.last.")
    return kept
