"""Checking the data before a forecast: what stops it, what was repaired, and what is stale."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfcast.analysis.origins import first_of_each_target
from mfcast.analysis.run import Run
from mfcast.columns.forecasts import REPAIRS
from mfcast.columns.nowcast import SEASONS
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.errors import ConfigError, DataError, listing
from mfcast.notices import About, Cause, Doubt, Notice, Repair, Topic
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import day_label
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import PUBLISHER
from mfcast.predictive.forecast import Forecast
from mfcast.prepare.doubts import doubts_on
from mfcast.sources.publication import CAUTIOUS_LAGS
from mfcast.sources.services.archive import refresh_notices
from mfcast.thresholds import WORTH_A_WARNING

_DAYS_OF_GRACE = 14


def check_the_data(run: Run, days: Sequence[int], stale_on: int, scored_on: int = 0) -> None:
    """Refuse or warn of the data behind forecasts on these days. Later data plays no part.

    A backtest also reads outcomes, up to the day `scored_on`.
    """
    run.log.days, day = days, max(days)
    names = {series.info.name for series in run.series_behind}
    found = doubts_on(max(day, scored_on), run.series_used, run.config.target, min(days))
    for notice in (*run.log.notices, *found):
        if isinstance(notice, Doubt) and notice.about.series in names:
            raise DataError(notice.refusal, fix=notice.fix)
    for target in run.targets:
        if target.as_guessed_on(min(days)).info.transform is not target.info.transform:
            name = target.info.name
            raise ConfigError(
                f"{name} has no `transform`, and the data of {day_label(min(days))} would have "
                "suggested another than the newest data does.",
                fix=f"under data.series, give it one, as in `{name}: {{transform: pct}}`.",
            )
    if run.command == "backtest" or min(days) < run.releases.newest_day:
        run.warn(assumed_lags(run.series_behind, is_backtest=run.command == "backtest"))
    # An example is judged on the day of its forecast, whatever today is.
    run.warn([*found, *stale_notices(run.series_used, day, day if run.is_example else stale_on)])
    run.warn(refresh_notices(run.config.data, run.config.folder, stale_on))


def assumed_lags(read: Iterable[SeriesReleases], is_backtest: bool = False) -> list[Notice]:
    """What was known on a past day rests on release lags, so a backtest does not guess them."""
    undated = [
        series
        for series in read
        if not (series.info.definition or series.info.known_in_advance or series.has_vintages)
        and "release_lag" not in series.info.stated
    ]
    slow = [series.info.name for series in undated if series.calendar.per_year <= 12]
    if slow and is_backtest:
        raise ConfigError(
            f"no `release_lag` is given for {listing(slow, most=5)}, so a backtest could use "
            "values before they were published.",
            fix="give the days from a period's end to its release, to a whole source or under "
            f"data.series, as in `{slow[0]}: {{release_lag: 45}}`.",
        )
    frequencies = dict.fromkeys(series.calendar.frequency for series in undated)
    lags = ", ".join(f"{frequency} {CAUTIOUS_LAGS[frequency]}" for frequency in frequencies)
    text = f"no release_lag is given, so one is assumed (days after the period's end: {lags})"
    return [Notice(Topic.RELEASE_LAG, text, series.info.name) for series in undated]


def warnings_of(run: Run) -> list[Notice]:
    """The notices that are warnings. One is enough for a series that is stale or dropped."""
    notices = [*run.log.notices, *run.cache.notices]
    said = {n.about.series: n.text for n in notices if n.topic == Topic.STALE and n.about}
    return [
        notice
        for notice in notices
        if not isinstance(notice, Repair | Doubt)
        and (
            notice.topic != Topic.DROPPED
            or said.setdefault(notice.subject, notice.text) == notice.text
        )
    ]


def repairs_table(run: Run, facts: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """The repairs to the series that the run read, which held on any of its days.

    Seasonal adjustment is among them. `facts` are those of run.json, by series.
    """
    names = {series.info.name for series in run.series_behind}
    rows = [
        (repair.about.series, repair.about.period, repair.flaw, repair.action)
        for repair in run.log.notices
        if isinstance(repair, Repair)
        and repair.about.series in names
        and any(map(repair.holds_on, run.log.days))
    ]
    rows += [
        (name, "", "seasons", f"removed {own['removed']}")
        for name, own in facts.items()
        if own["removed"] and own["adjusted_by"] != PUBLISHER
    ]
    return pd.DataFrame(dict.fromkeys(rows).keys(), columns=REPAIRS.header, dtype=object)


def stale_notices(series: Iterable[SeriesReleases], day: int, judged_on: int) -> list[Notice]:
    """A series is stale when its next two periods were due, by its usual lag, but are not out."""
    found = []
    for releases in series:
        known = releases.until(day)
        periods = releases.periods[releases.current_on(day)]
        if periods.size == 0:
            continue
        calendar, last = known.calendar, int(periods[-1])
        awaited = max(calendar.end(last + 2), calendar.end(last) + _DAYS_OF_GRACE)
        if judged_on > awaited + known.usual_lag():
            about = About(releases.info.name, calendar.label(last), day_label(judged_on))
            found.append((calendar.end(last), about))
    text = f"stale on {day_label(judged_on)}"
    return [
        Notice(Topic.STALE, text, f"{about.series} (ends {about.period})", about)
        for _, about in sorted(found, key=lambda f: f[0])
    ]


def weigh_clipping(run: Run, origins: Sequence[Origin], made: Sequence[ForecastRow]) -> None:
    """Give the forecasts under `outliers: keep` or, if the headline hardly moves, say nothing."""
    if not any(notice.cause == Cause.CLIPPED for notice in run.log.notices):
        return
    sample = run.inputs.sample.model_copy(update={"outliers": "keep"})
    inputs = run.inputs.for_points()
    unclipped = {
        name: model.model_copy(update={"sample": own.model_copy(update={"outliers": "keep"})})
        for name, model in inputs.models.items()
        if (own := model.sample) and own.outliers == "treat"
    }
    inputs = replace(inputs, sample=sample, models={**inputs.models, **unclipped})
    firsts = list(first_of_each_target(origins).values())
    leader, notices, matters = run.leading(run.models), [], False
    clipped = {row.origin: row.forecast for row in made if row.model == leader}
    for row in reversed(run.forecast_rows(firsts, inputs)):  # combinations come last, and lead here
        target = run.releases[row.origin.target]
        if row.model == leader:
            matters |= _differ(clipped.get(row.origin), row.forecast)
        if row.forecast and len(inputs.series_read(row.model, target.info.name)) > 1:
            what = f"{target.info.name} in {target.calendar.label(row.origin.period)}"
            text = f"without clipping (sample.outliers=keep), the forecast of {what} would be"
            figure = f"{row.forecast.distribution.mean:.3g} from {row.model}"
            notices.append(Notice(Topic.OUTLIER, text, figure))
    if matters:
        run.warn(notices)
    else:
        run.log.notices[:] = [notice for notice in run.log.notices if notice.cause != Cause.CLIPPED]


def _differ(clipped: Forecast | None, unclipped: Forecast | None) -> bool:
    if clipped is None or unclipped is None:
        return True
    gap = abs(unclipped.distribution.mean - clipped.distribution.mean)
    return gap > WORTH_A_WARNING * clipped.distribution.sd


def removed(path: TargetPath) -> str:
    """Such as "seasons, working days, Easter"; empty if the series is left as it is."""
    if path.adjusted.info.adjusted_by == PUBLISHER:
        return f"what {PUBLISHER} removes"
    return ", ".join(path.seasons.causes) if path.seasons else ""


def seasons_tables(series: Iterable[SeriesReleases], day: int) -> dict[str, pd.DataFrame]:
    """The table of the series that were adjusted on a day, if any was."""
    rows = []
    for releases in series:
        path = TargetPath.as_of(releases, day)
        if causes := removed(path):
            both = zip(path.published.values, path.adjusted.values, strict=True)
            rows += [
                (releases.info.name, path.calendar.label(period), raw, adjusted, causes)
                for period, (raw, adjusted) in enumerate(both, path.adjusted.first)
                if np.isfinite(adjusted)
            ]
    return {SEASONS.name: pd.DataFrame(rows, columns=SEASONS.header)} if rows else {}
