"""The tables that follow from an Outlook's paths."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from mfcast.analysis.outlook import ModelPath, Outlook, first_shown, period_label
from mfcast.analysis.run import Run, Tables
from mfcast.columns import declared_table
from mfcast.columns.forecasts import QUANTILES
from mfcast.columns.outlook import FORECAST, OUTLOOK, RISK_SCORES
from mfcast.config.outlook import Event
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.notices import Notice, Topic
from mfcast.panel.paths import TargetPath, modelled_measure, periods_spanned, year_end
from mfcast.panel.periods import MonthCalendar, day_label
from mfcast.panel.transforms import GROWTH_RATES, Transform
from mfcast.results.tables import summarise

Row = tuple[Any, ...]

_PERIODS = 60  # of the past, from which a fan chart opens
_SCORES = ["forecast", "sd", *QUANTILES, "prob_negative", "crps", "log_score", "pit"]


def outlook_tables(outlook: Outlook, forecasts: pd.DataFrame, every_measure: bool = True) -> Tables:
    """The outlook, the risks if there are events, and `forecasts` in the run's measure.

    `forecasts` is the table of `outlook.rows`. A backtest does without `every_measure`, and so
    without the outlook table.
    """
    run, measured = outlook.run, {}
    rows, years, risks = list[Row](), list[Row](), list[Row]()
    for drawn in outlook.paths():
        rows += _outlook_rows(outlook, drawn) if every_measure else ()
        years += _annual_rows(drawn) if every_measure else ()
        risks += _risk_rows(outlook, drawn)
        for origin in drawn.origins if run.has_measure else ():
            measured[drawn.model, origin] = _in_measure(outlook, drawn, origin)
    if run.has_measure:
        restated = [measured[row.model, row.origin] for row in outlook.rows]
        forecasts = forecasts.assign(**pd.DataFrame(restated, index=forecasts.index))
        forecasts["steps"] = -(-forecasts["steps"] // forecasts.pop("periods_in_step"))
        tables = {"forecasts": forecasts.dropna(subset="period").reset_index(drop=True)}
    else:
        tables = {"forecasts": with_quantiles(run, forecasts, outlook.rows)}
    if every_measure:
        columns = list(dict.fromkeys([*OUTLOOK.header, *run.config.quantile_columns]))
        table = pd.DataFrame(rows, columns=columns)
        tables["outlook"] = table.drop_duplicates(list(OUTLOOK.keys), ignore_index=True)
        tables["annual"] = declared_table("annual", years)
    return tables | ({"risks": declared_table("risks", risks)} if run.config.has_events else {})


def with_quantiles(run: Run, forecasts: pd.DataFrame, rows: Sequence[ForecastRow]) -> pd.DataFrame:
    """The table of `rows` with the further quantiles that the config asks for."""
    columns = {
        name: [row.forecast.distribution.quantile(p) if row.forecast else math.nan for row in rows]
        for name, p in run.config.quantile_columns.items()
    }
    return forecasts.assign(**columns)


def _outlook_rows(outlook: Outlook, drawn: ModelPath) -> Iterator[Row]:
    known, (target, day, hidden_from) = drawn.path, drawn.start
    asked = [o.period for start, own in outlook.starts.items() if start[0] == target for o in own]
    if hidden_from is not None and len(asked) > 1:
        known = TargetPath.as_of(outlook.inputs.releases[target], day)
    last, levels = known.published.last, (QUANTILES | outlook.run.config.quantile_columns).values()
    periods = [*range(first_shown(known.calendar, min(*asked, last)), min(max(asked), last) + 1)]
    periods += [period for period in drawn.forecasts if period > last]
    for measure in known.measures:
        for label, source, found in drawn.figures(measure, periods, known):
            figures = [found.mean, 0.0, *[found.mean] * len(levels)]
            if source == FORECAST:
                figures[1:] = found.sd, *map(found.quantile, levels)
            yield drawn.model, target, measure, label, day_label(day), source, *figures


def _in_measure(outlook: Outlook, drawn: ModelPath, origin: Origin) -> dict[str, Any]:
    """The columns of the forecasts table that depend on the measure."""
    run, calendar = outlook.run, drawn.path.calendar
    measure = run.measure_of(origin.target) or modelled_measure(drawn.path.info)
    label, quantiles = period_label(calendar, measure, origin.period), run.config.quantile_columns
    actual = float(outlook.outcome(origin).values(measure, origin.period))
    row: dict[str, Any] = dict.fromkeys([*_SCORES, *quantiles], math.nan)
    row |= {"period": label, "actual": actual if math.isfinite(actual) else math.nan}
    row["periods_in_step"] = periods_spanned(measure, calendar)
    if found := drawn.distribution(measure, origin.period):
        row |= {name: found.quantile(p) for name, p in quantiles.items()}
        return row | summarise(found, row["actual"]) | {"status": "ok"}
    failed = next((made for p, made in drawn.failures.items() if p <= origin.period), None)
    is_joined = drawn.path.published.last + 1 in drawn.forecasts
    lacking = "earlier values are missing" if is_joined else "the period is too far ahead"
    status = failed.status if failed else f"{lacking} for `{measure}`"
    if label and origin.period not in drawn.failures and (failed is None or failed.has_failed):
        text = f"no forecast in the measure `{measure}` ({status})"
        run.warn([Notice(Topic.FAILED, text, drawn.model)])
    return row | {"status": status}


def _risk_rows(outlook: Outlook, drawn: ModelPath) -> Iterator[Row]:
    run, (target, day, _) = outlook.run, drawn.start
    for name, event in run.config.events_of(target).items():
        measure = event.measure or run.measure_of(target) or modelled_measure(drawn.path.info)
        for origin in drawn.origins:
            if label := period_label(drawn.path.calendar, measure, origin.period):
                paths = drawn.path, outlook.outcome(origin)
                chance, outcome = (probability(event, own, measure, origin.period) for own in paths)
                keys = drawn.model, target, name, label, origin.horizon, day_label(day)
                yield *keys, chance if drawn.has_range else math.nan, outcome


def probability(event: Event, path: TargetPath, measure: str, period: int) -> float:
    """The share of draws in which the event has happened by a period; NaN if that is unknown.

    Published periods count as they are, so on published data alone it is 0 or 1.
    """
    step = periods_spanned(measure, path.calendar)
    span = range(event.periods + event.within - 1)
    values = np.array(np.broadcast_arrays(*(path.values(measure, period - step * k) for k in span)))
    if np.isnan(values).any():
        return np.nan
    # Rounded, so that a published change of 0.1 is neither above nor below 0.1.
    values = values.round(10)
    low = -np.inf if event.above is None else event.above
    holds = (low < values) & (values < (np.inf if event.below is None else event.below))
    runs = [holds[end : end + event.periods].all(axis=0) for end in range(event.within)]
    return float(np.any(runs, axis=0).mean())


def brier_scores(risks: pd.DataFrame, benchmark: str) -> pd.DataFrame:
    scored = risks.assign(loss=(risks["probability"] - risks["outcome"]) ** 2).dropna(subset="loss")
    question = ["target", "event", "horizon", "period"]
    yardstick = scored.loc[scored["model"] == benchmark, [*question, "loss"]]
    scored = scored.merge(yardstick, on=question, how="left", suffixes=("", "_benchmark"))
    rows = []
    for keys, own in scored.groupby(list(RISK_SCORES.keys), sort=False):
        loss, against = own.dropna(subset="loss_benchmark")[["loss", "loss_benchmark"]].sum()
        relative = loss / against if against > 0 else np.nan
        rows.append((*keys, len(own), int(own["outcome"].sum()), own["loss"].mean(), relative))
    return declared_table("risk_scores", rows)


def _annual_rows(drawn: ModelPath) -> Iterator[Row]:
    """The measure `annual` in each year with a forecast, beside what is already carried over."""
    path, calendar, last = drawn.path, drawn.path.calendar, drawn.path.published.last
    if not isinstance(calendar, MonthCalendar) or drawn.start.hidden_from is not None:
        return
    if path.info.modelled_as not in GROWTH_RATES or path.why_not("annual"):
        return
    ahead = [period for period in drawn.forecasts if period > last]
    for end in sorted({year_end(calendar, period) for period in ahead}):
        year = range(end - calendar.per_year + 1, end + 1)
        # Levels behind a year-on-year rate may be seasonal, and so cannot be held flat.
        flat = np.nan if path.info.modelled_as is Transform.YOY else 0.0
        still = path.continued(dict.fromkeys(range(last + 1, end + 1), flat), as_adjusted=True)
        growth, carry_over = (float(np.mean(each.values("annual", end))) for each in (path, still))
        counts = sum(period <= last for period in year), sum(period in ahead for period in year)
        figures = growth, *counts, len(year) - sum(counts), carry_over
        if math.isfinite(growth) or math.isfinite(carry_over):
            yield drawn.model, drawn.start.target, calendar.year_of(end), *figures


def observed_table(run: Run, day: int) -> pd.DataFrame:
    """Each target's newest values in the run's measure, as they were known on that day."""
    rows = []
    for target in run.targets:
        name, measure = target.info.name, run.measure_of(target.info.name)
        if measure in (None, modelled_measure(target.modelled_as_of(day).info)):
            known = target.as_of(day, is_target=True)
            recent = zip(known.periods[-_PERIODS:].tolist(), known.values[-_PERIODS:], strict=True)
            rows += [(name, known.calendar.label(period), value) for period, value in recent]
            continue
        path = TargetPath.as_of(target, day)
        values = [
            (name, label, float(path.values(str(measure), period)))
            for period in path.published.periods.tolist()[-12 * _PERIODS :]
            if (label := period_label(path.calendar, str(measure), period))
        ]
        rows += [row for row in values if math.isfinite(row[2])][-_PERIODS:]
    return declared_table("observed", rows)
