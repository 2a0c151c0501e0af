"""fit: each model's estimates on one day."""

from dataclasses import replace
from datetime import date
from typing import Unpack

from mfcast.analysis.health import check_the_data
from mfcast.analysis.indicators import edge_table
from mfcast.analysis.origins import nowcast_origins
from mfcast.analysis.run import Execution, Names, Run
from mfcast.analysis.vintage import recall
from mfcast.commands.session import finished, opened
from mfcast.config.load import ConfigLike
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import ConfigError
from mfcast.models.regressions.penalised import PenalisedRegression
from mfcast.panel.periods import day_label
from mfcast.results.results import Results


def fit(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    inference: bool = False,
    **execution: Unpack[Execution],
) -> Results:
    """Estimate each model for the first unpublished period; returns the coefficients table.

    `inference` adds debiased estimates and Granger tests for the penalised regressions. The other
    arguments are those of `nowcast`.
    """
    with opened("fit", config, models, execution) as run:
        if inference:
            _require_a_penalised_regression(run)
        extras = ("draws", "granger") if inference else ("draws",)
        run = replace(run, inputs=replace(run.inputs, extras=extras))
        run, (_, day, stale_on, *_) = recall(run, vintage)
        origins = [nowcast_origins(target, day, period)[0] for target in run.targets]
        check_the_data(run, [day], stale_on)
        tables = run.tabulated(run.forecast_rows(origins))
        tables["edge"] = edge_table(run, origins)
        return finished(run, tables, vintage=day_label(day))


def _require_a_penalised_regression(run: Run) -> None:
    models = run.models.values()
    if not any(isinstance(m, PenalisedRegression) and not m.part(LagSettings).pool for m in models):
        raise ConfigError(
            "inference is for penalised regressions without `pool`, and no model here is one.",
            fix="add one, such as with `--models sg_lasso`. The Bayesian kinds give credible "
            "intervals in coefficients.csv.",
        )
