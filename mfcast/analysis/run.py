"""A Run: one command's config, data and models, and its way to the engine."""

import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict

import pandas as pd
from threadpoolctl import threadpool_limits

from mfcast.config.load import ConfigLike, load_config
from mfcast.config.schema import Config
from mfcast.config.search import RunModels, check_entry, series_entries, written_models
from mfcast.engine.cache import CACHE_FILE, Cache
from mfcast.engine.inputs import FitRequest, FitResult, ForecastRow, Origin, RunInputs
from mfcast.engine.loop import Engine, Progress
from mfcast.engine.workers import spread
from mfcast.errors import ConfigError, KeyPath, listing
from mfcast.models.base import Model, by_precedence
from mfcast.models.combining.judged import Judged
from mfcast.models.task import MemberForecasts
from mfcast.notices import Notice, Topic
from mfcast.panel.periods import day_of
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.prepare.repairs import repaired
from mfcast.results.tables import result_tables
from mfcast.sources.load import load_releases

Folder = str | PathLike[str]
Names = str | Sequence[str]
Tables = dict[str, pd.DataFrame]


def load_data(config: Config, use_cache: bool = True) -> tuple[Releases, list[Notice]]:
    """The config's data, checked against every series that the config names."""
    named = list(_target_entries(config))
    named += dict.fromkeys(series_entries(config))
    with config.locating_errors():
        releases, notices = load_releases(config.data, config.folder, use_cache)
        for key, series in named:
            check_entry(key, series, releases)
        releases = repaired(releases, config.target, notices)
        own = (_own_releases(config, *model, releases) for model in written_models(config))
        hidden = [series for several in own for series in several]
    # A part of a splice is listed only if the config names it.
    parts = [
        releases[name]
        for name in dict.fromkeys(name for _, name in named)
        if name in releases.hidden
    ]
    hidden += [series for series in releases.hidden.values() if series not in parts]
    listed = {**releases, **{part.info.name: part for part in parts}}
    for name in config.target:
        chosen = config.settings_of(name)
        info = replace(listed[name].info, predictors=chosen.predictors, without=chosen.without)
        listed[name] = (
            listed[name] if info == listed[name].info else replace(listed[name], info=info)
        )
    return Releases(listed.values(), hidden), notices


def _target_entries(config: Config) -> Iterator[tuple[KeyPath, str]]:
    """Each target, and each series that its own settings name, with its place in the config."""
    for position, name in enumerate(config.target):
        yield ("target", name if isinstance(config.target, dict) else position), name
        for key in ("predictors", "without"):
            entries = getattr(config.settings_of(name), key) or ()
            yield from ((("target", name, key), entry) for entry in entries)


def _own_releases(
    config: Config, model: str, settings: Model, releases: Releases
) -> list[SeriesReleases]:
    targets = [releases[name] for name in config.target]
    try:
        own = [
            series for target in targets for series in settings.own_releases(target, config.folder)
        ]
        if own and not any(series.periods.size for series in own):
            fix = "check its rows, and the names in its column `target` if it has one."
            cause = f"the file of `{model}` has no value for {listing(config.target)}."
            raise ConfigError(cause, fix=fix, key=("path",))
        return own
    except ConfigError as error:
        error.key = ("models", model, *error.key)
        raise


class Execution(TypedDict, total=False):
    """How a command runs; none of this changes a forecast.

    output
        The results folder, which also holds the cache. Without it nothing is written.
    cache
        False neither reads nor writes the cache.
    jobs, scheduler
        The number of worker processes, or the address of a Dask scheduler.
    progress
        Called with the fits done and their total.
    figures, excel
        Also save each chart in that format, and the tables as one workbook.
    report
        False skips report.html and its charts.
    """

    output: Folder | None
    cache: bool
    jobs: int | None
    scheduler: str | None
    progress: Progress | None
    figures: Literal["svg", "png", "pdf"] | None
    excel: bool
    report: bool


@dataclass(eq=False)
class RunLog:
    """What happens while a command works: its warnings, its counts of fits and its timings."""

    started: float
    notices: list[Notice]
    timings: dict[str, Any]
    fits: Counter[str] = field(default_factory=Counter)
    outside_tables: set[str] = field(default_factory=set)
    days: Sequence[int] = ()  # on which the forecasts are made


@dataclass(frozen=True, eq=False)
class Run:
    """What a command works with. Other data, a measure or judgement each give a new Run.

    `models` are those that were asked for, and `inputs` has their members too. `measure` is that of
    `--measure`, which holds for every target.
    """

    command: str
    config: Config
    models: Mapping[str, Model]
    searches: Any
    inputs: RunInputs
    execution: Execution
    output: Path | None
    cache: Cache
    log: RunLog
    measure: str | None = None

    @classmethod
    def of(cls, command: str, given: ConfigLike, models: Names | None, how: Execution) -> "Run":
        started, config = time.perf_counter(), load_config(given)
        releases, notices = load_data(config, how.get("cache", True))
        plan, detailed = RunModels.of(config, releases, models), command == "fit"
        inputs = RunInputs(
            releases,
            plan.ready(releases),
            plan.config.sample,
            plan.config.seed,
            detailed,
            is_nowcast=command == "nowcast",
            without_coefficients=frozenset() if detailed else plan.in_large_searches,
        )
        output = None if (folder := how.get("output")) is None else Path(folder)
        cache = Cache(output / CACHE_FILE if output and how.get("cache", True) else None)
        log = RunLog(started, notices, {"load": time.perf_counter() - started})
        return cls(
            command, plan.config, plan.chosen, plan.searches, inputs, how, output, cache, log
        )

    def on(self, releases: Releases) -> "Run":
        """The same run on other data."""
        return replace(self, inputs=replace(self.inputs, releases=releases))

    def quiet(self) -> "Run":
        """The same run for work on the side, whose warnings and fits do not join the log."""
        log = RunLog(self.log.started, [], {})
        return replace(self, log=log, execution=self.execution | {"progress": None})

    def warn(self, notices: Iterable[Notice]) -> None:
        self.log.notices.extend(notices)

    @property
    def releases(self) -> Releases:
        return self.inputs.releases

    @property
    def is_example(self) -> bool:
        """Whether the data is still the example that the config came with."""
        day = self.config.data.example_as_of
        return day is not None and day_of(day) == self.releases.newest_day

    @property
    def targets(self) -> list[SeriesReleases]:
        return [self.releases[name] for name in self.config.target]

    @property
    def series_used(self) -> list[SeriesReleases]:
        # Targets without settings of their own all read the same.
        targets = self.config.targets[: None if isinstance(self.config.target, dict) else 1]
        read = (self.inputs.series_read(m, target) for m in self.models for target in targets)
        names = set(self.config.target).union(*read)
        return [series for name, series in self.releases.items() if name in names]

    def measure_of(self, target: str) -> str | None:
        """The measure in which a target is reported, if one was asked for."""
        return self.measure or self.config.settings_of(target).measure

    @property
    def has_measure(self) -> bool:
        return any(map(self.measure_of, self.config.target))

    @property
    def series_behind(self) -> list[SeriesReleases]:
        """`series_used`, and the series of the sources from which they are derived."""
        used = self.series_used
        names = (name for series in used for name in (series.info.name, *series.info.made_from))
        return [self.releases[name] for name in dict.fromkeys(names) if name in self.releases]

    @property
    def judged(self) -> Judged | None:
        """The model that gives the final figure, if there is any judgement."""
        return next((model for model in self.models.values() if isinstance(model, Judged)), None)

    def without_judgement(self, model: str) -> str:
        """The model on which the final figure is based. Any other stands for itself."""
        return self.judged.member if self.judged and model == self.judged.name else model

    def leading(self, among: Collection[str]) -> str | None:
        """The model that leads a briefing, of those named."""
        roles = {name: model.role for name, model in self.models.items() if name in among}
        return next(iter(by_precedence(roles, self.config.headline, None)), None)

    def forecast_rows(
        self, origins: Sequence[Origin], inputs: RunInputs | None = None, models: Sequence[str] = ()
    ) -> list[ForecastRow]:
        """The chosen models' forecasts, from the run's own data or from other `inputs`."""
        with self._engine(inputs or self.inputs) as engine:
            return engine.outcomes(origins, models or self.models)

    def member_forecasts(self, inputs: RunInputs, rows: list[list[FitRequest]]) -> MemberForecasts:
        if not rows:
            return ()
        with self._engine(inputs) as engine:
            engine.settle([fit for row in rows for fit in row])
            return engine.member_forecasts(rows)

    def remembered(
        self,
        work: Callable[["Run", Sequence[Any]], list[Any]],
        items: Sequence[Any],
        keys: Sequence[bytes],
    ) -> list[Any]:
        """Work on fitted models: each item's result from the cache, from here or from workers."""

        def computed(missing: list[int]) -> list[Any]:
            self.log.fits.update(computed=len(missing), cached=-len(missing))
            with threadpool_limits(1):  # as on a worker, so that the last digits are the same
                return spread(
                    partial(work, self), [items[at] for at in missing], self.execution.get("jobs")
                )

        self.log.fits.update(cached=len(items))
        return self.cache.remembered(keys, computed)

    def __getstate__(self) -> dict[str, Any]:
        """A worker gets no cache and no progress bar, and starts no workers of its own."""
        return vars(self) | {"cache": Cache(None), "execution": {"jobs": 1}}

    @contextmanager
    def _engine(self, inputs: RunInputs) -> Iterator[Engine]:
        """An Engine, whose work is added to the log."""
        started, how, timings = time.perf_counter(), self.execution, self.log.timings
        engine = Engine(
            inputs, self.cache, how.get("jobs"), how.get("scheduler"), how.get("progress")
        )
        yield engine
        self.log.fits.update(computed=len(engine.results) - engine.n_cached, cached=engine.n_cached)
        timings["forecast"] = timings.get("forecast", 0) + time.perf_counter() - started
        seconds = timings.setdefault("models", {})
        for fit, result in engine.results.items():
            seconds[fit.model] = seconds.get(fit.model, 0.0) + result.seconds

    def succeeded(self, rows: Sequence[ForecastRow]) -> list[ForecastRow]:
        """The rows that have a forecast. Each failure becomes a warning."""
        for row in rows:
            self.warn_if_failed(row.model, row)
        return [row for row in rows if row.forecast]

    def warn_if_failed(self, model: str, result: FitResult) -> None:
        if result.has_failed:
            self.warn([Notice(Topic.FAILED, f"{model} failed ({result.status})")])

    def _needs_action(self, notice: Notice, origin: Origin) -> bool:
        """A backtest meets past crises, and series that had not begun. Nobody can mend those."""
        if self.command != "backtest":
            return True
        if notice.topic == Topic.DROPPED:
            return origin.day >= max(self.log.days)
        return notice.topic not in (Topic.OUTLIER, Topic.EXTRAPOLATING)

    def tabulated(self, rows: Sequence[ForecastRow]) -> Tables:
        """The tables of the run's own forecasts. Their warnings and failures join the log."""
        config, n_origins = self.config, len(rows) // len(self.models)
        for name, settings in self.models.items():
            own = [row for row in rows if row.model == name]
            if settings.role != "external" and not any(row.is_covered for row in own):
                cause = f"the model `{name}` suits none of the targets ({own[0].status})."
                raise ConfigError(
                    cause, fix="correct its settings, or remove it.", key=("models", name)
                )
        reasons: dict[str, list[str]] = {}
        for row in rows:
            if row.has_failed:
                reasons.setdefault(row.model, []).append(row.status)
        # A warning counts once an origin, however many models raise it.
        raised = dict.fromkeys(
            (r.origin, n) for r in rows if r.forecast for n in r.forecast.notices
        )
        self.warn(notice for origin, notice in raised if self._needs_action(notice, origin))
        for model, failed in reasons.items():
            text = f"{model} failed in {len(failed)} of {n_origins} fits ({failed[0]})"
            self.warn([Notice(Topic.FAILED, text)])
        self.log.fits["failed"] = sum(map(len, reasons.values()))
        outside = [name for name, model in self.models.items() if not model.is_built_in()]
        for row in rows:
            if row.forecast and row.model in outside:
                self.log.outside_tables.update(row.forecast.tables)
        if self.command == "backtest":
            brief = self.inputs.without_coefficients
            rows = [_unsplit(row) if row.model in brief else row for row in rows]
        return result_tables(rows, self.releases, config.evaluation.release)


def _unsplit(row: ForecastRow) -> ForecastRow:
    """Without its contributions, of which a large search has a million."""
    return replace(row, forecast=row.forecast and replace(row.forecast, baseline=None))
