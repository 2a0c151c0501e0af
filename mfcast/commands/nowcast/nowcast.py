"""nowcast: the forecasts of one day, and the tables that explain them."""

from collections.abc import Sequence
from datetime import date
from typing import Unpack

from mfcast.columns.forecasts import CONTRIBUTIONS, FORECASTS
from mfcast.columns.nowcast import ANNUAL, EDGE, MOVES, OBSERVED, PATH, SCENARIO
from mfcast.commands.nowcast.annual import annual_table
from mfcast.commands.nowcast.edge import edge_table
from mfcast.commands.nowcast.moves import month_end_rows, moves_table, path_table
from mfcast.commands.nowcast.observed import observed_table
from mfcast.commands.nowcast.scenario import Scenario
from mfcast.commands.nowcast.unclipped import unclipped_notices
from mfcast.commands.origins import cut_days, nowcast_origins
from mfcast.commands.run import Execution, Names, Run
from mfcast.config.load import ConfigLike
from mfcast.panel.periods import day_label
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
        day, stale_on = cut_days(run.releases, vintage)
        origins = [origin for one in run.targets for origin in nowcast_origins(one, day, period)]
        scenario = Scenario(run, origins, assume) if assume else None
        recorded = history.read_history(run.output)
        made = run.forecast(origins, stale_on)
        run.notices += unclipped_notices(run, origins)
        forecasts = made[FORECASTS.name]
        rows = history.history_rows(run.inputs, forecasts, made[CONTRIBUTIONS.name])
        earlier = history.path_so_far(recorded, rows)
        month_ends = month_end_rows(run, origins, execution)
        tables = {
            **made,
            FORECASTS.name: forecasts.join(history.changes(earlier, rows)),
            EDGE.name: edge_table(run, origins),
            PATH.name: path_table(month_ends, earlier, rows),
            MOVES.name: moves_table(run.inputs, month_ends, earlier, rows),
            ANNUAL.name: annual_table(run.releases, forecasts, day),
            **(scenario.tables(forecasts) if scenario else {}),
            OBSERVED.name: observed_table(run.targets, day),
        }
        results = run.finish(tables, vintage=day_label(day))
        if scenario is not None:
            return Results.of(SCENARIO.name, results.tables, results.warnings, results.run)
        if run.output is not None:
            history.record(run.output, recorded, rows)
        return results
