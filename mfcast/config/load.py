"""Reading a config, applying overrides, and explaining what is wrong with it."""

import logging
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from mfcast.config.models import spell_out_models
from mfcast.config.schema import Config, Provenance
from mfcast.config.yaml_text import parse_yaml
from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.models.registry import RECOMMENDED
from mfcast.notices import collecting
from mfcast.settings import Settings
from mfcast.sources.cells.text import decode
from mfcast.sources.settings import Source

ConfigLike = Config | Mapping[str, Any] | str | PathLike[str]
Overrides = Mapping[str, Any] | Sequence[str]
KeyNamer = Callable[[KeyPath], str]
Section = TypeVar("Section", bound=Settings)

_log = logging.getLogger("mfcast")
_AS_UTF8 = "save it as UTF-8, and check its accents."
_LARGEST_FILE = 5_000_000
# Text copied from a web page has no-break spaces where YAML needs plain ones.
_PASTED_SPACES = re.compile(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+")


def _dotted(key: KeyPath) -> str:
    return ".".join(map(str, key))


def load_config(config: ConfigLike = "config.yaml", overrides: Overrides = ()) -> Config:
    """Read a YAML file (`-` is standard input), or a dict of the same shape.

    `overrides` are texts such as ``"sample.window=40"``, or a dict from dotted keys to values.
    """
    if isinstance(config, Config):
        if not overrides:
            return config
        tree = {**config.model_dump(exclude={"data"}), "data": dict(config.data)}
        # A user's own Model has no registered kind from which it could be built again.
        tree["models"] |= {n: own for n, own in config.models.items() if not own.is_built_in()}
        provenance = config._provenance
    elif isinstance(config, Mapping):
        tree, provenance = dict(config), Provenance()
    else:
        tree, provenance = _read_file(Path(config))

    overridden = dict(provenance.overridden)
    for key, value, option in _parse_overrides(overrides):
        if key.startswith("models."):
            tree["models"] = spell_out_models(tree.get("models") or RECOMMENDED)
        if key == "models.combined.members":
            tree = _without_recommended_weights(tree)
        tree, path = _with_value(tree, key.split("."), value, option)
        overridden[path] = option
    provenance = replace(provenance, overridden=overridden)
    loaded = _validated(Config, tree, provenance)
    loaded._provenance = provenance
    return loaded


def config_from_options(tree: Mapping[str, Any], name_of: KeyNamer) -> Config:
    """A config made from a command's options. An error calls a key by `name_of(key)`."""
    return _validated(Config, tree, Provenance(), name_of)


def load_source(path: object, overrides: Overrides = ()) -> Source:
    """A lone file or DataFrame as a source, with overrides such as ``"sheet=Monthly"``."""
    tree, overridden = {"path": path}, {}
    for key, value, option in _parse_overrides(overrides):
        tree, key_path = _with_value(tree, key.split(".", 1), value, option)
        overridden[key_path] = option
    return _validated(Source, tree, Provenance(overridden=overridden))


def _validated(
    section: type[Section], tree: Any, provenance: Provenance, name_of: KeyNamer = _dotted
) -> Section:
    try:
        loaded = section.model_validate(tree)
    except ValidationError as error:
        raise _explain(error.errors()[0], provenance, name_of) from None
    for key, needs, deciding in loaded.ignored_keys():
        if any(map(provenance.is_overridden, deciding)) and not provenance.is_overridden(key):
            # `--set tuning=bic` replaces the file's choice, and with it the keys that went with it.
            tree, _ = _with_value(tree, list(map(str, key)), None, "")
            # If the key stays in spite of that, it is refused next time.
            removed = replace(provenance, overridden={**provenance.overridden, key: "--set"})
            return _validated(section, tree, removed, name_of)
        reason = f"it goes with {needs}" if needs else "this kind has no such setting"
        fix = "remove it, or make that choice." if needs else "remove it."
        file, line = provenance.place(key)
        cause = f"{name_of(key)} has no effect: {reason}."
        raise ConfigError(cause, fix=fix, file=file, line=line, key=key)
    return loaded


def _without_recommended_weights(tree: dict[str, Any]) -> dict[str, Any]:
    """The recommended weights suit only the recommended members, so new members clear them."""
    combined = tree["models"].get("combined") if isinstance(tree["models"], Mapping) else None
    if not isinstance(combined, Mapping):
        return tree
    if combined.get("weights") != RECOMMENDED["combined"]["weights"]:
        return tree
    plain = {key: value for key, value in combined.items() if key not in ("weights", "intervals")}
    return tree | {"models": tree["models"] | {"combined": plain}}


def read_text(path: Path, fix: str) -> str:
    """A file that a person typed (`-` is standard input), in any usual encoding."""
    piped, file = str(path) == "-", _named(path)
    try:
        with sys.stdin.buffer if piped else path.expanduser().open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(f"cannot read it: {error.strerror}.", fix=fix, file=file) from None
    if len(content) > _LARGEST_FILE:
        raise ConfigError("this is too large for a config or its notes.", fix=fix, file=file)
    try:
        with collecting() as guesses:
            text = decode(content, file)
    except DataError as error:
        raise ConfigError(error.cause, fix=_AS_UTF8, file=file, line=error.line) from None
    if guesses:
        _log.warning("warning: %s is not UTF-8, so its accents are guessed; %s", file, _AS_UTF8)
    return text


def _read_file(path: Path) -> tuple[dict[str, Any], Provenance]:
    not_a_config = "a config has the keys `data` and `target`; `mfcast init` writes an example."
    text, file = read_text(path, "name a YAML file, or write one with `mfcast init`."), _named(path)
    tree, lines = parse_yaml(_PASTED_SPACES.sub(lambda run: " " * len(run[0]), text), file)
    if not isinstance(tree, dict):
        raise ConfigError("this holds no keys and values.", fix=not_a_config, file=file, line=1)
    if str(path) == "-":
        return tree, Provenance(file, lines=lines)
    return tree, Provenance(file, path.expanduser().absolute().parent, path.stem, lines)


def _named(path: Path) -> str:
    return "standard input" if str(path) == "-" else str(path)


def _parse_overrides(overrides: Overrides) -> list[tuple[str, Any, str]]:
    """Each override's dotted key, its value, and how to name it in an error."""
    if isinstance(overrides, Mapping):
        return [(key, value, f"override {key}") for key, value in overrides.items()]
    parsed = []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        option = f"--set {text}"
        if not equals or not key.strip():
            fix = "write it like sample.window=40."
            raise ConfigError("this needs a key, `=` and a value.", fix=fix, file=option)
        # YAML would want quotes around a date format, a decimal comma or standard input's dash.
        is_text = value.startswith(("%", ",", "*")) or value == "-"
        parsed.append((key.strip(), value if is_text else parse_yaml(value, option)[0], option))
    return parsed


def _with_value(tree: Any, keys: list[str], value: Any, option: str) -> tuple[Any, KeyPath]:
    """A copy of `tree` with one value set, and that value's path."""
    if not keys:
        return value, ()
    if isinstance(tree, list | tuple):
        if not keys[0].isdecimal() or int(keys[0]) >= len(tree):
            fix = f"use a position from 0 to {len(tree) - 1}."
            raise ConfigError(f"`{keys[0]}` is not a position in that list.", fix=fix, file=option)
        items, position = list(tree), int(keys[0])
        items[position], path = _with_value(items[position], keys[1:], value, option)
        return items, (position, *path)
    entries = dict(tree) if isinstance(tree, Mapping | Settings) else {}
    # A name may hold dots itself, as series from long files do.
    used = next((n for n in range(len(keys), 1, -1) if ".".join(keys[:n]) in entries), 1)
    key = ".".join(keys[:used])
    entries[key], path = _with_value(entries.get(key), keys[used:], value, option)
    return entries, (key, *path)


def _explain(details: ErrorDetails, provenance: Provenance, name_of: KeyNamer) -> ConfigError:
    key: KeyPath = tuple(part for part in details["loc"] if part not in ("<one>", "<map>"))
    context, given = details.get("ctx", {}), details["input"]
    name = name_of(key)
    if details["type"] == "mfcast":
        key = (*key, *context["key"])
        cause, fix = context["cause"], context["fix"]
        cause = f"{name}: {cause}" if name else cause
    elif details["type"] == "missing":
        cause, fix = f"`{name}` is missing.", f"add `{key[-1]}:` and its value."
    elif details["type"] in ("literal_error", "enum"):
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        cause, fix = f"{name} cannot be `{given}`.", suggest(str(given), choices)
    else:
        shown = f"`{given}`" if isinstance(given, str | int | float) else "what is written there"
        cause, fix = f"{name} cannot be {shown}.", _requirement(details)
    file, line = provenance.place(key)
    return ConfigError(cause, fix=fix, file=file, line=line, key=key)


def _requirement(details: ErrorDetails) -> str:
    """Pydantic's complaint, in the terms of a YAML file."""
    plain = {
        "int": "give a whole number.",
        "float": "give a number, with a point for decimals.",
        "bool": "give true or false.",
        "string": "give a single piece of text.",
        "path": "give a path.",
        "model": "give keys and values, indented below it or as {key: value}.",
        "dict": "give keys and values, indented below it or as {key: value}.",
        "tuple": "give a list, as [a, b].",
        "too_short": "give at least one item.",
    }
    matching = (fix for kind, fix in plain.items() if details["type"].startswith(kind))
    return next(matching, details["msg"].replace("Input should", "it must") + ".")
