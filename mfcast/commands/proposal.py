"""A commented config for a user's own files, with proposals to be checked."""

import json
import logging
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from mfcast.arrays import Floats
from mfcast.commands.origins import backtest_origins
from mfcast.config.load import Overrides, load_source
from mfcast.config.schema import BacktestSettings
from mfcast.errors import ConfigError, listing, suggest
from mfcast.notices import Notice, group_notices
from mfcast.panel.periods import Frequency
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.seasonal import seasonally_adjusted
from mfcast.panel.transforms import Transform
from mfcast.sources.cells.unpack import file_stem
from mfcast.sources.dating import CAUTIOUS_LAGS
from mfcast.sources.load import load_series
from mfcast.sources.settings import DataSettings, Source

_log = logging.getLogger("mfcast")
_DICKEY_FULLER = 14  # n (1 - rho) stays below this in 95% of random walks
_LARGEST_RATE = 25  # percent


def proposed_config(paths: list[str], target: str | None, folder: Path, keys: Overrides) -> str:
    if "-" in paths:
        raise ConfigError("a config cannot read standard input again.", fix="save it as a file.")
    sources = _with_distinct_names([load_source(path, keys) for path in dict.fromkeys(paths)])
    series = {one.info.name: one for _, found, _ in sources for one in found}
    if target is None:
        raise ConfigError("--from needs --target.", fix=f"name one of: {listing(series, 25)}.")
    if target not in series:
        raise ConfigError(f"the files have no series `{target}`.", fix=suggest(target, series))
    notices = [notice for _, _, own in sources for notice in own]
    for warning in group_notices(notices):
        if warning.topic not in ("release_lag", "seasonal"):
            _log.warning("warning: %s", warning)

    lines = ["# Transforms and release lags are proposals: check them.", "data:", "  sources:"]
    for source, _, _ in sources:
        given = source.model_dump(mode="json", exclude={"frame"}, exclude_defaults=True)
        lines.append(f"    - path: {_yaml(_relative(given.pop('path'), folder))}")
        if source.catalog:
            given["catalog"] = _relative(source.catalog, folder)
        lines += [f"      {key}: {_yaml(value)}" for key, value in given.items()]
    lines += [
        "  # transform: level, diff, log, log_diff, pct, pct_annualized, yoy and others.",
        "  # release_lag: days from a period's end to its release. Those proposed err on the late",
        "  # side; the true ones give better backtests. Series with vintages need none.",
        "  series:",
    ]
    for source, found, own in sources:
        seasonal = {notice.subject for notice in own if notice.topic == "seasonal"}
        has_codes = any(one.info.transform is not Transform.LEVEL for one in found)
        for one in found:
            name = source.old_name(one.info.name)
            lines += _series_lines(one, one.info.name == target, name in seasonal, has_codes)
    lines += [f"target: {_yaml(target)}", *_run_lines(series[target])]
    return "\n".join(lines) + "\n"


def _with_distinct_names(
    sources: list[Source],
) -> list[tuple[Source, list[SeriesReleases], list[Notice]]]:
    """Read each source. A series name in several files, such as `value`, gets its file's name."""
    loaded = [load_series(DataSettings(sources=(source,)), Path()) for source in sources]
    counts = Counter(one.info.name for found, _ in loaded for one in found)
    stems = [file_stem(source.path) for source in sources]
    result = []
    for number, (source, (found, notices)) in enumerate(zip(sources, loaded, strict=True)):
        stem = stems[number] + (f"_{number + 1}" if stems.count(stems[number]) > 1 else "")
        shared = [one.info.name for one in found if counts[one.info.name] > 1]
        rename = {name: stem if len(found) == 1 else f"{stem}.{name}" for name in shared}
        rename = {old: new for old, new in rename.items() if old != new}
        names = [rename.get(one.info.name, one.info.name) for one in found]
        found = [
            replace(one, info=replace(one.info, name=name))
            for one, name in zip(found, names, strict=True)
        ]
        result.append(
            (source.model_copy(update={"rename": source.rename | rename}), found, notices)
        )
    return result


def _series_lines(
    series: SeriesReleases, is_target: bool, is_seasonal: bool, has_codes: bool
) -> list[str]:
    cut = series.levels_as_of(END_OF_TIME)
    if cut.is_empty:
        return []
    if has_codes:
        transform = series.info.transform
    else:
        levels = seasonally_adjusted(cut.values, cut.frequency) if is_seasonal else cut.values
        positive = bool(np.nanmin(series.values) > 0)
        transform = propose_transform(levels, cut.frequency, positive)
    if is_target and transform is Transform.LOG_DIFF:
        quarterly = cut.frequency is Frequency.QUARTERLY
        transform = Transform.PCT_ANNUALIZED if quarterly else Transform.PCT
    settings: dict[str, object] = {"transform": transform}
    if not series.has_vintages:
        lag = series.usual_lag()
        # A lag that today's date cut short is no guide.
        settings["release_lag"] = lag if lag > 0 else CAUTIOUS_LAGS[cut.frequency]
    if is_seasonal:
        settings["adjust"] = "stl"
    span = f"{cut.calendar.label(cut.first)} to {cut.calendar.label(cut.last)}"
    return [f"    {_yaml(cut.name)}: {_yaml(settings)}  # {cut.frequency}, {span}"]


def propose_transform(levels: Floats, frequency: Frequency, positive: bool) -> Transform:
    """Levels for what reverts to its mean, growth for a quantity, and changes for a rate."""
    values = levels[~np.isnan(levels)][:: frequency.per(Frequency.MONTHLY)]
    if values.size < 8 or np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        return Transform.LEVEL
    rho = np.corrcoef(values[1:], values[:-1])[0, 1]
    if rho < np.clip(1 - _DICKEY_FULLER / values.size, 0.6, 0.95):
        return Transform.LEVEL
    grows = np.corrcoef(values, np.arange(values.size))[0, 1] > 0.9
    is_quantity = positive and (grows or np.median(values) > _LARGEST_RATE)
    return Transform.LOG_DIFF if is_quantity else Transform.DIFF


def _run_lines(target: SeriesReleases) -> list[str]:
    origins = backtest_origins(target, BacktestSettings())
    horizons = list(dict.fromkeys(origin.horizon for origin in origins))
    first, last = (target.calendar.label(origins[at].period) for at in (0, -1))
    return [
        "# sample:",
        "#   window: 60  # periods in each estimation; omitted: all",
        "#   exclude: [2020Q1..2021Q2]  # not estimated on, still scored",
        "# models:  # omitted: the recommended set; `mfcast models` lists the kinds",
        "#   ar: {kind: ar}",
        "#   sg_lasso: {kind: sg_lasso}",
        "backtest:",
        f"  first: {first}",
        f"  last: {last}",
        f"  horizons: {_yaml(horizons)}  # how long before the period's end",
    ]


def _relative(path: str, folder: Path) -> str:
    if Path(path).is_absolute() or path.startswith("~"):
        return path
    return Path(os.path.relpath(Path.cwd() / path, folder.resolve())).as_posix()


def _yaml(value: object) -> str:
    """On one line, with quotes only where they are needed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(one)}" for key, one in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    text = str(value)
    is_plain = re.fullmatch(r"[\w/]([\w./@ -]*\w)?|\.\./[\w./-]+", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)
