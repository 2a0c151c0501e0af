"""How a command begins and ends: from a config to a Run, and from tables to Results."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from mfcast.analysis.health import removed, repairs_table, warnings_of
from mfcast.analysis.run import Execution, Names, Run, Tables
from mfcast.config.load import ConfigLike
from mfcast.errors import ConfigError
from mfcast.panel.paths import YEARLY_MEASURES, TargetPath, modelled_measure
from mfcast.panel.periods import day_label, period_span
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.reports.compose import headline
from mfcast.results.folder import holding, recorded_results, write_results
from mfcast.results.results import Results
from mfcast.store.history import HISTORY_FILE


@contextmanager
def opened(
    command: str, config: ConfigLike, models: Names | None, execution: Execution
) -> Iterator[Run]:
    """A Run, inside whose block no other run can write to the same folder."""
    for name in execution.keys() - Execution.__optional_keys__:
        raise TypeError(f"{command}() got an unexpected keyword argument {name!r}")
    if (jobs := execution.get("jobs")) is not None and jobs < 1:
        raise ConfigError(f"`jobs` cannot be {jobs}.", fix="give 1 or more, or leave it out.")
    run = Run.of(command, config, models, execution)
    history = [HISTORY_FILE] if command == "nowcast" else []
    with holding(run.output, command, *history), closing(run.cache):
        yield run


def finished(run: Run, tables: Tables, **facts: Any) -> Results:
    """The Results, written too if there is an output folder. `facts` join run.json."""
    log, how, used = run.log, run.execution, run.series_used
    day = period_span(facts["vintage"])[1] if "vintage" in facts else END_OF_TIME
    facts = {
        "config": run.config.model_dump(mode="json")
        | ({"measure": run.measure} if run.measure else {}),
        **({"searches": run.searches} if run.searches else {}),
        **({"example_as_of": day_label(run.releases.newest_day)} if run.is_example else {}),
        "data_hashes": {series.info.name: series.digest() for series in used},
        "series": {series.info.name: _series_facts(run, series, day) for series in used},
        "fits": dict(log.fits),
        "timings": log.timings | {"total": time.perf_counter() - log.started},
        **facts,
    }
    tables = tables | {"repairs": repairs_table(run, facts["series"])}
    notices = warnings_of(run)
    results = recorded_results(run.command, tables, notices, facts, log.outside_tables)
    results.run["headline"] = headline(results.tables, results.run)
    if run.output is not None:
        files = how.get("figures"), how.get("excel", False), how.get("report", True)
        write_results(results, run.output / run.command, run.cache, *files)
    return results


def _series_facts(run: Run, series: SeriesReleases, day: int) -> dict[str, Any]:
    """What run.json says of a series. A target has the unit and frequency of the run's measure."""
    path, name = TargetPath.as_of(series, day), series.info.name
    info = path.info if name in run.config.target else path.adjusted.info
    measure = run.measure_of(name) if name in run.config.target and run.command != "fit" else None
    facts = {
        "description": info.description,
        "category": info.category,
        "frequency": series.calendar.frequency,
        "year_starts": series.calendar.first_month,
        "unit": info.transformed_unit,
        "transform": str(info.transform),
        "stored_as": str(info.stored_as),
        "stored_unit": info.unit,
        "adjusted_by": info.adjusted_by,
        "removed": removed(path),
        "has_vintages": series.has_vintages,
    }
    if measure and measure != modelled_measure(info):
        facts |= {"unit": path.unit(measure), "measure": str(measure)}
        facts |= {"frequency": "annual"} if measure in YEARLY_MEASURES else {}
    return facts
