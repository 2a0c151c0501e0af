"""The base of every settings class, and the field types that they share.

YAML scalars reach these classes as text, so that a series named NO or 2020.10 stays as written.
"""

from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Discriminator, Tag, model_validator
from pydantic_core import PydanticCustomError

from mfcast.errors import KeyPath, suggest

T = TypeVar("T")


def invalid(cause: str, fix: str | None = None, key: KeyPath = ()) -> PydanticCustomError:
    """The error for a validator to raise; `key` leads from what it validates to the fault."""
    return PydanticCustomError("mfcast", "{cause}", {"cause": cause, "fix": fix, "key": key})


class Settings(BaseModel):
    """Frozen, with no unknown keys, NaN or infinity."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_by_name=True,
        serialize_by_alias=True,
        defer_build=True,
    )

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
