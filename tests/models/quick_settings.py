"""Lighter settings for slow kinds, from quick/KIND.yaml, for the tests over all kinds."""

from pathlib import Path

import yaml

from mfcast.models.registry import KINDS

# `external` estimates nothing from the data, and has tests of its own.
ESTIMATED_KINDS = [kind for kind in KINDS if kind != "external"]


def quick_settings(kind):
    file = Path(__file__).with_name("quick") / f"{kind}.yaml"
    return {"kind": kind, **(yaml.safe_load(file.read_text()) if file.exists() else {})}
