"""A nowcast beside those reported before it: its change, its path, and what it records."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

import pandas as pd

from mfcast.analysis.attribution import point_result
from mfcast.analysis.figures import explain, figure_label, other_measure, reported_rows
from mfcast.analysis.measures import year_ends_only
from mfcast.analysis.origins import first_of_each_target
from mfcast.analysis.replay import Grain, Release, Stage, stages_through
from mfcast.analysis.run import Run, Tables
from mfcast.analysis.vintage import Vintage, origin_in
from mfcast.columns.forecasts import QUANTILES
from mfcast.columns.nowcast import MOVES, PATH, RETUNING, SETTINGS
from mfcast.engine.inputs import Origin, RunInputs
from mfcast.models.combining.judged import JUDGED, JUDGEMENT
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import MonthCalendar, day_label, month_end, month_of, period_span
from mfcast.reports.indicators import MOST_TARGETS
from mfcast.store import history
from mfcast.store.history import OFFSET, QUESTION, SAME_QUESTION, HistoryFile, history_rows
from mfcast.store.memory import Memory
from mfcast.store.records import Nowcast

_KEYS = list(PATH.keys)
_SPREAD = ["sd", *QUANTILES]
_FIGURES = ["forecast", *_SPREAD]
_MOST_MONTH_ENDS = 3
# Each day with releases costs a fit for each period. So after a long pause, only the periods that
# the briefing shows are sure to get their moves.
_FEWEST_PERIODS, _MOST_DAYS = 2, 150
_MOST_SERIES = 300  # in a wider panel, moves are by category, which takes far fewer forecasts
_ROUNDING = 1e-10  # of a forecast
_FITS_PER_EXTRA_FIT = 4

Label = Callable[[str, str], str]  # gives the column `settings` for a model and a target


def month_end_rows(run: Run, origins: Sequence[Origin], label: Label) -> pd.DataFrame:
    """The figures of the same periods at the last month-ends, as rows of a history."""
    counts, rows = _affordable_month_ends(run, run.inputs.for_points()), []
    dated = [o for o in origins if isinstance(run.releases[o.target].calendar, MonthCalendar)]
    for back in range(max(counts.values()), 0, -1):
        earlier = [replace(origin, day=month_end(month_of(origin.day) - back)) for origin in dated]
        models = [name for name in counts if counts[name] >= back]
        for row in (row for row in reported_rows(run.quiet(), earlier, models) if row.forecast):
            origin, mean = row.origin, row.forecast and row.forecast.distribution.mean
            keys = row.model, origin.target, figure_label(run, origin), day_label(origin.day)
            rows.append((label(row.model, origin.target), *keys, mean))
    table = pd.DataFrame(rows, columns=[*SAME_QUESTION, "origin", "forecast"])
    return with_final(run, table.assign(**dict.fromkeys(_SPREAD, math.nan)))


def _affordable_month_ends(run: Run, lighter: RunInputs) -> dict[str, int]:
    """How many month-ends each model can recompute without slowing the run much.

    The cost is counted in fits, not in seconds, so that every run gives the same table.
    """
    fits = dict.fromkeys(lighter.models, 1)
    for model in (run.inputs.models[name] for name in run.models):
        for member in model.member_names():
            fits[member] = max(fits[member], 1 + model.past_periods())

    def count(name: str) -> int:
        model = lighter.models[name]
        if model.past_periods():
            return 0
        if model.member_names():
            return min(map(count, model.member_names()))
        return min(fits[name] // _FITS_PER_EXTRA_FIT, _MOST_MONTH_ENDS) or int(not model.is_slow)

    return {name: count(name) for name in run.models}


def _path(month_ends: pd.DataFrame, recorded: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """`source` says whether a point was recomputed, recorded by an earlier run, or made now."""
    parts = {"recomputed": month_ends, "recorded": recorded, "now": now}
    points = pd.concat([rows.assign(source=name) for name, rows in parts.items() if len(rows)])
    points = points.dropna(subset="forecast").drop_duplicates([*_KEYS, "origin"], keep="last")
    in_order = now[_KEYS].merge(points.sort_values("origin"), on=_KEYS)
    return in_order[list(PATH.types)]


def with_final(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    """Earlier nowcasts, in which today's leading model has the final figures of their time.

    Judgement may have come or gone since. The column `alone` has each figure without it.
    """
    leader = str(run.leading(run.models))
    member, rows = run.without_judgement(leader), rows.assign(alone=rows["forecast"])
    pair = rows[rows["model"].isin([member, member + JUDGED])]
    # The final figure is recorded next after the model's own.
    following = pair.groupby(["target", "period", "origin"])[["model", *_FIGURES]].shift(-1)
    final = pair.assign(model=leader)
    final[_FIGURES] = final[_FIGURES].mask(
        following["model"] == member + JUDGED, following[_FIGURES], axis=0
    )
    parts = rows[~rows["model"].isin([leader, member + JUDGED])], final[pair["model"] == member]
    both = pd.concat([part for part in parts if len(part)] or [rows[:0]], ignore_index=True)
    return both.sort_values("origin", kind="stable")


def _other_measures(run: Run, day: int) -> dict[str, str]:
    return {name: own for name in run.config.target if (own := other_measure(run, name, day))}


def unmatched(run: Run, memory: Memory, day: int, made: pd.DataFrame, lead: str) -> list[Notice]:
    """Warn where figures that were made again for a day miss those that were reported on it."""
    if made.empty:
        return []
    label, keys = day_label(day), [*PATH.keys, "origin"]
    reported = memory.reported(set(made["period"]), _other_measures(run, day))
    both = made.loc[made["origin"] == label, [*keys, "forecast"]].merge(reported, on=keys)
    gap = (both["forecast_x"] - both["forecast_y"]).abs()
    is_near = gap <= history.noticeable_gap(both["sd"].fillna(0))
    is_met = is_near.groupby(both["model"], sort=False).any()
    text = f"{lead} the nowcast reported for {label}: {memory.why_it_differs(day)}"
    return [Notice(Topic.SETTINGS, text, model) for model, met in is_met.items() if not met]


def _not_among(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    """The rows of a history whose settings, model, target and period the others lack."""
    known = set(others[SAME_QUESTION].itertuples(index=False))
    return rows.loc[[key not in known for key in rows[SAME_QUESTION].itertuples(index=False)]]


def _named(release: Release, grain: Grain) -> tuple[str, str]:
    """The columns `series` and `category` of its row of moves."""
    return (release.series, release.category) if grain == "series" else (release.heading,) * 2


class _Comparison:
    """Some forecasts, as `rows` of the history, beside the recorded ones in the same measures."""

    def __init__(
        self, run: Run, vintage: Vintage, rows: pd.DataFrame, measures: Mapping[str, str]
    ) -> None:
        memory, day = vintage.memory, day_label(vintage.day)
        recorded = with_final(run, memory.reported(set(rows["period"]), measures))
        self.is_look_back = not vintage.is_newest and bool((recorded["origin"] > day).any())
        self.rows, self.recorded = rows, recorded[recorded["origin"] <= day]
        own = self.recorded.merge(rows[SAME_QUESTION], on=SAME_QUESTION)
        if vintage.is_recalled:
            repeats = own[own["origin"] == day]
        else:
            repeats = own[:0] if memory.has_new_data else history.repeated(own, rows)
        # Running again shows the same change; the next morning, nothing has changed.
        is_quiet = vintage.is_newest and memory.is_quiet
        self.earlier = own if is_quiet else own[~own[OFFSET].isin(repeats[OFFSET])]
        self.new = _not_among(rows.dropna(subset="forecast"), repeats)


class Reported:
    """Compares a nowcast with earlier ones, and records it.

    `made` has the tables in the targets' transforms, and `forecasts` is the one that is reported.
    """

    def __init__(self, run: Run, vintage: Vintage, made: Tables, forecasts: pd.DataFrame) -> None:
        self._run, self._vintage, self._forecasts = run, vintage, forecasts
        self._measures = _other_measures(run, vintage.day)
        rows = partial(history_rows, self._label, contributions=made["contributions"])
        modelled, reported = rows(made["forecasts"]), rows(forecasts)
        self._modelled = self._shown = _Comparison(run, vintage, modelled, {})
        if self._measures:
            self._shown = _Comparison(run, vintage, reported, self._measures)
        if self._shown.is_look_back:
            lead = "this look back does not give"
            run.warn(unmatched(run, vintage.memory, vintage.day, reported, lead))

    def _label(self, model: str, target: str) -> str:
        """Judgement is news, and so no change of settings."""
        run = self._run
        return self._vintage.memory.label(run.inputs, run.without_judgement(model), target)

    def tables(self, origins: Sequence[Origin]) -> Tables:
        run, rows, earlier = self._run, self._shown.rows, self._shown.earlier
        origins = year_ends_only(run, origins)
        previous = history.last_of_each(earlier)
        month_ends = month_end_rows(run, origins, self._label)
        forecasts = self._forecasts.join(history.changes(previous, rows))
        path, moves = _path(month_ends, earlier, rows), self._moves(origins, previous, month_ends)
        return {"forecasts": forecasts, "path": path, "moves": moves}

    def _moves(
        self, origins: Sequence[Origin], previous: pd.DataFrame, month_ends: pd.DataFrame
    ) -> pd.DataFrame:
        """What moved each figure since it was last recorded, or else since the last month-end.

        A month-end is only a stand-in, so it serves just what the briefing opens with.
        """
        run = self._run
        firsts = first_of_each_target(origins)
        shown = [firsts[target] for target in run.config.targets[:MOST_TARGETS]]
        now, recorded, recomputed = (
            {(row.model, row.target, row.period): row for row in rows.itertuples()}
            for rows in (self._shown.rows.dropna(subset="forecast"), previous, month_ends)
        )
        groups: dict[tuple[Origin, str], dict[str, tuple[float, Any]]] = {}
        for origin, model in product(origins, run.models):
            key = model, origin.target, figure_label(run, origin)
            then = recorded.get(key) or (recomputed.get(key) if origin in shown else None)
            if then and key in now:
                groups.setdefault((origin, then.origin), {})[model] = now[key].forecast, then
        moves: list[tuple[Any, ...]] = []
        n_periods, n_days = Counter[str](), Counter[str]()
        for (origin, since), own in groups.items():
            target, first = origin.target, period_span(since)[1]
            if n_periods[target] < _FEWEST_PERIODS or n_days[target] < _MOST_DAYS:
                stages = self._stages(origin, first, own)
                moves += self._moves_over(stages, since, own)
                n_periods[target] += 1
                n_days[target] += len(stages) - 1
        return pd.DataFrame(moves, columns=MOVES.header)

    def _stages(self, origin: Origin, first: int, models: Iterable[str]) -> list[Stage]:
        """From the nowcast of the day `first` to this one."""
        run, memory = self._run, self._vintage.memory
        timeline = memory.timeline([first, origin.day], files_decide=not self._vintage.is_recalled)
        stages = stages_through(run, timeline, origin, [first, origin.day], models)
        if first == origin.day and (earlier := memory.last_recorded(first)):
            stages.insert(0, Stage(earlier, origin_in(earlier, run.releases, origin, first)))
        return [*stages[:-1], stages[-1]._replace(data=run.releases, origin=origin)]

    def _moves_over(
        self, stages: Sequence[Stage], since: str, models: dict[str, tuple[float, Any]]
    ) -> Iterator[tuple[Any, ...]]:
        """`models` has each one's figure now, and its row of the history from `since`."""
        run = self._run
        grain: Grain = "series" if len(run.series_used) <= _MOST_SERIES else "heading"
        last = {model: point_result(now) for model, (now, _) in models.items()}
        steps = list(explain(run, stages, last, grain, is_daily=False))
        for model, (now, then) in models.items():
            if any(model in step.failures for step in steps):
                continue
            sums = defaultdict[tuple[str, str], float](float)
            start, alone = steps[0].starts[model], steps[0].starts[run.without_judgement(model)]
            sums[SETTINGS, SETTINGS] = alone - then.alone
            if model == run.without_judgement(model):
                self._warn_of(alone - then.alone, then)
            for step in steps:
                for impact in (impact for impact in step.impacts if impact.model == model):
                    release, cause = step.release_of(impact), str(impact.cause)
                    key = _named(release, grain) if release else (cause, cause)
                    sums[key] += impact.size
            # The config's judgement for that day may not be what was reported on it.
            sums[JUDGEMENT, JUDGEMENT] += (start - alone) - (then.forecast - then.alone)
            for cause in (SETTINGS, RETUNING, JUDGEMENT):
                if abs(sums[cause, cause]) <= _ROUNDING * max(abs(now), abs(then.forecast)):
                    del sums[cause, cause]
            for key, size in (sums or {(RETUNING, RETUNING): 0.0}).items():
                yield model, then.target, then.period, since, *key, size

    def _warn_of(self, gap: float, then: Any) -> None:
        """`then` is a recorded nowcast, which has come out differently by `gap` when made again."""
        cause = self._vintage.memory.what_changed_since(then.settings, period_span(then.origin)[1])
        if cause and not math.isnan(then.sd) and abs(gap) > history.noticeable_gap(then.sd):
            text = (
                f"the nowcast of {then.origin} now comes out differently, because {cause}; "
                "moves.csv shows that part of the change as `settings`"
            )
            self._run.warn([Notice(Topic.SETTINGS, text, then.model)])

    def record(self, overview: pd.DataFrame, name: str | None) -> None:
        """Add this nowcast to the earlier ones. `name` is its round's."""
        run, vintage = self._run, self._vintage
        if run.output is None:
            return
        read = None if vintage.is_recalled else [series.info.name for series in run.series_used]
        new = self._shown.new[self._shown.new["target"].isin(self._measures)]
        measured = [[self._measures[row.target], *row[:-1]] for row in new.itertuples(index=False)]
        tables = Nowcast.packed(overview.to_numpy().tolist(), measured)
        vintage.memory.keep(vintage.day, read, vintage.is_newest, name, tables)
        HistoryFile(run.output).add(self._modelled.new)

    def breaks(self, is_kept: bool) -> list[Notice]:
        """What breaks the comparison with earlier nowcasts."""
        memory = self._vintage.memory
        if self._vintage.is_recalled or (memory.is_new_data_set and not is_kept):
            return []
        if vanished := memory.vanished(self._vintage.day):
            text = "the last nowcast read these series, which are gone from the data"
            return [Notice(Topic.VANISHED, text, name) for name in vanished]
        if memory.is_new_data_set:
            text = (
                "the output folder holds nowcasts from another data set; both histories are kept, "
                "but the other's results are replaced (give each its own `output`)"
            )
            return [Notice(Topic.SETTINGS, text)]
        rows, recorded = self._modelled.rows, self._modelled.recorded
        newest = recorded.drop_duplicates(QUESTION, keep="last")  # they are in the order of days
        last = recorded.merge(newest[[*QUESTION, "origin"]])
        changed = last.merge(_not_among(rows, recorded)[QUESTION], on=QUESTION)
        text = "the settings or the series differ from those of {}, so no change is shown"
        return [
            Notice(Topic.SETTINGS, text.format(f"the nowcast of {origin}"), model)
            for model, origin in changed[["model", "origin"]].drop_duplicates().to_numpy()
        ]
