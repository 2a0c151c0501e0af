"""Carries on the history that an earlier release began: its columns, and its labels of settings.

Those releases hashed the settings in the order in which their classes declared them. That order,
and the defaults of the time, are frozen in settings_1.json, so today's classes are free to change.
"""

import json
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic_core import to_json

from mfcast.columns.nowcast import HISTORY
from mfcast.engine.fingerprints import digest
from mfcast.engine.inputs import RunInputs
from mfcast.files import replace_file
from mfcast.settings import Settings
from mfcast.store.history import HISTORY_FILE, PARTS, HistoryFile
from mfcast.store.labels import changed_fields
from mfcast.store.records import SettingsLabel
from mfcast.store.timeline import stated_lag


def open_history(output: Path) -> HistoryFile:
    """Open a folder's history, first adding the last column if the file is from before it."""
    path = output / HISTORY_FILE
    # Any fault in the file is reported, with its line, when the history is read.
    with suppress(OSError, ValueError):
        if list(pd.read_csv(path, nrows=0)) == HISTORY.header[:-1]:
            rows = pd.read_csv(path, dtype=str, na_filter=False).assign(**{PARTS: ""})
            text = rows.to_csv(index=False, lineterminator="\n")
            replace_file(path, text.encode(), concurrent=True)
    return HistoryFile(output)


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
    plain = "s" + _model_digest(inputs, model, model).hex()[:8] + treatments.hex()[:4]
    timing = [
        (stated_lag(own), "stl" if own.info.adjust == "stl" else "none", own.info.breaks)
        for own in series
    ]
    listed_as = digest(plain, digest(timing).hex()[:8], data_set).hex()
    label = known[listed_as].label if listed_as in known else plain
    is_taken = any(entry.label == label and key != listed_as for key, entry in known.items())
    return label if not is_taken and label in history.labels else None


def _model_digest(inputs: RunInputs, model: str, earlier_name: str) -> bytes:
    settings = inputs.models[model]
    names = {member: member for member in settings.member_names()}
    for member, own in settings.own_members().items():  # their names end with their settings
        stem = member.removesuffix(own.model_dump_json(exclude_defaults=True))
        names[member] = stem + to_json(_as_written(own, own.kind)).decode()
    members = [_model_digest(inputs, *pair) for pair in names.items()]
    chosen = (_as_written(settings, settings.kind), _as_written(inputs.sample, "<sample>"))
    texts = [to_json(values).decode() for values in chosen]
    return digest(earlier_name, settings.kind, texts, members, inputs.seed)


def _as_written(settings: Settings, group: str) -> dict[str, Any]:
    """The settings that differ from the earlier defaults, in the earlier order."""
    defaults, changed = _earlier_defaults().get(group, {}), changed_fields(settings)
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
