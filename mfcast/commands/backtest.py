"""backtest: forecasts from many past origins, and their scores."""

from typing import Unpack

from mfcast.analysis.health import check_the_data
from mfcast.analysis.judgement import add_judgement
from mfcast.analysis.measures import choose_measure, year_ends_only
from mfcast.analysis.origins import backtest_origins
from mfcast.analysis.outlook import Outlook
from mfcast.analysis.outlook_tables import brier_scores, outlook_tables, with_quantiles
from mfcast.analysis.run import Execution, Names, Run, Tables
from mfcast.commands.session import finished, opened
from mfcast.config.load import ConfigLike
from mfcast.engine.inputs import Origin
from mfcast.evaluation.comparisons import Scoring, check_qlike
from mfcast.evaluation.scoring import sample_notices, score_tables
from mfcast.evaluation.selection import search_tables, selection_tables
from mfcast.models.combining.combination import Combination
from mfcast.panel.releases import END_OF_TIME
from mfcast.results.results import Results
from mfcast.store.memory import Memory


def backtest(
    config: ConfigLike = "config.yaml",
    *,
    models: Names | None = None,
    measure: str | None = None,
    **execution: Unpack[Execution],
) -> Results:
    """Forecast from each past origin with what was known then; returns the accuracy table.

    `measure` scores the level, say, in place of the target's transform. Files are written only
    if `output` is given.
    """
    with opened("backtest", config, models, execution) as run:
        if run.config.data.memory == "backtests":
            run = run.on(Memory(run.output, run.config, run.releases).as_vintages())
        settings, evaluation = run.config.backtest, run.config.evaluation
        with run.config.locating_errors():
            origins = [o for target in run.targets for o in backtest_origins(target, settings)]
        days = sorted({origin.day for origin in origins})
        check_the_data(run, days, days[-1], _last_outcome_day(run, origins))
        for target in run.targets if evaluation.loss == "qlike" else ():
            check_qlike(target.info.name, target.info.modelled_as, bool((target.values < 0).any()))
        run = choose_measure(run, measure, END_OF_TIME)
        origins = year_ends_only(run, origins)
        run, judgement = add_judgement(run, origins)
        benchmark = run.config.benchmark_among(run.models)
        tables = _forecast_tables(run, origins, benchmark) | judgement
        how = Scoring(benchmark, evaluation, run.config.seed, run.cache.test_results)
        tables |= score_tables(tables["forecasts"], how)
        categories = {series.info.name: series.info.category for series in run.series_used}
        frequencies = {target.info.name: target.calendar.frequency for target in run.targets}
        tables |= selection_tables(tables, categories, frequencies)
        choosers = {
            name: model.member_names()
            for name, model in run.inputs.models.items()
            if isinstance(model, Combination) and model.method == "best"
        }
        tables |= search_tables(tables["forecasts"], run.searches, choosers)
        run.warn(sample_notices(tables))
        return finished(run, tables, benchmark=benchmark)


def _forecast_tables(run: Run, origins: list[Origin], benchmark: str) -> Tables:
    """Paths are drawn, and the periods in between forecast, only for a measure or an event."""
    if not (run.has_measure or run.config.has_events):
        tables = run.tabulated(rows := run.forecast_rows(origins))
        return tables | {"forecasts": with_quantiles(run, tables["forecasts"], rows)}
    outlook = Outlook(run, origins)
    tables = run.tabulated(outlook.rows)
    tables |= outlook_tables(outlook, tables["forecasts"], every_measure=False)
    if run.config.has_events:
        tables["risk_scores"] = brier_scores(tables["risks"], benchmark)
    return tables


def _last_outcome_day(run: Run, origins: list[Origin]) -> int:
    """The day by which each period that is scored had its first release."""
    lasts = {origin.target: origin.period for origin in sorted(origins, key=lambda o: o.period)}
    firsts = (run.releases[t].published[run.releases[t].periods == p][:1] for t, p in lasts.items())
    return max((int(day) for days in firsts for day in days), default=0)
