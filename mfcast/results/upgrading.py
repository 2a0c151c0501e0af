"""Brings the results of an earlier release into today's shape, so that reports know only one.

Each step does nothing to results that already have what it adds.
"""

from typing import Any

import pandas as pd

from mfcast.columns.outlook import ASSUMED
from mfcast.config.evaluation import EvaluationSettings
from mfcast.evaluation.accuracy import cumulative_table
from mfcast.evaluation.comparisons import comparisons


def upgrade(tables: dict[str, pd.DataFrame], run: dict[str, Any]) -> None:
    """Add what is lacking, in place. Nothing that was stored is changed."""
    if "cumulative" in tables and "gain" not in tables["cumulative"]:
        _add_gains(tables, run)
    if "scenario" in tables and "scenario" not in tables["scenario"]:
        _name_the_scenario(tables, run)
    if "news" in tables and "day_assumed" not in tables["news"]:
        tables["news"]["day_assumed"] = False
    if "rank" in tables and "lead" not in tables["rank"]:
        tables["rank"]["lead"] = 0
    if "judgement" in tables and "set" not in tables["judgement"]:
        tables["judgement"] = tables["judgement"].assign(set=float("nan"), measure=None)
    for warning in run["warnings"]:
        if "about" not in warning:
            warning["about"] = _stale_series(warning) if warning["topic"] == "stale" else []


def _add_gains(tables: dict[str, pd.DataFrame], run: dict[str, Any]) -> None:
    """Gains were given in the squared error alone, whatever the run's loss."""
    loss = EvaluationSettings.model_validate(run["config"]["evaluation"]).loss
    forecasts = tables["forecasts"]
    gains = cumulative_table(forecasts, list(comparisons(forecasts)), run["benchmark"], loss)
    gains = gains.drop(columns=["difference", "cumulative"])
    tables["cumulative"] = tables["cumulative"].merge(gains, how="left")


def _name_the_scenario(tables: dict[str, pd.DataFrame], run: dict[str, Any]) -> None:
    """There was one scenario at most, that of `--assume`."""
    for name in tables.keys() & {"scenario", "scenario_annual", "assumptions"}:
        tables[name]["scenario"] = ASSUMED
    written = tables["assumptions"][["series", "period", "assumed"]].astype(str)
    run["scenarios"] = {"leads": True, "assumptions": {ASSUMED: written.to_numpy().tolist()}}


def _stale_series(warning: dict[str, Any]) -> list[dict[str, str]]:
    """The facts were stored only as words: "stale on 2020-06-15" and "orders (ends 2019-12)"."""
    parts = (subject.removesuffix(")").rpartition(" (ends ") for subject in warning["subjects"])
    day = warning["text"][-10:]
    return [{"series": series, "period": period, "day": day} for series, _, period in parts]
