"""What if: the outlook with values that nobody has published, beside the baseline."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from mfcast.analysis.assumptions import AssumedSeries, Assumption, with_assumed
from mfcast.analysis.attribution import adding_up
from mfcast.analysis.origins import is_published
from mfcast.analysis.outlook import Outlook
from mfcast.analysis.outlook_tables import outlook_tables
from mfcast.analysis.replay import Stage, replay
from mfcast.analysis.run import Run, Tables
from mfcast.columns import result_table
from mfcast.columns.forecasts import QUANTILES
from mfcast.columns.nowcast import RETUNING
from mfcast.columns.outlook import ASSUMED, FORECAST, OWN_ADJUSTMENT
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


def _passed_on(real: Outlook, assumed: Outlook) -> Iterator[Notice]:
    """The values that models extrapolate from under the scenario, and not in the real data."""
    usual, raised = (
        dict.fromkeys(n for row in each.made if row.forecast for n in row.forecast.notices)
        for each in (real, assumed)
    )
    for notice in raised:
        if notice not in usual and notice.topic == Topic.EXTRAPOLATING:
            yield Notice(notice.topic, f"a scenario is {notice.text}", notice.subject)


def _moves_others(models: Mapping[str, Model], name: str) -> bool:
    """Whether a model, or one of its members, lets an assumed series move unpublished ones."""
    model, lags = models[name], models[name].find_part(LagSettings)
    is_joint = lags is not None and lags.ragged_edge == "joint" and lags.pool is None
    has_views = model.has_joint_edge or type(model).expectations is not Model.expectations
    return is_joint or has_views or any(_moves_others(models, m) for m in model.member_names())


def _unresponsive(run: Run, changed: Collection[str], rows: pd.DataFrame) -> Iterator[Notice]:
    """`changed` are the series that the scenario moves, and `rows` has its impacts."""
    models, indicators = run.inputs.models, set(changed) - set(run.config.target)
    if not indicators:
        return
    moved = rows.dropna(subset="impact").groupby("model", sort=False)["impact"].any()
    still = [name for name in moved.index[~moved] if models[name].role == "model"]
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


def scenarios_of(
    run: Run, origins: Sequence[Origin], assume: str | Sequence[str] | None
) -> dict[str, "Scenario"]:
    """The scenario of `assume`, if there is one, and those that the config names."""
    named, written = run.config.scenarios, {}
    if assume:
        texts = [assume] if isinstance(assume, str) else assume
        written["--" * (ASSUMED in named) + ASSUMED] = [*map(Assumption.parse, texts)]
    for name, paths in named.items():
        values = ((series, *value) for series, path in paths.items() for value in path.items())
        written[name] = [Assumption(*own, ("scenarios", name, *own[:2])) for own in values]
    with run.config.locating_errors():
        return {name: Scenario(run, origins, own) for name, own in written.items()}


def scenario_tables(scenarios: Mapping[str, "Scenario"], real: Outlook, baseline: Tables) -> Tables:
    """Every scenario's tables, one below the other. `baseline` has those of the real data."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, scenario in scenarios.items():
        for table, rows in scenario.tables(real, baseline).items():
            parts.setdefault(table, []).append(rows.assign(scenario=name))
    real.run.warn(dict.fromkeys(notice for each in scenarios.values() for notice in each.notices))
    return {
        table: pd.concat([rows for rows in own if len(rows)] or own[:1], ignore_index=True)
        for table, own in parts.items()
    }


class Scenario:
    """Values in the data's own units, taken as published on the day of the nowcast.

    `used` has the series, periods and value of each assumption that gave any value.
    """

    def __init__(self, run: Run, origins: Sequence[Origin], written: Sequence[Assumption]) -> None:
        self._run, self._origins, day = run, origins, origins[0].day
        names = dict.fromkeys(assumption.series for assumption in written)
        series = [AssumedSeries(name, run.releases, written, day) for name in names]
        given = [each for each in series if each.values]
        self._assumptions = _table("assumptions", [row for each in given for row in each.rows()])
        self.used = [list(assumption[:3]) for each in series for assumption in each.used]
        self.notices = [notice for each in series for notice in each.notices]
        self._timely = [each.name for each in given if self._comes_in_time(each)]
        self._releases = with_assumed(run.releases, [each.releases for each in given], day)
        for each in given:
            alone = with_assumed(run.releases, [each.releases], day)
            if all(alone[read.info.name] is read for read in run.series_used):
                self._warn("assumed, but read by no model", each.name)

    def _warn(self, text: str, subject: str = "") -> None:
        self.notices.append(Notice(Topic.ASSUMED, text, subject))

    def tables(self, real: Outlook, baseline: Tables) -> Tables:
        run, inputs = self._run, replace(self._run.inputs, releases=self._releases)
        outlook = Outlook(run, self._origins, real.further, inputs)
        made = result_tables(outlook.rows, run.releases, run.config.evaluation.release)
        own = outlook_tables(outlook, made["forecasts"])
        rows, paths = (_beside(own, baseline, table) for table in ("forecasts", "outlook"))
        for row in rows[rows["forecast"].isna() & rows["baseline"].notna()].itertuples():
            text = f"{row.model} failed under the assumptions ({row.status})"
            self.notices.append(Notice(Topic.FAILED, text))
        self.notices += _passed_on(real, outlook)
        changed = [name for name in run.releases if self._releases[name] is not run.releases[name]]
        self.notices += _unresponsive(run, changed, rows) if self._timely else ()
        was = paths.merge(baseline["outlook"], "left", [*result_table("outlook").keys])["source_y"]
        # A new value revises the seasons of old ones, which makes those no assumptions.
        is_moved = (paths["impact"] != 0) & (was != OWN_ADJUSTMENT)
        is_assumed = (paths["source"] != FORECAST) & ((was == FORECAST) | was.isna() | is_moved)
        paths = paths.assign(source=paths["source"].mask(is_assumed, ASSUMED))
        rows = _with_outcomes(rows, paths, outlook)
        tables = {
            "scenario": rows.reindex(columns=result_table("scenario").header),
            "scenario_annual": own["annual"],
            "scenario_outlook": paths,
            "assumptions": self._assumptions,
            "scenario_impacts": _table("scenario_impacts", [*self._impacts(outlook.rows)]),
        }
        if "risks" in own:
            risks = _beside(own, baseline, "risks", "probability")
            tables["scenario_risks"] = risks.drop(columns="outcome")
        return tables

    def _impacts(self, rows: Sequence[ForecastRow]) -> Iterator[tuple[object, ...]]:
        """What each assumed series does to the leading model's forecasts."""
        run = self._run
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
                yield leader, origin.target, period, cause, impact.size

    def _comes_in_time(self, each: AssumedSeries) -> bool:
        """Whether any forecast of this run can use the series' values; if not, it says so."""
        calendar, releases, first = each.releases.calendar, self._run.releases, min(each.given)
        what = f"{each.name} in {calendar.label(first)}"
        if all(each.name == o.target and first >= o.period for o in self._origins):
            cause = f"no forecast can use {what}, the target's own outcome"
            fix = "assume a predictor, forecast a later period with --through, or use `judgement`"
            if not each.used[0].key:  # but a named scenario must not stop the day's nowcast
                raise ConfigError(f"{cause}.", fix=f"{fix}.")
            self._warn(f"{cause}; {fix}")
            return False
        ends = (releases[origin.target].calendar.end(origin.period) for origin in self._origins)
        if is_late := calendar.end(first - 1) >= max(ends):
            self._warn("assumed only after the periods that are forecast (add --through)", what)
        return not is_late


def _table(name: str, rows: list[tuple[object, ...]]) -> pd.DataFrame:
    """Without its last column, which is the scenario's name."""
    return pd.DataFrame(rows, columns=result_table(name).header[:-1])


def _beside(own: Tables, baseline: Tables, table: str, column: str = "forecast") -> pd.DataFrame:
    """A table under a scenario, with the baseline's figure and the difference."""
    keys = list(result_table(table).keys)
    theirs = baseline[table][[*keys, column]].rename(columns={column: "baseline"})
    rows = own[table].merge(theirs.drop_duplicates(keys), how="left", on=keys)
    return rows.assign(impact=rows[column] - rows["baseline"])


def _with_outcomes(rows: pd.DataFrame, paths: pd.DataFrame, outlook: Outlook) -> pd.DataFrame:
    """Where a scenario fixes the target itself, that value takes the place of the forecast."""
    fixed = paths[paths["source"] == ASSUMED]
    fixed = fixed[fixed["measure"] == fixed["target"].map(outlook.measure)]
    keys = ["model", "target", "period"]
    value = rows[keys].merge(fixed.drop_duplicates(keys), "left", keys)["forecast"]
    columns = dict.fromkeys(["forecast", *QUANTILES], value) | {"sd": 0 * value}
    columns |= {"impact": value - rows["baseline"], "prob_negative": 1.0 * (value < 0)}
    is_fixed = value.notna()
    return rows.assign(**{name: rows[name].mask(is_fixed, new) for name, new in columns.items()})
