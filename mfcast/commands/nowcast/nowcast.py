"""nowcast: the forecasts of one day, and the tables that explain them."""

from collections.abc import Sequence
from datetime import date
from typing import Unpack

from mfcast.columns.forecasts import FORECASTS
from mfcast.columns.nowcast import ANNUAL, EDGE, OBSERVED, SCENARIO
from mfcast.commands.nowcast.annual import annual_table
from mfcast.commands.nowcast.edge import edge_table
from mfcast.commands.nowcast.observed import observed_table
from mfcast.commands.nowcast.reported import Reported
from mfcast.commands.nowcast.scenario import Scenario
from mfcast.commands.nowcast.unclipped import unclipped_notices
from mfcast.commands.origins import nowcast_origins
from mfcast.commands.recall import recall
from mfcast.commands.run import Execution, Names, Run
from mfcast.config.load import ConfigLike
from mfcast.panel.periods import day_label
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
        cut = recall(run, vintage)
        day, stale_on = cut.day, cut.stale_on
        origins = [origin for one in run.targets for origin in nowcast_origins(one, day, period)]
        scenario = Scenario(run, origins, assume) if assume else None
        made = run.forecast(origins, stale_on)
        run.notices += unclipped_notices(run, origins)
        forecasts = made[FORECASTS.name]
        reported = Reported(run, cut, origins, made)
        tables = {
            **made,
            **reported.tables(execution),
            EDGE.name: edge_table(run, origins),
            ANNUAL.name: annual_table(run.releases, forecasts, day),
            **(scenario.tables(forecasts) if scenario else {}),
            OBSERVED.name: observed_table(run.targets, day),
        }
        if scenario is None:
            reported.record()
        results = run.finish(tables, vintage=day_label(day))
        if scenario is not None:
            return Results.of(SCENARIO.name, results.tables, results.warnings, results.run)
        return results
