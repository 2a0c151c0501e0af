"""Telling data sets, and settings, apart where one output folder holds several.

Earlier releases hashed the settings in the order in which their classes declared them. That order,
and the defaults of the time, are frozen in settings_1.json, so today's classes are free to change.
"""

import json
import os
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic_core import to_json

from mfcast.config.schema import Config
from mfcast.engine.fingerprints import digest
from mfcast.engine.inputs import RunInputs
from mfcast.panel.series import SeriesInfo
from mfcast.settings import Settings
from mfcast.store.history import HistoryFile
from mfcast.store.records import MemoryStore, SettingsLabel
from mfcast.store.revisions import ChangeLog
from mfcast.store.timeline import stated_lag

_MOST_COMPARED = 25
_FEWEST_VALUES = 8
# Correlations of two snapshots' changes, above which one is a revision of the other.
_IN_PLACE, _ELSEWHERE = 0.5, 0.98


def settings_key(inputs: RunInputs, model: str, target: str, data_set: int) -> str:
    """A digest that two nowcasts share when only their data differ, so that they can be compared.

    Keys are sorted and defaults left out, so a digest outlives a release that adds or moves one.
    """
    series = []
    for own in (inputs.releases[name] for name in inputs.series_read(model, target)):
        adjust = None if own.info.adjust == SeriesInfo.adjust else own.info.adjust
        series.append([own.info.treatment, stated_lag(own), adjust, own.info.breaks])
    shared = [_chosen(inputs.sample), inputs.seed, series, data_set]
    return digest(json.dumps([_with_members(inputs, model), *shared], sort_keys=True)).hex()


def _changed_fields(settings: Settings) -> set[str]:
    """The names of the settings that differ from their defaults."""
    fields = type(settings).model_fields
    return {n for n, own in settings if own != fields[n].get_default(call_default_factory=True)}


def _chosen(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(
        mode="json", include=_changed_fields(settings), exclude_defaults=True
    )


def _with_members(inputs: RunInputs, model: str) -> list[object]:
    settings = inputs.models[model]
    members = [_with_members(inputs, member) for member in settings.member_names()]
    return [model, settings.kind, _chosen(settings), members]


def choice_id(config: Config) -> str:
    """A digest of the settings that add or remove series."""
    chosen = [(source.series, source.rename) for source in config.data.sources]
    return digest(chosen, sorted(config.data.series)).hex()[:8]


def place_of(config: Config, output: Path) -> str:
    """Where the files lie, seen from the output folder, so that the two can move together."""
    paths = [config.folder / source.path for source in config.data.sources if source.path]
    try:
        return "\n".join(Path(os.path.relpath(path, output)).as_posix() for path in paths)
    except ValueError:  # on another drive
        return "\n".join(path.as_posix() for path in paths)


def data_set_of(
    store: MemoryStore, place: str, now: Mapping[str, ChangeLog], targets: Sequence[str]
) -> int:
    """The data set that these values continue, or else a new one.

    Files in the same place continue it unless no series resembles its namesake. Files elsewhere do
    so only if most series, and every target, are nearly the same, as in a copy with a new name.
    """
    for data_set in sorted(store.places, key=lambda own: (store.places[own] != place, -own)):
        known = store.series(data_set)
        shared = [name for name in dict.fromkeys([*targets, *now]) if name in known and name in now]
        shared = shared[:_MOST_COMPARED]
        alike = {name: _resemblance(known[name].changes.latest(), now[name]) for name in shared}
        if store.places[data_set] == place:
            if not known or max(alike.values(), default=0) > _IN_PLACE:
                return data_set
        else:
            usual = np.median(list(alike.values()) or [0])
            if min(usual, *(alike.get(name, 1) for name in targets)) > _ELSEWHERE:
                return data_set
    return max(store.places, default=0) + 1


def _resemblance(old: ChangeLog, new: ChangeLog) -> float:
    before, after = old.beside(new)
    if 2 * np.count_nonzero(before == after) > before.size:
        return 1.0
    if before.size < _FEWEST_VALUES:
        return 0.0
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(np.diff(before), np.diff(after))[0, 1]))


def inherited_label(
    inputs: RunInputs,
    model: str,
    target: str,
    data_set: int,
    known: Mapping[str, SettingsLabel],
    history: HistoryFile,
) -> str | None:
    """The earlier label of these settings, unless other settings have already taken it over.

    Release 0.1.0 wrote a plain digest, and only in the history. Release 0.2.0 also listed its
    labels in memory.sqlite, under a digest that included the data set and the series' timing.
    """
    series = [inputs.releases[name] for name in inputs.series_read(model, target)]
    treatments = digest([own.info.treatment for own in series])
    plain = "s" + _model_digest(inputs, model).hex()[:8] + treatments.hex()[:4]
    timing = [
        (stated_lag(own), "stl" if own.info.adjust == "stl" else "none", own.info.breaks)
        for own in series
    ]
    listed_as = digest(plain, digest(timing).hex()[:8], data_set).hex()
    label = known[listed_as].label if listed_as in known else plain
    is_taken = any(entry.label == label and key != listed_as for key, entry in known.items())
    return label if not is_taken and label in history.labels else None


def _model_digest(inputs: RunInputs, model: str) -> bytes:
    settings = inputs.models[model]
    members = [_model_digest(inputs, member) for member in settings.member_names()]
    chosen = (_as_written(settings, settings.kind), _as_written(inputs.sample, "<sample>"))
    texts = [to_json(values).decode() for values in chosen]
    return digest(model, settings.kind, texts, members, inputs.seed)


def _as_written(settings: Settings, group: str) -> dict[str, Any]:
    """The settings that differ from the earlier defaults, in the earlier order."""
    defaults, changed = _earlier_defaults().get(group, {}), _changed_fields(settings)
    fields = type(settings).model_fields
    stated = {
        name for name in settings.model_fields_set if (fields[name].alias or name) in defaults
    }
    values = settings.model_dump(mode="json", include=stated | changed)
    if values.get("sample"):
        values["sample"] = _as_written(dict(settings)["sample"], "<own sample>")
    if group == "bottom_up":
        parts = dict(settings)["components"].items()
        values["components"] = {name: _as_written(part, "<component>") for name, part in parts}
    ordered = [key for key in defaults | values if key in values]
    return {key: values[key] for key in ordered if values[key] != defaults.get(key, ...)}


@cache
def _earlier_defaults() -> dict[str, dict[str, Any]]:
    text = Path(__file__).with_name("settings_1.json").read_text(encoding="utf-8")
    defaults: dict[str, dict[str, Any]] = json.loads(text)
    return defaults
