"""The base of every settings class, and the field types that they share.

YAML scalars reach these classes as text, so that a series named NO or 2020.10 stays as written.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from fnmatch import fnmatchcase
from typing import Annotated, Any, ClassVar, NamedTuple, Self, TypeVar, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from mfcast.errors import KeyPath, NotationError, suggest

T = TypeVar("T")
Part = TypeVar("Part", bound="Settings")


def invalid(cause: str, fix: str | None = None, key: KeyPath = ()) -> PydanticCustomError:
    """The error for a validator to raise; `key` leads from what it validates to the fault."""
    return PydanticCustomError("mfcast", "{cause}", {"cause": cause, "fix": fix, "key": key})


class Condition(NamedTuple):
    """A test of a setting's value, and its wording, in which `{}` stands for the setting's key."""

    wording: str
    holds: Callable[[Any], bool]


OMITTED = Condition("`{}` omitted", lambda value: value is None)
GIVEN = Condition("`{}`", lambda value: value is not None and len(value) > 0)
NOT_EMPTY = Condition("`{}` other than `[]`", lambda value: value != ())
NOT_SINGLE = Condition("more than one `{}`", lambda value: value is None or len(value) > 1)
ABOVE_ONE = Condition("`{}` above 1", lambda value: value > 1)


def _one_of(choices: Any) -> Condition:
    choices = as_sequence(choices)
    *others, last = (str(choice).lower() for choice in choices)
    listed = f"{'`, `'.join(others)}` or `{last}" if others else last
    return Condition(f"`{{}}: {listed}`", choices.__contains__)


class Needs:
    """Says that some keys have an effect only if one of the given conditions holds.

    ``Needs("trim", method="trimmed_mean")`` is an example. A condition is a choice, a tuple of
    choices or a `Condition`. With none, the keys never have an effect. `components.*.share` is a
    key of nested settings. Keys and conditions that a class does not have are passed over.
    """

    def __init__(self, *keys: str, **conditions: Any) -> None:
        self.keys = keys
        self.conditions = {
            name: wanted if isinstance(wanted, Condition) else _one_of(wanted)
            for name, wanted in conditions.items()
        }

    def covers(self, key: KeyPath) -> bool:
        return any(fnmatchcase(".".join(map(str, key)), pattern) for pattern in self.keys)

    def is_met(self, settings: "Settings") -> bool:
        """A per-series map meets a condition if the value for any series does."""
        for name in self.conditions.keys() & type(settings).model_fields.keys():
            value, field = getattr(settings, name), type(settings).model_fields[name]
            is_per_series = isinstance(value, dict) and not field.is_required()
            values = ({"default": field.default} | value).values() if is_per_series else [value]
            if any(map(self.conditions[name].holds, values)):
                return True
        return False

    def wording(self, settings: type["Settings"]) -> str:
        """Such as "`basis: jacobi`"; empty if the keys never have an effect."""
        return " or ".join(
            condition.wording.format(settings.key_of(name))
            for name, condition in self.conditions.items()
            if name in settings.model_fields
        )


class IgnoredKey(NamedTuple):
    """A key that was given and has no effect, what it needs, and the keys that decide that."""

    key: KeyPath
    needs: str
    deciding: tuple[KeyPath, ...] = ()

    def under(self, *parents: str | int) -> "IgnoredKey":
        deciding = tuple((*parents, *key) for key in self.deciding)
        return IgnoredKey((*parents, *self.key), self.needs, deciding)


class Settings(BaseModel):
    """A frozen group of settings, which refuses unknown keys, NaN and infinity.

    A class can be composed of others, while its keys stay flat in the YAML file::

        class Ridge(Model, parts=[LagSettings, Tuning]): ...

    Users then write `lags` and `folds` side by side, and the code calls ``self.part(Tuning)``.
    Likewise ``defaults={"folds": 3}`` changes the default of an inherited setting.

    `needs` lists the keys that have an effect only with certain other settings. A class also has
    the needs of its bases and its parts. A config that gives such a key in vain is refused.
    """

    __slots__ = ("_parts_found",)  # unlike a private attribute, a slot is not copied or compared
    parts: ClassVar[tuple[type["Settings"], ...]] = ()
    needs: ClassVar[list[Needs]] = []

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    def __init_subclass__(
        cls, parts: Sequence[type["Settings"]] = (), defaults: Mapping[str, Any] = {}, **kwargs: Any
    ) -> None:
        super().__init_subclass__(**kwargs)
        fields = {name: field for part in parts for name, field in part.model_fields.items()}
        cls.__annotations__ = {n: f.annotation for n, f in fields.items()} | cls.__annotations__
        for name in fields.keys() - vars(cls).keys():
            setattr(cls, name, copy(fields[name]))
        for name, default in defaults.items():
            owners = (base for base in cls.__bases__ if name in getattr(base, "model_fields", ()))
            field = cast(type[Settings], next(owners)).model_fields[name]
            cls.__annotations__[name] = field.rebuild_annotation()
            setattr(cls, name, Field(default, description=field.description))
        cls.parts = (*parts, *cls.parts)
        inherited = (
            need for base in (*parts, *cls.__bases__) for need in getattr(base, "needs", ())
        )
        cls.needs = list(dict.fromkeys([*vars(cls).get("needs", ()), *inherited]))

    def find_part(self, wanted: type[Part]) -> Part | None:
        """The settings of one part, with this object's values; None if it has no such part."""
        if wanted in type(self).__mro__:
            return cast(Part, self)
        part = next((part for part in self.parts if wanted in part.__mro__), None)
        if part is None:
            return None
        if not hasattr(self, "_parts_found"):
            object.__setattr__(self, "_parts_found", {})
        found: dict[type, Part] = object.__getattribute__(self, "_parts_found")
        if part not in found:
            values = {name: getattr(self, name) for name in part.model_fields}
            found[part] = cast(Part, part.model_construct(**values))
        return found[part]

    def part(self, wanted: type[Part]) -> Part:
        found = self.find_part(wanted)
        if found is None:
            raise TypeError(f"{type(self).__name__} has no part {wanted.__name__}")
        return found

    @classmethod
    def keys_allowed(cls) -> list[str]:
        return [cls.key_of(name) for name in cls.model_fields]

    @classmethod
    def key_of(cls, name: str) -> str:
        """A setting's key in YAML, given that or its name in Python."""
        return (field.alias or name) if (field := cls.model_fields.get(name)) else name

    def ignored_keys(self) -> Iterator[IgnoredKey]:
        """The keys, here and in nested settings, that were given and have no effect."""
        unmet = [need for need in self.needs if not need.is_met(self)]
        for key in self._keys_given():
            for need in unmet:
                if need.covers(key):
                    deciding = tuple((self.key_of(name),) for name in need.conditions)
                    yield IgnoredKey(key, need.wording(type(self)), deciding)
        for path, nested in self._nested():
            yield from (ignored.under(*path) for ignored in nested.ignored_keys())

    def _keys_given(self) -> Iterator[KeyPath]:
        """A dump, as in run.json, spells out every key, so there a default counts as omitted."""
        is_dump = all(name in self.model_fields_set or value is None for name, value in self)
        for name, field in type(self).model_fields.items():
            if name in self.model_fields_set and not (is_dump and self._has_default(name)):
                yield (field.alias or name,)
        for path, nested in self._nested():
            yield from ((*path, *key) for key in nested._keys_given())

    def _has_default(self, name: str) -> bool:
        default = type(self).model_fields[name].get_default(call_default_factory=True)
        return default is not None and bool(getattr(self, name) == default)

    def _nested(self) -> Iterator[tuple[KeyPath, "Settings"]]:
        for name, value in self:
            if isinstance(value, Settings):
                yield (name,), value
            elif isinstance(value, dict | tuple):
                items = value.items() if isinstance(value, dict) else enumerate(value)
                yield from (
                    ((name, key), item) for key, item in items if isinstance(item, Settings)
                )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            allowed = cls.keys_allowed()
            for key in given:
                if key not in allowed and key not in cls.model_fields:
                    raise invalid(f"unknown key `{key}`.", suggest(str(key), allowed), (key,))
            # A key left empty takes its default.
            return {key: value for key, value in given.items() if value is not None}
        return given

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for part in self.parts:
            part.model_validate({name: getattr(self, name) for name in part.model_fields})
        return self


def ignored_by_all(siblings: Sequence[Settings]) -> list[IgnoredKey]:
    """Of the keys that several objects share, those that have an effect in none of them."""
    first, *others = (list(sibling.ignored_keys()) for sibling in siblings)
    keys = [{ignored.key for ignored in other} for other in others]
    return [ignored for ignored in first if all(ignored.key in other for other in keys)]


def as_sequence(given: Any) -> Any:
    """A list, an array or a range as it is, and anything else as a single item."""
    if hasattr(given, "tolist"):
        given = given.tolist()
    return given if isinstance(given, list | tuple | range) else (given,)


def number_or_word(number: Any, word: Any, noun: str, fix: str) -> PlainValidator:
    """Validates a value of either type, with one message where pydantic would give two."""

    def validate(given: Any) -> Any:
        try:
            return TypeAdapter(number | word).validate_python(given)
        except ValidationError:
            raise invalid(f"`{given}` is not {noun}.", fix) from None

    return PlainValidator(validate, json_schema_input_type=number | word)


def readable_by(parse: Callable[[str], object]) -> BeforeValidator:
    """Keeps a setting as it is written, but refuses one for which `parse` raises NotationError."""

    def validate(given: object) -> str:
        try:
            parse(text := "" if given is None else str(given))
        except NotationError as error:
            raise invalid(error.cause, error.fix) from None
        return text

    return BeforeValidator(validate)


def shape_tag(given: Any) -> str:
    return "<map>" if isinstance(given, Mapping) else "<one>"


# A list, for which a single item may be written without brackets.
Several = Annotated[tuple[T, ...], BeforeValidator(as_sequence)]

# One value for every series, or a map whose keys are series, frequencies or `default`. A model's
# keys may also be categories and patterns, which `Model.spelt_out` turns into series.
PerSeries = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[dict[str, T], Tag("<map>")],
    Discriminator(shape_tag),
]


def for_series(setting: T | dict[str, T] | None, name: str, frequency: str, default: T) -> T:
    """Resolve a `PerSeries` setting: the series' own entry wins over its frequency's."""
    if not isinstance(setting, dict):
        return default if setting is None else setting
    return next((setting[key] for key in (name, frequency, "default") if key in setting), default)
