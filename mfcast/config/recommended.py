"""Changing the recommended set from the command line, or from a config that has no `models`."""

import re
from collections.abc import Mapping
from typing import Any

from mfcast.config.schema import Config, spell_out_models
from mfcast.models.recommended import ON_REQUEST, RECOMMENDED


def with_requested(tree: dict[str, Any], *mentions: object) -> dict[str, Any]:
    """The config's tree, with each model of ON_REQUEST that the `mentions` name.

    A config with models of its own is left as it is.
    """
    models = spell_out_models(tree.get("models") or RECOMMENDED)
    words = set(re.findall(r"\w+", " ".join(map(str, mentions))))
    if not isinstance(models, Mapping) or not models.keys() >= RECOMMENDED.keys():
        return tree
    added = {name: one for name, one in ON_REQUEST.items() if name in words and name not in models}
    return tree | {"models": {**models, **added}} if added else tree


def requested(config: Config, names: object) -> dict[str, Any]:
    """The overrides that add the models of ON_REQUEST among `names`, as `--models` gives them."""
    models = with_requested({"models": config.models}, names)["models"]
    return {f"models.{name}": models[name] for name in models if name not in config.models}


def without_weights(tree: dict[str, Any]) -> dict[str, Any]:
    """The recommended weights suit only the recommended members, so new members clear them."""
    combined = tree["models"].get("combined") if isinstance(tree["models"], Mapping) else None
    if not isinstance(combined, Mapping):
        return tree
    if combined.get("weights") != RECOMMENDED["combined"]["weights"]:
        return tree
    plain = {key: one for key, one in combined.items() if key not in ("weights", "intervals")}
    return tree | {"models": tree["models"] | {"combined": plain}}
