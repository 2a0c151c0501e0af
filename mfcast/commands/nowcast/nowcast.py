"""fit and nowcast: the loop at one day."""

from collections.abc import Sequence
from datetime import date
from typing import Unpack

import pandas as pd

from mfcast.commands.nowcast.annual import annual_table
from mfcast.commands.nowcast.moves import month_end_rows, moves_table, path_table
from mfcast.commands.nowcast.scenario import Scenario
from mfcast.commands.origins import nowcast_origins, vintage_day
from mfcast.commands.run import Execution, Names, Run
from mfcast.config.load import ConfigLike
from mfcast.engine.inputs import Origin
from mfcast.panel.panel import Panel
from mfcast.panel.periods import day_label, today
from mfcast.results import history
from mfcast.results.results import Results


def nowcast(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    assume: str | Sequence[str] | None = None,
    **execution: Unpack[Execution],
) -> Results:
    """Forecast each unpublished period up to the vintage's own; returns the forecasts table.

    Without `vintage`, the day is that on which the newest value became known. Files are written
    only if `output` is given. With `assume`, such as "PAYEMS:2019-11=152000", it returns the
    scenario table instead, and records nothing in the history.
    """
    with Run("nowcast", config, models, execution) as run:
        day, stale_on = _days(run, vintage)
        origins = [origin for one in run.targets for origin in nowcast_origins(one, day, period)]
        scenario = Scenario(run, origins, assume) if assume else None
        recorded = history.read_history(run.output)
        run.forecast(origins, stale_on)
        run.tables["edge"] = _edge_table(run, origins)
        rows = history.history_rows(
            run.inputs, run.tables["forecasts"], run.tables["contributions"]
        )
        earlier = history.path_so_far(recorded, rows)
        run.tables["forecasts"] = run.tables["forecasts"].join(history.changes(earlier, rows))
        month_ends = month_end_rows(run, origins, execution)
        run.tables["path"] = path_table(month_ends, earlier, rows)
        run.tables["moves"] = moves_table(run.inputs, month_ends, earlier, rows)
        run.tables["annual"] = annual_table(run.releases, run.tables["forecasts"], day)
        if scenario is not None:
            run.tables |= scenario.tables()
        results = run.finish(vintage=day_label(day))
        if scenario is not None:
            return Results.of("scenario", results.tables, results.warnings, results.run)
        if run.output is not None:
            history.record(run.output, recorded, rows)
        return results


def fit(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    **execution: Unpack[Execution],
) -> Results:
    """Estimate each model for the first unpublished period; returns the coefficients table.

    The arguments are those of `nowcast`.
    """
    with Run("fit", config, models, execution) as run:
        day, stale_on = _days(run, vintage)
        origins = [
            origin for one in run.targets for origin in nowcast_origins(one, day, period)[:1]
        ]
        run.forecast(origins, stale_on)
        run.tables["edge"] = _edge_table(run, origins)
        return run.finish(vintage=day_label(day))


def _days(run: Run, vintage: str | date | None) -> tuple[int, int]:
    """The day of the cut, and the day against which staleness is judged."""
    if vintage is None:
        return run.releases.newest_day, today()
    return (vintage_day(vintage),) * 2


def _edge_table(run: Run, origins: list[Origin]) -> pd.DataFrame:
    """How far each predictor reaches into each period being forecast."""
    rows = []
    for origin in origins:
        panel = Panel(run.releases, origin.day, origin.target, origin.period)
        calendar = run.releases[origin.target].calendar
        names = {
            n for model in run.models for n in run.inputs.series_read(model, origin.target)[1:]
        }
        for series in (panel[name] for name in run.releases if name in names):
            before, closing = (
                series.calendar.last_ended(calendar.end(origin.period - back)) for back in (1, 0)
            )
            newest = None if series.is_empty else series.calendar.label(series.last)
            known = 0 if series.is_empty else max(min(series.last, closing) - before, 0)
            period = calendar.label(origin.period)
            frequency = str(series.frequency)
            rows.append(
                (origin.target, period, series.name, frequency, newest, known, closing - before)
            )
    columns = ["target", "period", "series", "frequency", "newest", "known", "expected"]
    return pd.DataFrame(rows, columns=columns)
