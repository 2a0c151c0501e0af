"""nowcast: the forecasts of one day, and the tables that explain them."""

import os
from collections.abc import Sequence
from datetime import date
from typing import Any, Unpack

from mfcast.analysis import measures
from mfcast.analysis.health import check_the_data, seasons_tables, weigh_clipping
from mfcast.analysis.indicators import edge_table, heat_table, latest_table
from mfcast.analysis.judgement import add_judgement
from mfcast.analysis.origins import nowcast_origins
from mfcast.analysis.outlook import Outlook
from mfcast.analysis.outlook_tables import observed_table, outlook_tables
from mfcast.analysis.reported import Reported
from mfcast.analysis.rounds import Round
from mfcast.analysis.run import Execution, Names, Run
from mfcast.analysis.scenarios import scenario_tables, scenarios_of
from mfcast.analysis.vintage import Vintage, recall
from mfcast.commands.session import finished, opened
from mfcast.config.load import ConfigLike, read_text
from mfcast.config.schema import Config
from mfcast.errors import ConfigError
from mfcast.panel.periods import day_label, today
from mfcast.reports.indicators import MOST_TARGETS
from mfcast.results.results import Results

_NOT_NOTES = "`report.notes` takes a short text file, or the words themselves."


def nowcast(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | Sequence[str] | None = None,
    through: str | None = None,
    measure: str | None = None,
    models: Names | None = None,
    assume: str | Sequence[str] | None = None,
    round: str | None = None,
    compare: str | date | None = None,
    record: bool = True,
    **execution: Unpack[Execution],
) -> Results:
    """Forecast each unpublished period up to the vintage's own; returns the forecasts table.

    `period` may be a range or a list, and `through` forecasts every unpublished period up to one.
    `measure` gives the forecasts as levels, say; `results.outlook` has every measure in any case.

    Without `vintage`, the day is that on which the newest value became known. Files are written
    only if `output` is given. With `assume`, such as "PAYEMS:2019-11=152000", it returns the
    scenario table instead, and records nothing in the history. The config's `scenarios` are in
    `results.scenario` and `results.scenario_outlook`.

    `round` names this nowcast. `compare` takes such a name or a day, and adds `results.revisions`.
    An experiment records nothing: `record=False`, a future vintage, or overridden `data`.
    """
    with opened("nowcast", config, models, execution) as run:
        run, cut = recall(run, vintage)
        day, experiment = cut.day, _experiment(run, cut, bool(assume), record)
        if round is not None and (experiment or not round.strip()):
            why = f"this run records nothing, because {experiment}" if experiment else "it is empty"
            raise ConfigError(f"no round can be named `{round}`: {why}.", fix="leave --round out.")
        about: Any = {"name": round, "notes": _commentary(run.config), "experiment": experiment}
        origins = [o for each in run.targets for o in nowcast_origins(each, day, period, through)]
        check_the_data(run, [day], cut.stale_on)
        run = measures.choose_measure(run, measure, day)
        origins = measures.to_year_end(run, origins)
        further = [] if through else measures.rest_of_year(run, origins)
        run, judgement = add_judgement(run, [*origins, *further])
        scenarios = scenarios_of(run, origins, assume)
        outlook = Outlook(run, origins, further)
        made = run.tabulated(outlook.rows)
        run.warn(measures.outlook_notices(run, origins))
        weigh_clipping(run, origins, outlook.rows)
        from_paths, this_round = outlook_tables(outlook, made["forecasts"]), Round(outlook)
        reported = Reported(run, cut, made, from_paths["forecasts"])
        in_full = [target.info.name for target in run.targets[:MOST_TARGETS]]
        tables = {
            **made,
            **from_paths,
            **reported.tables(origins),
            "overview": this_round.overview,
            "edge": edge_table(run, origins),
            **judgement,
            "observed": observed_table(run, day),
            "latest": latest_table(run, in_full, cut, made),
            "heat": heat_table(run, in_full, day),
            **seasons_tables(run.series_used, day),
        }
        tables |= scenario_tables(scenarios, outlook, tables)
        if compare is not None:
            tables["revisions"], about["compared"] = this_round.revisions(cut, compare)
        run.warn(() if assume else reported.breaks(is_kept=not experiment))
        if not experiment:
            reported.record(this_round.overview, round)
        facts = {"outlook": measures.outlook_facts(run, origins, period, through), "round": about}
        if used := {name: scenario.used for name, scenario in scenarios.items()}:
            facts["scenarios"] = {"leads": bool(assume), "assumptions": used}
        results = finished(run, tables, vintage=day_label(day), **facts)
        if assume:
            return Results.of("scenario", results.tables, results.warnings, results.run)
        return results


def _experiment(run: Run, cut: Vintage, is_assumed: bool, record: bool) -> str | None:
    """Why this nowcast must stay out of the record, if it must."""
    reasons = {
        "it has --no-record": not record,
        "it is a scenario": is_assumed,
        "its vintage is in the future": not cut.is_newest and cut.day > today(),
        "--set has changed its data": run.config.has_other_data,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def _commentary(config: Config) -> str:
    """The words of `report.notes`, or those of the file that it names."""
    notes = (config.report.notes or "").strip()
    is_file = notes.lower().endswith((".md", ".txt")) or os.path.isfile(config.folder / notes)  # noqa: PTH113
    return read_text(config.folder / notes, _NOT_NOTES) if is_file else notes
