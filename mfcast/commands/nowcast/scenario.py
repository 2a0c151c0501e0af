"""What if: the nowcast with values that nobody has published."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mfcast.columns.forecasts import FORECASTS
from mfcast.columns.nowcast import ASSUMPTIONS, SCENARIO, SCENARIO_ANNUAL
from mfcast.commands.nowcast.annual import annual_table
from mfcast.commands.outlook.outlook import Outlook
from mfcast.commands.outlook.tables import in_measure
from mfcast.commands.run import Run
from mfcast.design.distances import centre_and_spread
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, suggest
from mfcast.notices import Notice
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.results.tables import result_tables

_FORM = "write SERIES:PERIOD=VALUE, such as PAYEMS:2019-11=152000."
_FAR_OUT = 10  # standard deviations


class _Assumption(NamedTuple):
    series: str
    period: int
    value: float


class Scenario:
    """Values in the data's own units, taken as published on the day of the nowcast."""

    def __init__(self, run: Run, origins: Sequence[Origin], texts: str | Sequence[str]) -> None:
        self._run, self._origins, self._day = run, origins, origins[0].day
        assumptions = [
            _parse(text, run.releases) for text in ([texts] if isinstance(texts, str) else texts)
        ]
        replaced: dict[str, SeriesReleases] = {}
        for position, one in enumerate(assumptions):
            series = replaced.get(one.series, run.releases[one.series])
            if any(other[:2] == one[:2] for other in assumptions[:position]):
                cause = f"{one.series} is assumed twice for {series.calendar.label(one.period)}."
                raise ConfigError(cause, fix="give one value, and run again for the other.")
            replaced[one.series] = _with_value(series, one, self._day)
        self._releases = run.releases.replacing(replaced.values())
        self._assumptions = pd.DataFrame([self._checked(one) for one in assumptions])

    def tables(self, real: Outlook, forecasts: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The forecasts under the assumptions, beside the `forecasts` from the real data."""
        run = self._run
        outlook = Outlook(run, self._origins, replace(run.inputs, releases=self._releases))
        made = result_tables(outlook.rows, run.releases, run.config.evaluation.release)
        rows = in_measure(outlook, made[FORECASTS.name])
        baseline = in_measure(real, forecasts)["forecast"]
        for row in rows[rows["forecast"].isna() & baseline.notna()].itertuples():
            text = f"{row.model} failed under the assumptions ({row.status})"
            run.notices.append(Notice("failed", text))
        rows = rows.assign(baseline=baseline, impact=rows["forecast"] - baseline)
        return {
            SCENARIO.name: rows[SCENARIO.header],
            SCENARIO_ANNUAL.name: annual_table(outlook),
            ASSUMPTIONS.name: self._assumptions[ASSUMPTIONS.header],
        }

    def _checked(self, one: _Assumption) -> dict[str, Any]:
        run, series = self._run, self._releases[one.series]
        label, cut = series.calendar.label(one.period), series.as_of(self._day)
        what = f"{one.series} in {label}"
        if all(one.series == o.target and one.period >= o.period for o in self._origins):
            fix = "assume a predictor, or name a later period with --period."
            raise ConfigError(f"no forecast can use {what}, the target's own outcome.", fix=fix)
        at = np.array([cut.calendar.containing(series.calendar.end(one.period))])
        value = float(cut.at(at)[0])
        if math.isnan(value):
            cause = f"the transform `{series.info.transform}` of {what} needs earlier values."
            known = run.releases[one.series].levels_as_of(self._day)
            fix = "assume the periods before it too"
            if not known.is_empty:
                fix += f": on that day, the newest published is {known.calendar.label(known.last)}"
            raise ConfigError(cause, fix=f"{fix}.")
        if all(used.info.name != one.series for used in run.series_used):
            run.notices.append(Notice("assumed", "assumed, but read by no model", one.series))
        centre, spread = centre_and_spread(cut.values)
        levels = run.releases[one.series].levels_as_of(self._day)
        if abs(value - centre) > _FAR_OUT * spread and not levels.is_empty:
            text = (
                f"{one.value:.10g} is far out for {what}; assume values in the data's units, "
                f"before the transform (the newest is {levels.values[-1]:.10g})"
            )
            run.notices.append(Notice("assumed", text))
        sample = run.config.sample
        if sample.outliers == "treat" and abs(value - centre) > sample.outlier_sds * spread:
            text = (
                f"{what} is so far out that it is clipped, unless other series move as far; "
                "for a stress test, add --set sample.outliers=keep"
            )
            run.notices.append(Notice("assumed", text))
        return {
            "series": one.series,
            "period": label,
            "assumed": one.value,
            "value": value,
            "unit": series.info.transformed_unit,
        }


def _parse(text: str, releases: Releases) -> _Assumption:
    match = re.fullmatch(r"(.+):([^:=]+)=([^:=]+)", text)
    if match is None:
        raise ConfigError(f"`{text}` is not an assumption.", fix=_FORM)
    name, label, number = (part.strip() for part in match.groups())
    if name not in releases:
        raise ConfigError(f"there is no series `{name}` to assume.", fix=suggest(name, releases))
    series = releases[name]
    try:
        periods = series.calendar.periods_in(label)
    except ValueError:
        periods = range(0)
    if len(periods) != 1:
        calendar = series.calendar
        fix = f"write it as {calendar.label(int(series.periods[-1]))}."
        raise ConfigError(f"`{label}` is not one {calendar.frequency.noun} of {name}.", fix=fix)
    try:
        value = float(number)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ConfigError(f"`{number}` in `{text}` is not a number.", fix=_FORM)
    return _Assumption(name, periods[0], value)


def _with_value(series: SeriesReleases, one: _Assumption, day: int) -> SeriesReleases:
    kept = (series.periods != one.period) | (series.published < day)
    return SeriesReleases.from_rows(
        series.info,
        series.calendar,
        np.append(series.periods[kept], one.period),
        np.append(series.published[kept], day),
        np.append(series.values[kept], one.value),
        series.has_vintages,
    )
