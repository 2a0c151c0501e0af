"""A commented config for a user's own files, with proposals to be checked."""

import json
import logging
import os
import re
import textwrap
from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mfcast.analysis.guesses import Forms, SeriesProposal, find_forms, propose_series
from mfcast.analysis.origins import backtest_origins
from mfcast.config.evaluation import BacktestSettings
from mfcast.config.load import Overrides, load_source
from mfcast.errors import ConfigError, DataError, listing, require_known
from mfcast.notices import Notice, Topic, collecting, group_notices, warn
from mfcast.panel.periods import MONTHS_IN_WORDS, today
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.sources.cells.unpack import file_stem
from mfcast.sources.load import load_series
from mfcast.sources.settings import DataSettings, Source
from mfcast.sources.specifications import SpecifiedSeries, read_specification

_log = logging.getLogger("mfcast")
_SPECIFIED = ("category", "description", "unit")
_WIDTH = 80  # characters on a screen
_SERIES_KEYS = (
    "transform: level, diff, log, log_diff, pct, pct_annualized, yoy and others. release_lag: days "
    "from a period's end to its release. Those guessed err on the late side; the true ones give "
    "better backtests. Series with vintages need none."
)


class _Loaded(NamedTuple):
    source: Source
    series: list[SeriesReleases]
    notices: list[Notice]


def proposed_config(
    paths: list[str], targets: list[str], folder: Path, keys: Overrides, spec: str | None = None
) -> str:
    if "-" in paths:
        raise ConfigError("a config cannot read standard input again.", fix="save it as a file.")
    sources = _with_distinct_names([load_source(path, keys) for path in dict.fromkeys(paths)])
    series = {releases.info.name: releases for _, found, _ in sources for releases in found}
    with collecting() as notices:
        specified = _specified(spec, paths, series)
    usual_target = [name for name, entry in specified.items() if entry.is_target]
    targets = _checked_targets(targets or usual_target, series)
    for warning in group_notices([notice for _, _, own in sources for notice in own] + notices):
        _log.warning("warning: %s", warning)

    cuts = [releases.levels_as_of(END_OF_TIME) for releases in series.values()]
    # A specification or a list of `series` has made the choice already.
    is_chosen = bool(specified) or any(source.series or source.catalog for source, _, _ in sources)
    forms = Forms({}, {}) if is_chosen else find_forms(cuts, targets)
    used = {*(specified or series), *targets} - forms.spare.keys()
    lines = ["# What was guessed is marked at each series: check it.", "data:", "  sources:"]
    for source, found, _ in sources:
        names = [releases.info.name for releases in found]
        lines += _source_lines(source, names, used | {*forms.adjusted.values()}, folder)
    lines += [*_comment(_SERIES_KEYS, "  "), "  series:"]
    proposals = _proposals(sources, targets, specified, series[targets[0]].info.stored_as)
    for name, proposal in proposals.items():
        if name in forms.adjusted:
            proposal.settings.pop("adjust", None)
            proposal.settings["adjusted"] = forms.adjusted[name]
        spare = [other for other, kept in forms.spare.items() if kept == name]
        lines += _series_lines(series[name], proposal, spare) if name in used else []
    lines.append(f"target: {_yaml(targets if len(targets) > 1 else targets[0])}")
    lines += _model_lines(specified, targets)
    # Each of several targets is better served by its own defaults.
    lines += _backtest_lines(series[targets[0]]) if len(targets) == 1 else []
    return "\n".join(lines) + "\n"


def _checked_targets(given: list[str], series: Collection[str]) -> list[str]:
    if not given:
        raise ConfigError("--from needs --target.", fix=f"name one of: {listing(series, 25)}.")
    names = [
        name.strip() for text in given for name in ([text] if text in series else text.split(","))
    ]
    for name in names:
        require_known(name, series, "the files have no series")
    return list(dict.fromkeys(names))


def _specified(
    spec: str | None, paths: list[str], series: Collection[str]
) -> dict[str, SpecifiedSeries]:
    """What a toolbox's specification says of each series.

    The ECB toolbox keeps its specification in the workbook of data, so that needs no `spec`.
    """
    books = (path for path in paths if re.search(r"(?i)\.xls.?$", path) and Path(path).is_file())
    entries = next(filter(None, map(read_specification, [spec] if spec else books)), [])
    if spec and not entries:
        cause = "this is a specification of neither the New York Fed's toolbox nor the ECB's."
        fix = "it needs the columns SeriesID and Transformation, or the rows transfo and groups."
        raise ConfigError(cause, fix=fix, file=spec)
    specified = {}
    for entry in entries:
        if name := next((name for name in entry.names if name in series), None):
            specified[name] = entry
        else:
            warn("specified, but not in the data", entry.names[0], topic=Topic.IGNORED)
    if entries and not specified:
        cause = "the data has none of the specification's series."
        raise ConfigError(cause, fix=f"name them as the data does: {listing(series)}.", file=spec)
    return specified


def _proposals(
    sources: list[_Loaded],
    targets: list[str],
    specified: dict[str, SpecifiedSeries],
    stored_as: StoredAs,
) -> dict[str, SeriesProposal]:
    """`stored_as` is that of the first target, whose form the other series follow."""
    proposers: dict[str, partial[SeriesProposal]] = {}
    for source, found, _ in sources:
        has_codes = source.transform or {own.info.transform for own in found} != {Transform.LEVEL}
        ends = (series.calendar.end(series.periods) for series in found)
        edge = max(int(own.max(initial=0, where=own <= today())) for own in ends)
        for releases in found:
            name, given = releases.info.name, _keys_given(source, releases)
            transform = releases.info.transform if has_codes else None
            stated = specified[name].said.transform if name in specified else None
            if stated and not source.transform:
                transform, given = stated, given | {"transform"}
            if not releases.levels_as_of(END_OF_TIME).is_empty:
                known = releases, given, transform, name in targets, edge
                proposers[name] = partial(propose_series, *known)
    first = proposers[targets[0]]().settings if targets[0] in proposers else {}
    forms = {first.get("transform"), first.get("stored_as"), stored_as}
    on_the_year = not forms.isdisjoint((StoredAs.YOY, StoredAs.YOY_INDEX))
    proposals = {name: propose(on_the_year) for name, propose in proposers.items()}
    for name in specified.keys() & proposals.keys():
        said = {key: getattr(specified[name].said, key) for key in _SPECIFIED}
        proposals[name].settings |= {key: text for key, text in said.items() if text}
    return proposals


def _keys_given(source: Source, series: SeriesReleases) -> frozenset[str]:
    """The settings that `--set` or a catalog has given, which need no guess."""
    stated = frozenset(series.info.stated)
    return stated if source.transform or source.catalog else stated - {"transform"}


def _source_lines(source: Source, names: list[str], used: set[str], folder: Path) -> list[str]:
    if used.isdisjoint(names):
        return []
    given = source.model_dump(mode="json", exclude={"frame", "url"}, exclude_defaults=True)
    path = _relative(given.pop("path"), folder)
    if source.catalog:
        given["catalog"] = _relative(source.catalog, folder)
    if source.year_starts:
        given["year_starts"] = MONTHS_IN_WORDS[source.year_starts - 1]
    if not used.issuperset(names):
        given["series"] = [name for name in names if name in used]
    entries = (line for key, value in given.items() for line in _entry(key, value, "      "))
    return [f"    - path: {_yaml(path)}", *entries]


def _loaded(source: Source) -> _Loaded:
    """Read a source. Dates that fit no frequency are proposed as a list of changes."""
    try:
        return _Loaded(source, *load_series(DataSettings(sources=(source,)), Path()))
    except DataError as error:
        if error.key != ("dated_by",) or source.dated_by or source.frequency:
            raise
    source, found, notices = _loaded(source.model_copy(update={"dated_by": "change"}))
    text = "the dates are irregular, so `dated_by: change` is proposed; check that it suits"
    return _Loaded(source, found, [*notices, Notice(Topic.READING, text, source.path)])


def _with_distinct_names(sources: list[Source]) -> list[_Loaded]:
    """Read each source. A series name in several files, such as `value`, gets its file's name."""
    loaded = list(map(_loaded, sources))
    counts = Counter(releases.info.name for _, found, _ in loaded for releases in found)
    stems = [file_stem(source.path) for source in sources]
    result = []
    for number, (source, found, notices) in enumerate(loaded):
        stem = stems[number] + (f"_{number + 1}" if stems.count(stems[number]) > 1 else "")
        shared = [releases.info.name for releases in found if counts[releases.info.name] > 1]
        rename = {name: stem if len(found) == 1 else f"{stem}.{name}" for name in shared}
        rename = {old: new for old, new in rename.items() if old != new}
        infos = (replace(s.info, name=rename.get(s.info.name, s.info.name)) for s in found)
        found = [replace(series, info=info) for series, info in zip(found, infos, strict=True)]
        renamed = source.model_copy(update={"rename": source.rename | rename})
        result.append(_Loaded(renamed, found, notices))
    return result


def _series_lines(series: SeriesReleases, proposal: SeriesProposal, spare: list[str]) -> list[str]:
    span = " to ".join(map(series.calendar.label, series.periods[[0, -1]].tolist()))
    guessed = ", ".join(key for key in proposal.settings if key in proposal.guessed)
    remarks = (
        f"{series.calendar.frequency}, {span}",
        guessed and f"guessed: {guessed}",
        proposal.hint,
        ", ".join(spare) and f"stands for its other forms: {', '.join(spare)}",
    )
    comment = "; ".join(filter(None, remarks))
    return [*_comment(comment, "    "), *_entry(series.info.name, proposal.settings, "    ")]


def _comment(text: str, indent: str) -> list[str]:
    return [f"{indent}# {line}" for line in textwrap.wrap(text, _WIDTH - len(f"{indent}# "))]


def _entry(key: str, value: object, indent: str) -> list[str]:
    """A key and its value: on one line if that fits the screen, or else an item to a line."""
    line = f"{indent}{_yaml(key)}: {_yaml(value)}"
    if len(line) <= _WIDTH or not isinstance(value, list | dict):
        return [line]
    if isinstance(value, dict):
        items = [f"{_yaml(name)}: {_yaml(item)}" for name, item in value.items()]
    else:
        items = [f"- {_yaml(item)}" for item in value]
    return [f"{indent}{_yaml(key)}:", *(f"{indent}  {item}" for item in items)]


def _model_lines(specified: dict[str, SpecifiedSeries], targets: list[str]) -> list[str]:
    lines = [
        "# sample:",
        "#   window: 60  # periods in each estimation; omitted: all",
        "#   exclude: [2020Q1..2021Q2]  # not estimated on, still scored",
    ]
    blocks: dict[str, list[str]] = {}
    for name, entry in specified.items():
        for block in entry.blocks:
            blocks.setdefault(block, []).append(name)
    if not blocks:
        return [
            *lines,
            "# models:  # omitted: the recommended set; `mfcast models` lists the kinds",
            "#   ar: {kind: ar}",
            "#   sg_lasso: {kind: sg_lasso}",
        ]
    members = {block: own if len(own) < len(specified) else "all" for block, own in blocks.items()}
    return [
        *lines,
        "models:  # omitted: the recommended set",
        "  ar: {kind: ar}",
        "  dfm:",
        "    kind: dfm",
        f"    predictors: {_yaml([name for name in specified if [name] != targets])}",
        "    blocks:",
        *(f"      {_yaml(block)}: {_yaml(names)}" for block, names in members.items()),
    ]


def _backtest_lines(target: SeriesReleases) -> list[str]:
    origins = backtest_origins(target, BacktestSettings())
    horizons = list(dict.fromkeys(origin.horizon for origin in origins))
    first, last = (target.calendar.label(origins[at].period) for at in (0, -1))
    return [
        "backtest:",
        f"  first: {first}",
        f"  last: {last}",
        "  # How long before the period's end each forecast is made.",
        *_entry("horizons", horizons, "  "),
    ]


def _relative(path: str, folder: Path) -> str:
    if Path(path).is_absolute() or path.startswith("~"):
        return path
    try:
        return Path(os.path.relpath(Path.cwd() / path, folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return (Path.cwd() / path).as_posix()


def _yaml(value: object) -> str:
    """On one line, with quotes only where they are needed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    text = str(value)
    is_plain = re.fullmatch(r"[\w/]([\w./@ -]*\w)?|\.\./[\w./-]+", text) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=False)
