"""The `models` of a config: their short forms, their kinds, and the variants that `vary` lists."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, SerializeAsAny, ValidationError
from pydantic_core import PydanticCustomError

from mfcast.errors import KeyPath, suggest
from mfcast.models.base import Model
from mfcast.models.registry import KINDS, model_class
from mfcast.prepare.sample import OwnSample
from mfcast.settings import Settings, as_sequence, invalid

MOST_VARIANTS = 500
# A larger search would fill the report, and its coefficients would run to millions of rows.
MOST_IN_FULL = 12
WITHOUT, EACH_CATEGORY, NOTHING = "without", "each_category", "none"

# By the name of a model that has `vary`: each variant's name, and the values that set it apart.
Searches = dict[str, dict[str, dict[str, str]]]
# What to write in `without` for each category that can be left out.
Categories = Mapping[str, Sequence[str]]


class _Choice(NamedTuple):
    """One value of one varied setting. `path` leads from the model to that setting."""

    path: tuple[str, ...]
    key: str
    label: str
    value: Any


class Variant(NamedTuple):
    """One model of a search, its settings, and what sets it apart: ``{"lags": "3"}``."""

    model: Model
    settings: dict[str, Any]
    labels: dict[str, str]

    def name(self, search: str) -> str:
        return f"{search}[{' '.join(f'{key}={text}' for key, text in self.labels.items())}]"

    def on_its_own(self) -> Model:
        """The model without the keys that only its siblings use, so that it is valid alone."""
        own = self.settings
        for ignored in self.model.ignored_keys():
            own = _with_value(own, list(map(str, ignored.key)), None)
        return self.model if own is self.settings else self.model.model_validate(own)


def variants_of(model: Model, categories: Categories | None = None) -> list[Variant]:
    """The variants that `vary` lists. Only the data gives those of its `categories`."""
    written = {key: getattr(model, key) for key in model.model_fields_set}
    return list(_variants(type(model), written, categories or {})) if model.vary else []


def _variants(
    kind: type[Model], settings: Mapping[str, Any], categories: Categories
) -> Iterator[Variant]:
    """A bad value is refused at the line of `vary` that lists it."""
    axes = list(_axes(kind, settings["vary"], (), categories))
    if (count := math.prod(map(len, axes))) > MOST_VARIANTS:
        sizes = " x ".join(str(len(axis)) for axis in axes)
        cause = f"`vary` gives {count} models ({sizes}), and at most {MOST_VARIANTS} are allowed."
        raise invalid(cause, "list fewer values, or vary fewer settings at a time.", ("vary",))
    for choices in product(*axes):
        own = {kind.key_of(key): value for key, value in settings.items() if key != "vary"}
        for path, _, _, value in choices:
            if path == (WITHOUT,):  # on top of what every variant does without
                value = [*as_sequence(own.get(WITHOUT) or ()), *as_sequence(value or ())]
            own = _with_value(own, path, value)
        try:
            yield Variant(kind.model_validate(own), own, {c.key: c.label for c in choices})
        except ValidationError as error:
            first = error.errors()[0]
            fault: Any = PydanticCustomError(first["type"], first["msg"], first.get("ctx"))
            place = place_in_vary(settings["vary"], first["loc"])
            moved: Any = {"type": fault, "loc": place, "input": first["input"]}
            raise ValidationError.from_exception_data(error.title, [moved]) from None


def place_in_vary(vary: Mapping[str, Any], key: KeyPath) -> KeyPath:
    """Where the setting at `key` of a variant was written."""
    for written in vary:
        if written.split(".")[-1] in key[:2] or written.split(".")[0] in key[:1]:
            return ("vary", written)
    return key


def _axes(
    kind: type[Model], vary: Mapping[str, Any], above: tuple[str, ...], categories: Categories
) -> Iterator[list[_Choice]]:
    """The choices of each varied setting. `sample: {window: [..]}` is `sample.window: [..]`."""
    for key, values in vary.items():
        written = (*above, str(key))
        if isinstance(values, Mapping) and values:
            yield from _axes(kind, values, written, categories)
            continue
        path = _path(kind, written)
        name = path[-1] if path[0] in ("sample", "params") else ".".join(path)
        choices: dict[str, Any] = {}
        for value in [] if values is None or isinstance(values, Mapping) else as_sequence(values):
            if path == (WITHOUT,) and value == EACH_CATEGORY:
                # The full model comes last, and so leads a report that has no other headline.
                choices |= {**categories, NOTHING: ()}
            else:
                label = _label(value)
                is_another = choices.get(label, value) != value  # as two estimators of one class
                choices[f"{label}#{len(choices) + 1}" if is_another else label] = value
        if not choices:
            raise invalid(f"`{key}` lists no values.", "write them as [3, 6].", ("vary", *written))
        yield [_Choice(path, name, label, value) for label, value in choices.items()]


def _path(kind: type[Model], written: tuple[str, ...]) -> tuple[str, ...]:
    first, *inner = (*written[0].split(".", 1), *written[1:])
    allowed = [key for key in kind.keys_allowed() if key not in ("kind", "vary")]
    if (first := kind.key_of(first)) in allowed:
        return (first, *inner)
    if first in OwnSample.model_fields:
        return ("sample", first, *inner)
    fix = suggest(first, [*allowed, *OwnSample.model_fields])
    raise invalid(f"`{first}` is not a setting that can be varied.", fix, ("vary", written[0]))


def _with_value(settings: Any, path: Sequence[str], value: Any) -> dict[str, Any]:
    if isinstance(settings, Mapping | Settings):
        entries = dict(settings)
    else:  # `lags: 6` with `lags.monthly` varied keeps 6 for the other series
        entries = {} if settings is None else {"default": settings}
    first, *inner = path
    return entries | {first: _with_value(entries.get(first), inner, value) if inner else value}


def _label(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "+".join(map(_label, value)) or NOTHING
    if isinstance(value, Mapping):
        return "+".join(f"{key}:{_label(inner)}" for key, inner in value.items()) or "default"
    if isinstance(value, str | int | float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    return "default" if value is None else getattr(value, "__name__", type(value).__name__)


def as_model(given: Any) -> Any:
    if isinstance(given, Model):
        variants_of(given)  # which checks them
    if not isinstance(given, Mapping):
        return given
    if given.get("kind") is None:
        raise invalid("this model has no `kind`.", f"add one of: {', '.join(KINDS)}.")
    name = str(given["kind"])
    if name not in KINDS:
        raise invalid(f"there is no kind `{name}`.", suggest(name, KINDS), ("kind",))
    kind = model_class(name)
    if not isinstance(given.get("vary"), Mapping) or not given["vary"]:
        return kind.model_validate(given)
    first, *_ = (variant.model for variant in _variants(kind, given, {}))
    # A setting that has no default may be given by `vary` alone.
    required = (key for key, field in kind.model_fields.items() if field.is_required())
    return kind.model_validate({**{key: getattr(first, key) for key in required}, **given})


def spell_out_models(given: Any) -> Any:
    """Expand the short forms `[ar, mean]`, `name: kind`, `ar: {order: 2}` and `name: estimator`."""
    if isinstance(given, str):
        given = [given]
    if isinstance(given, list) and all(isinstance(kind, str) for kind in given):
        given = {kind: kind for kind in given}
    if not isinstance(given, Mapping):
        return given
    models = {}
    for name, model in given.items():
        settings = {"kind": model} if isinstance(model, str) else {} if model is None else model
        if hasattr(model, "fit") and not isinstance(model, Model):
            settings = {"kind": "python", "estimator": model}
        named_by_kind = isinstance(settings, Mapping) and "kind" not in settings and name in KINDS
        models[name] = {"kind": name, **settings} if named_by_kind else settings
    return models


Models = Annotated[
    dict[str, Annotated[SerializeAsAny[Model], BeforeValidator(as_model)]],
    BeforeValidator(spell_out_models),
]
