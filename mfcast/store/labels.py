"""Telling data sets, and settings, apart where one output folder holds several."""

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mfcast.config.schema import Config
from mfcast.engine.fingerprints import digest
from mfcast.engine.inputs import RunInputs
from mfcast.panel.series import SeriesInfo
from mfcast.settings import Settings
from mfcast.store.records import MemoryStore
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


def changed_fields(settings: Settings) -> set[str]:
    """The names of the settings that differ from their defaults."""
    fields = type(settings).model_fields
    return {n for n, own in settings if own != fields[n].get_default(call_default_factory=True)}


def _chosen(settings: Settings) -> dict[str, Any]:
    return settings.model_dump(mode="json", include=changed_fields(settings), exclude_defaults=True)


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
