"""The steps that fit, nowcast and backtest share, from a config to Results."""

import platform
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from mfcast.config.load import ConfigLike, load_config
from mfcast.config.schema import Config
from mfcast.errors import ConfigError, KeyPath, suggest
from mfcast.models.base import Model
from mfcast.notices import Notice, NoticeGroup, group_notices
from mfcast.panel.releases import Releases, SeriesReleases
from mfcast.runs.health import outlier_notices, stale_notices
from mfcast.runs.loop import Origin, Progress, Study, forecast_all
from mfcast.runs.results import Results
from mfcast.runs.tables import result_tables
from mfcast.runs.writing import RESULTS_FORMAT, write_results
from mfcast.sources.load import load_releases
from mfcast.version import __version__

Folder = str | PathLike[str]
Names = str | Sequence[str]


def load_data(config: Config) -> tuple[Releases, list[Notice]]:
    """The config's data, checked against every series that the config names."""
    named: list[tuple[KeyPath, str]] = [(("target", i), t) for i, t in enumerate(config.target)]
    for name, model in config.models.items():
        named += [(("models", name, *key), series) for key, series in model.series_named()]
    with config.locating_errors():
        releases, notices = load_releases(config.data, config.folder)
        for key, series in named:
            if series not in releases:
                cause = f"there is no series `{series}` in the data."
                raise ConfigError(cause, fix=suggest(series, releases), key=key)
    return releases, notices


class Run:
    """One command's work: load, forecast, and gather tables, warnings and timings."""

    def __init__(self, command: str, config: ConfigLike, models: Names | None) -> None:
        self._started = time.perf_counter()
        self.command = command
        self.config = load_config(config)
        self.models = _chosen_models(self.config, models)
        self.releases, self.notices = load_data(self.config)
        self.tables: dict[str, pd.DataFrame] = {}
        self._timings: dict[str, Any] = {"load": time.perf_counter() - self._started}

    @property
    def targets(self) -> list[SeriesReleases]:
        return [self.releases[name] for name in self.config.target]

    @property
    def series_used(self) -> list[SeriesReleases]:
        names = set(self.config.target)
        for model in self.models.values():
            names.update(model.predictor_names(self.releases, self.config.target[0]))
        return [series for name, series in self.releases.items() if name in names]

    def forecast(
        self,
        origins: Sequence[Origin],
        jobs: int | None,
        progress: Progress | None,
        stale_on: int,
        detailed: bool = False,
    ) -> None:
        if jobs is not None and jobs < 1:
            raise ConfigError(f"`jobs` cannot be {jobs}.", fix="give 1 or more, or leave it out.")
        config, last_day = self.config, max(origin.day for origin in origins)
        self.notices += stale_notices(self.series_used, last_day, stale_on)
        self.notices += outlier_notices(
            self.series_used, last_day, self._first_day_used(origins), config.sample
        )
        started = time.perf_counter()
        study = Study(self.releases, self.models, config.sample, config.seed, detailed)
        outcomes = forecast_all(study, origins, jobs, progress)
        self._timings["forecast"] = time.perf_counter() - started
        seconds = self._timings["models"] = dict.fromkeys(self.models, 0.0)
        failures: Counter[str] = Counter()
        first_reasons: dict[str, str] = {}
        for outcome in outcomes:
            seconds[outcome.model] += outcome.seconds
            if outcome.forecast is None:
                failures[outcome.model] += 1
                first_reasons.setdefault(outcome.model, outcome.status)
            else:
                self.notices += outcome.forecast.notices
        for model, reason in first_reasons.items():
            text = f"{model} failed in {failures[model]} of {len(origins)} fits ({reason})"
            self.notices.append(Notice("failed", text))
        self.tables |= result_tables(outcomes, self.releases, config.evaluation.release)

    def finish(self, main: str, output: Folder | None, **facts: Any) -> Results:
        """The Results, also written below `output` if that is given. `facts` join run.json."""
        warnings = group_notices(self.notices)
        results = Results.of(main, self.tables, warnings, self._record(warnings) | facts)
        if output is not None:
            write_results(results, Path(output, self.command))
        return results

    def _first_day_used(self, origins: Sequence[Origin]) -> int:
        """Where the earliest training window begins."""
        earliest = min(origins, key=lambda origin: origin.day)
        target = self.releases[earliest.target].as_of(earliest.day, before=earliest.period)
        periods = self.config.sample.periods(target)
        return target.calendar.end(int(periods[0] if periods.size else earliest.period) - 1) + 1

    def _record(self, warnings: list[NoticeGroup]) -> dict[str, Any]:
        packages = {name: version(name) for name in ("numpy", "scipy", "pandas", "numba", "arch")}
        return {
            "format_version": RESULTS_FORMAT,
            "command": self.command,
            "versions": {"mfcast": __version__, "python": platform.python_version(), **packages},
            "config": self.config.model_dump(mode="json"),
            "data_hashes": {one.info.name: one.digest() for one in self.series_used},
            "series": {
                one.info.name: {
                    "description": one.info.description,
                    "category": one.info.category,
                    "frequency": one.calendar.frequency,
                    "unit": one.info.transformed_unit,
                    "has_vintages": one.has_vintages,
                }
                for one in self.series_used
            },
            "timings": self._timings | {"total": time.perf_counter() - self._started},
            "warnings": [{**asdict(warning), "message": str(warning)} for warning in warnings],
        }


def _chosen_models(config: Config, names: Names | None) -> dict[str, Model]:
    if names is None:
        return config.models
    chosen = [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)
    for name in chosen or [""]:
        if name not in config.models:
            cause = f"the config has no model `{name}`."
            raise ConfigError(cause, fix=suggest(name, config.models))
    return {name: model for name, model in config.models.items() if name in chosen}
