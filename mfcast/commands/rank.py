"""rank: the candidate indicators, by how well each tracks the target at one horizon."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mfcast.analysis.health import stale_notices
from mfcast.analysis.origins import cut_days
from mfcast.analysis.run import Folder, load_data
from mfcast.columns.evaluation import RANK
from mfcast.config.load import ConfigLike, load_config
from mfcast.design.lagged.design import build_design
from mfcast.errors import DataError, FitError
from mfcast.evaluation.ranking import BRIDGE_COLUMNS, ranked_predictors
from mfcast.files import locked
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Horizon, MonthCalendar, day_label
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.panel.series import Series
from mfcast.prepare.anomalies import Anomalies
from mfcast.prepare.sample import Sample
from mfcast.prepare.treatment import Treatment
from mfcast.results.folder import recorded_results, write_results
from mfcast.results.results import Results
from mfcast.thresholds import FAR_OUT_IN_A_RANKING, LONGEST_LEAD

_FEWEST_ROWS = 8


def rank(
    config: ConfigLike = "config.yaml",
    *,
    horizon: str | None = None,
    vintage: str | date | None = None,
    output: Folder | None = None,
    report: bool = True,
    cache: bool = True,
) -> Results:
    """Order the series by how well they predict the target from what is out at `horizon`.

    The horizon is written as in a backtest, and is `0d` if omitted (`1p` for a weekly or daily
    target). Files are written only if `output` is given, and report.html only with `report`.
    Without `cache`, large files are parsed anew.
    """
    config = load_config(config)
    releases, notices = load_data(config, cache)
    day, tables = cut_days(releases, vintage)[0], []
    notices += stale_notices(releases.values(), day, day)
    for target in config.target:
        panel, used = _panel_at(releases, target, horizon, day)
        table = _ranking(panel, releases, config.sample, notices)
        tables.append(table.assign(target=target, horizon=str(used)))
    whole = pd.concat(tables, ignore_index=True)[RANK.header]
    whole = whole.astype({"lasso_entry": "Int64"})
    facts = {"config": config.model_dump(mode="json"), "vintage": day_label(day)}
    results = recorded_results(
        "rank",
        {RANK.name: whole},
        (notice for notice in dict.fromkeys(notices) if notice.holds_on(day)),
        facts,
    )
    if output is not None:
        with locked(Path(output, "rank")):
            write_results(results, Path(output, "rank"), report=report)
    return results


def _panel_at(releases: Releases, target: str, text: str | None, day: int) -> tuple[Panel, Horizon]:
    """The data at the horizon's latest origin up to `day`. Its design has that ragged edge."""
    calendar = releases[target].calendar
    horizon = Horizon.parse(text or ("0d" if isinstance(calendar, MonthCalendar) else "1p"))
    period = calendar.containing(day)
    while horizon.origin(calendar, period + 1) <= day:
        period += 1
    while horizon.origin(calendar, period) > day:
        period -= 1
    # If the target's file ends early, go back to when it was up to date.
    known = releases[target].until(day)
    if known.periods.size:
        overdue = calendar.end(int(known.periods[-1]) + 1) + known.usual_lag()
        while period > known.periods[-1] + 1 and horizon.origin(calendar, period) >= overdue:
            period -= 1
    return Panel(releases, horizon.origin(calendar, period), target, period), horizon


def _ranking(
    panel: Panel, releases: Releases, sample: Sample, notices: list[Notice]
) -> pd.DataFrame:
    candidates = tuple(name for name in releases if name != panel.target)
    if "outlier_sds" not in sample.model_fields_set:
        sample = sample.model_copy(update={"outlier_sds": FAR_OUT_IN_A_RANKING})
    try:
        treated = Treatment.of(Anomalies.of(panel, sample, candidates))
        timely = {
            name: _up_to_date(series, releases[name], panel.day)
            for name, series in treated.series.items()
        }
        on_time = treated.panel.replacing(timely.values())
        design = build_design(on_time, treated.sample, BRIDGE_COLUMNS, _FEWEST_ROWS)
        if all(block.info.name == panel.target for block in design.blocks):
            raise FitError("no other series has enough history")
    except FitError as error:
        cause = f"cannot rank the predictors of {panel.target}: {error.cause}."
        raise DataError(cause, fix="add series, widen `sample`, or use a later vintage.") from None
    notices += design.notices
    designs = {0: design}
    for months in range(1, LONGEST_LEAD + 1):
        lagged = {name: _lagged(series, months) for name, series in timely.items()}
        some = {name: series for name, series in lagged.items() if series}
        columns = BRIDGE_COLUMNS.model_copy(update={"predictors": tuple(some)})
        with suppress(FitError):  # lagging costs the first rows
            data = on_time.replacing(some.values())
            designs[months] = build_design(data, treated.sample, columns, _FEWEST_ROWS)
    ends = {
        name: series.calendar.end(series.last)
        for name, series in treated.series.items()
        if series is not timely[name]
    }
    table = ranked_predictors(designs, ends)
    series = [releases[name] for name in table["series"]]
    return table.assign(
        release_lag=[own.until(panel.day).usual_lag() for own in series],
        share_published=[_share_published(on_time, name) for name in table["series"]],
        category=[own.info.category for own in series],
        description=[own.info.description for own in series],
    )


def _up_to_date(series: Series, releases: SeriesReleases, day: int) -> Series:
    """Padded to what its release lag makes due, lest every past period get a stale file's gap."""
    if series.is_empty:
        return series
    late = series.calendar.last_ended(day - releases.until(day).usual_lag()) - series.last
    padding = np.full(max(late, 0), np.nanmedian(series.values))
    return replace(series, values=np.append(series.values, padding)) if late > 0 else series


def _lagged(series: Series, months: int) -> Series | None:
    """None if that is no whole number of its periods. Weeks and days are rounded."""
    periods = months * series.frequency.per_year / 12
    if periods % 1 and isinstance(series.calendar, MonthCalendar):
        return None
    return replace(series, first=series.first + round(periods))


def _share_published(panel: Panel, name: str) -> float:
    """How much of the period being forecast the series covers, in its own periods or in days."""
    series, target = panel[name], panel[panel.target].calendar
    before, end = target.end(panel.period - 1), target.end(panel.period)
    covered = (series.calendar.end(series.last) - before) / (end - before)
    if isinstance(series.calendar, MonthCalendar):
        periods = series.frequency.per(target.frequency)
        covered = round(covered * periods) / periods
    return float(np.clip(covered, 0, 1))
