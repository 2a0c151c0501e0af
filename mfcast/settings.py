"""The base of every settings class, and the field types that they share.

YAML scalars reach these classes as text, so that a series named NO or 2020.10 stays as written.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Annotated, Any, ClassVar, Self, TypeVar, cast

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Tag, model_validator
from pydantic_core import PydanticCustomError

from mfcast.errors import KeyPath, suggest

T = TypeVar("T")
Part = TypeVar("Part", bound="Settings")


def invalid(cause: str, fix: str | None = None, key: KeyPath = ()) -> PydanticCustomError:
    """The error for a validator to raise; `key` leads from what it validates to the fault."""
    return PydanticCustomError("mfcast", "{cause}", {"cause": cause, "fix": fix, "key": key})


class Settings(BaseModel):
    """A frozen group of settings, which refuses unknown keys, NaN and infinity.

    A class can be composed of others, while its keys stay flat in the YAML file::

        class Ridge(Model, parts=[LagSettings, Tuning]): ...

    Users then write `lags` and `folds` side by side, and the code calls ``self.part(Tuning)``.
    """

    __slots__ = ("_parts_found",)  # unlike a private attribute, a slot is not copied or compared
    parts: ClassVar[tuple[type["Settings"], ...]] = ()

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

    def __init_subclass__(cls, parts: Sequence[type["Settings"]] = (), **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        # The parts' keys come first and in order: the digest in history.csv depends on that.
        fields = {name: field for part in parts for name, field in part.model_fields.items()}
        cls.__annotations__ = {n: f.annotation for n, f in fields.items()} | cls.__annotations__
        for name in fields.keys() - vars(cls).keys():
            setattr(cls, name, copy(fields[name]))
        cls.parts = (*parts, *cls.parts)

    def find_part(self, wanted: type[Part]) -> Part | None:
        """The settings of one part, with this object's values; None if it has no such part."""
        if wanted in type(self).__mro__:
            return cast(Part, self)
        part = next((one for one in self.parts if wanted in one.__mro__), None)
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
        return [field.alias or name for name, field in cls.model_fields.items()]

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


def _as_sequence(given: Any) -> Any:
    if hasattr(given, "tolist"):
        given = given.tolist()
    return given if isinstance(given, list | tuple) else (given,)


def _shape_tag(given: Any) -> str:
    return "<map>" if isinstance(given, Mapping) else "<one>"


# A list, for which a single item may be written without brackets.
Several = Annotated[tuple[T, ...], BeforeValidator(_as_sequence)]

# One value for every series, or a map whose keys are series, frequencies or `default`.
PerSeries = Annotated[
    Annotated[T, Tag("<one>")] | Annotated[dict[str, T], Tag("<map>")],
    Discriminator(_shape_tag),
]


def for_series(setting: T | dict[str, T] | None, name: str, frequency: str, default: T) -> T:
    """Resolve a `PerSeries` setting: the series' own entry wins over its frequency's."""
    if not isinstance(setting, dict):
        return default if setting is None else setting
    return next((setting[key] for key in (name, frequency, "default") if key in setting), default)
