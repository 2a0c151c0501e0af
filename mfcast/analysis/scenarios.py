"""What if: the outlook with values that nobody has published, beside the baseline."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mfcast.analysis.assumptions import AssumedSeries, Assumption, assumed_series, with_assumed
from mfcast.analysis.attribution import adding_up
from mfcast.analysis.origins import is_published
from mfcast.analysis.outlook import Outlook
from mfcast.analysis.outlook_tables import outlook_tables
from mfcast.analysis.replay import Stage, replay
from mfcast.analysis.run import Run, Tables
from mfcast.columns.forecasts import FORECASTS, QUANTILES
from mfcast.columns.nowcast import ANNUAL, RETUNING
from mfcast.columns.outlook import (
    ASSUMED,
    ASSUMPTIONS,
    FORECAST,
    OUTLOOK,
    OWN_ADJUSTMENT,
    RISKS,
    SCENARIO,
    SCENARIO_ANNUAL,
    SCENARIO_IMPACTS,
    SCENARIO_OUTLOOK,
    SCENARIO_RISKS,
)
from mfcast.design.lagged.settings import LagSettings
from mfcast.engine.inputs import ForecastRow, Origin
from mfcast.errors import ConfigError, listing
from mfcast.models.base import Model
from mfcast.notices import Notice, Topic
from mfcast.predictive.distributions import Point
from mfcast.predictive.forecast import Forecast
from mfcast.results.tables import result_tables

_FROZEN = (
    "in a scenario, these models do not move the other indicators, so they may understate it "
    "(set their `ragged_edge: joint`, without `pool`, or use `adaptive_bridge` or `dfm`)"
)


def passed_on(real: Outlook, assumed: Outlook) -> list[Notice]:
    """The values that models extrapolate from under the scenario, and not in the real data."""

    def raised(outlook: Outlook) -> dict[Notice, None]:
        rows = (row for path in outlook.made.values() for row in path.values())
        return dict.fromkeys(n for row in rows if row.forecast for n in row.forecast.notices)

    usual = raised(real)
    return [
        Notice(notice.topic, f"a scenario is {notice.text}", notice.subject)
        for notice in raised(assumed)
        if notice not in usual and notice.topic == Topic.EXTRAPOLATING
    ]


def _moves_others(models: Mapping[str, Model], name: str) -> bool:
    """Whether a model, or one of its members, lets an assumed series move unpublished ones."""
    model, lags = models[name], models[name].find_part(LagSettings)
    is_joint = lags is not None and lags.ragged_edge == "joint" and lags.pool is None
    has_views = model.has_joint_edge or type(model).expectations is not Model.expectations
    return is_joint or has_views or any(_moves_others(models, m) for m in model.member_names())


def unresponsive(run: Run, changed: Collection[str], rows: pd.DataFrame) -> Iterator[Notice]:
    """`changed` are the series that the scenario moves, and `rows` has its impacts."""
    models, indicators = run.inputs.models, set(changed) - set(run.config.target)
    if not indicators:
        return
    still = [
        name
        for name, impacts in rows.dropna(subset="impact").groupby("model", sort=False)["impact"]
        if models[name].role == "model" and not impacts.any()
    ]
    text = (
        f"the forecast does not depend on {listing(sorted(indicators))} in these models (add to "
        "their `predictors`, or use a kind that drops no series, such as `adaptive_bridge`)"
    )
    yield from (Notice(Topic.ASSUMED, text, name) for name in still)
    # With `shift`, the assumed series stand in for the others. A penalty weakens that, but it
    # matters little in a combination that a model with a joint edge leads.
    led = {m for n in run.models if _moves_others(models, n) for m in models[n].member_names()}
    members = [member for name in run.models for member in models[name].member_names()]
    for name in dict.fromkeys([*run.models, *members]):
        lags = models[name].find_part(LagSettings)
        if lags is None or name in still or _moves_others(models, name):
            continue
        others = set(lags.predictor_names(run.releases, run.config.targets[0])) - set(changed)
        if others and not (lags.ragged_edge == "shift" and name in led):
            yield Notice(Topic.ASSUMED, _FROZEN, name)


class ScenarioSet:
    """The scenario of `assume`, if there is one, and those that the config names."""

    def __init__(
        self, run: Run, origins: Sequence[Origin], assume: str | Sequence[str] | None
    ) -> None:
        self._run, self._is_assumed = run, bool(assume)
        written = {
            name: [
                Assumption(series, periods, value, ("scenarios", name, series, periods))
                for series, path in paths.items()
                for periods, value in path.items()
            ]
            for name, paths in run.config.scenarios.items()
        }
        if assume:
            name = f"--{ASSUMED}" if ASSUMED in written else ASSUMED
            texts = [assume] if isinstance(assume, str) else assume
            written = {name: [Assumption.parse(text) for text in texts], **written}
        with run.config.locating_errors():
            self._scenarios = {name: Scenario(run, origins, own) for name, own in written.items()}

    @property
    def facts(self) -> dict[str, Any]:
        """For run.json: each scenario's assumptions as written, and whether `assume` leads."""
        used = {name: [list(a[:3]) for a in each.used] for name, each in self._scenarios.items()}
        return {"scenarios": {"leads": self._is_assumed, "assumptions": used}} if used else {}

    def tables(self, real: Outlook, baseline: Tables) -> Tables:
        """Every scenario's tables, one below the other. `baseline` has those of the real data."""
        parts: dict[str, list[pd.DataFrame]] = {}
        for name, scenario in self._scenarios.items():
            for table, rows in scenario.tables(real, baseline).items():
                parts.setdefault(table, []).append(rows.assign(scenario=name))
        notices = (notice for each in self._scenarios.values() for notice in each.notices)
        self._run.warn(dict.fromkeys(notices))
        return {
            table: pd.concat([rows for rows in own if len(rows)] or own[:1], ignore_index=True)
            for table, own in parts.items()
        }


class Scenario:
    """Values in the data's own units, taken as published on the day of the nowcast."""

    def __init__(self, run: Run, origins: Sequence[Origin], written: Sequence[Assumption]) -> None:
        self._run, self._origins = run, origins
        series = list(assumed_series(written, run.releases, origins[0].day))
        rows = [row for each in series for row in each.rows()]
        self._assumptions = pd.DataFrame(rows, columns=ASSUMPTIONS.header)
        self.used = [assumption for each in series for assumption in each.used]
        self.notices = [notice for each in series for notice in each.notices]
        self._timely = [each.name for each in series if each.values and self._comes_in_time(each)]
        day, assumed = origins[0].day, [each.releases for each in series if each.values]
        self._releases = with_assumed(run.releases, assumed, day)
        self._changed = [n for n in run.releases if self._releases[n] is not run.releases[n]]
        read = [each.info.name for each in run.series_used]
        for each in (each for each in series if each.values):
            alone = with_assumed(run.releases, [each.releases], day)
            if all(alone[name] is run.releases[name] for name in read):
                self.notices.append(
                    Notice(Topic.ASSUMED, "assumed, but read by no model", each.name)
                )

    def tables(self, real: Outlook, baseline: Tables) -> Tables:
        run = self._run
        outlook = Outlook(
            run, self._origins, real.further, replace(run.inputs, releases=self._releases)
        )
        made = result_tables(outlook.rows, run.releases, run.config.evaluation.release)
        own = outlook_tables(outlook, made[FORECASTS.name])
        rows = _beside(own, baseline, FORECASTS.name, FORECASTS.keys)
        for row in rows[rows["forecast"].isna() & rows["baseline"].notna()].itertuples():
            text = f"{row.model} failed under the assumptions ({row.status})"
            self.notices.append(Notice(Topic.FAILED, text))
        self.notices += passed_on(real, outlook)
        self.notices += unresponsive(run, self._changed, rows) if self._timely else ()
        paths = _beside(own, baseline, OUTLOOK.name, OUTLOOK.keys)
        was = paths.merge(baseline[OUTLOOK.name], "left", list(OUTLOOK.keys))["source_y"]
        # A new value revises the seasons of old ones, which makes those no assumptions.
        is_moved = (paths["impact"] != 0) & (was != OWN_ADJUSTMENT)
        is_assumed = (paths["source"] != FORECAST) & ((was == FORECAST) | was.isna() | is_moved)
        paths = paths.assign(source=paths["source"].mask(is_assumed, ASSUMED))
        rows = _with_assumed_outcomes(rows, paths, outlook)
        tables = {
            SCENARIO.name: rows.reindex(columns=SCENARIO.header),
            SCENARIO_ANNUAL.name: own[ANNUAL.name],
            SCENARIO_OUTLOOK.name: paths,
            ASSUMPTIONS.name: self._assumptions,
            SCENARIO_IMPACTS.name: self._impacts(outlook.rows),
        }
        if RISKS.name in own:
            risks = _beside(own, baseline, RISKS.name, RISKS.keys, "probability")
            tables[SCENARIO_RISKS.name] = risks.drop(columns="outcome")
        return tables

    def _impacts(self, rows: Sequence[ForecastRow]) -> pd.DataFrame:
        """What each assumed series does to the leading model's forecasts."""
        run, found = self._run, []
        leader = run.leading({row.model for row in rows if row.forecast})
        for row in (row for row in rows if row.model == leader):
            origin = row.origin
            period = run.releases[origin.target].calendar.label(origin.period)
            stages = [Stage(run.releases, origin), Stage(self._releases, origin)]
            real, assumed = (
                is_published(s.data[origin.target], origin.period, origin.day) for s in stages
            )
            if assumed and not real:  # the scenario fixes the outcome itself
                continue
            (step,) = replay(run, stages, [row.model], "series")
            start = Forecast(Point(step.starts.get(row.model, math.nan)))
            impacts = adding_up(row.model, step.impacts, start, row.forecast, RETUNING)
            for impact in impacts if row.forecast and row.model in step.starts else ():
                release = step.release_of(impact)
                cause = release.series if release else impact.cause
                found.append((leader, origin.target, period, cause, impact.size))
        return pd.DataFrame(found, columns=SCENARIO_IMPACTS.header[:-1])

    def _comes_in_time(self, each: AssumedSeries) -> bool:
        """Whether any forecast of this run can use the series' values; if not, it says so."""
        calendar, releases = each.releases.calendar, self._run.releases
        first = each.first_given
        what = f"{each.name} in {calendar.label(first)}"
        if all(each.name == o.target and first >= o.period for o in self._origins):
            cause = f"no forecast can use {what}, the target's own outcome"
            fix = "assume a predictor, forecast a later period with --through, or use `judgement`"
            if not each.used[0].key:  # but a named scenario must not stop the day's nowcast
                raise ConfigError(f"{cause}.", fix=f"{fix}.")
            self.notices.append(Notice(Topic.ASSUMED, f"{cause}; {fix}"))
            return False
        if calendar.end(first - 1) >= max(
            releases[o.target].calendar.end(o.period) for o in self._origins
        ):
            text = "assumed only after the periods that are forecast (add --through)"
            self.notices.append(Notice(Topic.ASSUMED, text, what))
            return False
        return True


def _beside(
    own: Tables, baseline: Tables, table: str, keys: Sequence[str], column: str = "forecast"
) -> pd.DataFrame:
    """A table under a scenario, with the baseline's figure and the difference."""
    theirs = baseline[table][[*keys, column]].rename(columns={column: "baseline"})
    rows = own[table].merge(theirs.drop_duplicates(list(keys)), how="left", on=list(keys))
    return rows.assign(impact=rows[column] - rows["baseline"])


def _with_assumed_outcomes(
    rows: pd.DataFrame, paths: pd.DataFrame, outlook: Outlook
) -> pd.DataFrame:
    """Where a scenario fixes the target itself, that value takes the place of the forecast."""
    fixed = paths[paths["source"] == ASSUMED]
    fixed = fixed[fixed["measure"] == fixed["target"].map(outlook.measure)]
    keys = ["model", "target", "period"]
    value = rows[keys].merge(fixed.drop_duplicates(keys), "left", keys)["forecast"]
    columns = dict.fromkeys(["forecast", *QUANTILES], value) | {"sd": 0 * value}
    columns |= {"impact": value - rows["baseline"], "prob_negative": 1.0 * (value < 0)}
    return rows.assign(
        **{name: rows[name].mask(value.notna(), new) for name, new in columns.items()}
    )
