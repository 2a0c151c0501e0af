"""The kinds of model and their settings, as tables."""

import inspect
import json
import re
from enum import Enum
from typing import Any, Literal, get_args, get_origin

import pandas as pd
from pydantic_core import to_jsonable_python

from mfcast.errors import require_known
from mfcast.models.registry import KINDS, model_class
from mfcast.reports.document import Document, Section, Table
from mfcast.settings import Settings


def kinds(kind: str | None = None) -> pd.DataFrame:
    """Every kind with a line about it or, given one, its settings."""
    if kind is not None:
        explain_kind(kind)
        return settings_table(model_class(kind))
    summaries = [(name, explain_kind(name).splitlines()[0]) for name in KINDS]
    return pd.DataFrame(summaries, columns=["kind", "description"])


def kinds_document(kind: str | None) -> Document:
    """What `mfcast models` shows."""
    table, sentences = kinds(kind), [explain_kind(kind)] if kind else []
    if "choices" in table:
        table["description"] += table.pop("choices").map(lambda own: own and f" One of: {own}.")
    shown = Table("", "", list(table), table.to_numpy().tolist(), "l" * table.shape[1])
    return Document("Kinds", [Section("", sentences, [shown] if len(table) else [])])


def explain_kind(kind: str) -> str:
    require_known(kind, KINDS, "there is no kind")
    text = inspect.cleandoc(model_class(kind).__doc__ or "")
    # Prose is left for the terminal to wrap; indented formulas and lists keep their lines.
    return re.sub(r"(?m)^(\S.*(?:\n(?![-\s]).+)+)", lambda lines: lines[0].replace("\n", " "), text)


def settings_table(settings: type[Settings]) -> pd.DataFrame:
    """The fields that have a description, with defaults written as YAML."""
    rows = []
    for name, field in settings.model_fields.items():
        key = settings.key_of(name)
        needs = [need.wording(settings) for need in settings.needs if need.covers((key,))]
        if field.description and all(needs):  # an empty need is one that is never met
            unset = field.is_required() or field.default_factory or field.default is None
            default = "" if unset else json.dumps(to_jsonable_python(field.default))
            choices = ", ".join(dict.fromkeys(_choices(field.annotation)))
            # That most keys need some predictor goes without saying.
            needs = [text for text in needs if not text.startswith("`predictors` other")]
            rows.append((key, default.replace('"', ""), choices, field.description + _when(needs)))
    return pd.DataFrame(rows, columns=["setting", "default", "choices", "description"])


def _when(needs: list[str]) -> str:
    """The sentence that says when a key has an effect, if that is not always."""
    if needs and all(need.endswith(" omitted") for need in needs):
        return f" It cannot be given with {' or '.join(needs).replace(' omitted', '')}."
    return f" It goes with {', and with '.join(needs)}." if needs else ""


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(choice) for choice in get_args(annotation)]
    if isinstance(annotation, type) and issubclass(annotation, Enum):
        return [str(member.value) for member in annotation]
    return [choice for part in get_args(annotation) for choice in _choices(part)]
