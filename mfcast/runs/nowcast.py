"""fit and nowcast: the loop at one day."""

from datetime import date

import pandas as pd

from mfcast.config.load import ConfigLike
from mfcast.panel.panel import Panel
from mfcast.panel.periods import day_label, today
from mfcast.runs.loop import Origin, Progress
from mfcast.runs.origins import nowcast_origins, vintage_day
from mfcast.runs.results import Results
from mfcast.runs.run import Folder, Names, Run


def nowcast(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    jobs: int | None = None,
    output: Folder | None = None,
    progress: Progress | None = None,
) -> Results:
    """Forecast each unpublished period up to the vintage's own; returns the forecasts table.

    Without `vintage`, the day is that on which the newest value became known. Files are written
    only if `output` is given.
    """
    run = Run("nowcast", config, models)
    day, stale_on = _days(run, vintage)
    origins = [origin for target in run.targets for origin in nowcast_origins(target, day, period)]
    run.forecast(origins, jobs, progress, stale_on)
    run.tables["edge"] = _edge_table(run, origins)
    return run.finish("forecasts", output, vintage=day_label(day))


def fit(
    config: ConfigLike = "config.yaml",
    *,
    vintage: str | date | None = None,
    period: str | None = None,
    models: Names | None = None,
    jobs: int | None = None,
    output: Folder | None = None,
    progress: Progress | None = None,
) -> Results:
    """Estimate each model for the first unpublished period; returns the coefficients table.

    The arguments are those of `nowcast`.
    """
    run = Run("fit", config, models)
    day, stale_on = _days(run, vintage)
    origins = [origin for one in run.targets for origin in nowcast_origins(one, day, period)[:1]]
    run.forecast(origins, jobs, progress, stale_on, detailed=True)
    run.tables["edge"] = _edge_table(run, origins)
    return run.finish("coefficients", output, vintage=day_label(day))


def _days(run: Run, vintage: str | date | None) -> tuple[int, int]:
    """The day of the cut, and the day against which staleness is judged."""
    if vintage is None:
        return run.releases.newest_day, today()
    return (vintage_day(vintage),) * 2


def _edge_table(run: Run, origins: list[Origin]) -> pd.DataFrame:
    """How far each predictor reaches into each period being forecast."""
    rows, used = [], [series.info.name for series in run.series_used]
    for origin in origins:
        panel = Panel(run.releases, origin.day, origin.target, origin.period)
        calendar = run.releases[origin.target].calendar
        names = {n for m in run.models.values() for n in m.predictor_names(used, origin.target)}
        for series in (panel[name] for name in used if name in names):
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
