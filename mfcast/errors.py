"""The errors that users can mend. Any other exception is a bug and keeps its traceback."""

import re
from collections.abc import Collection, Iterable
from dataclasses import KW_ONLY, dataclass
from difflib import SequenceMatcher, get_close_matches

# A place in the config, such as ("models", "sg", "lags") or ("data", "sources", 0).
KeyPath = tuple[str | int, ...]
_CONTROLS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


@dataclass(eq=False, repr=False)
class MfcastError(Exception):
    """A cause, with where it lies and how to mend it.

    Code that finds fault with a setting but cannot see the config file gives `key`; the
    config then fills in `file` and `line`.
    """

    exit_status = 1

    cause: str
    _: KW_ONLY
    fix: str | None = None
    file: object = None
    line: int | None = None
    key: KeyPath = ()

    def __post_init__(self) -> None:
        self.file = None if self.file is None else str(self.file)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        text = f"{place}: {self.cause}" if place else self.cause
        return f"{text}\n  fix: {self.fix}" if self.fix else text


class ConfigError(MfcastError):
    """A bad setting or option."""

    exit_status = 2


class NotationError(ConfigError, ValueError):
    """A period, a horizon or a number that is not written as one."""


class DataError(MfcastError):
    """Data that cannot be read or transformed."""

    exit_status = 2


class OutputError(MfcastError):
    """Results that cannot be written."""


class FitError(MfcastError):
    """One model cannot forecast from one origin. The cause becomes that row's `status`."""

    exit_status = 3


class NotCoveredError(FitError):
    """A model has nothing to say of this target or period, which is no failure."""

    def __init__(self, why: str) -> None:
        super().__init__(f"not covered: {why}")


def printable(text: object) -> str:
    """Escape the control characters with which a name in a data file could drive the terminal."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), str(text))


def listing(names: Iterable[object], most: int = 8, separator: str = ", ") -> str:
    """Join names for a message, counting those beyond the first `most`."""
    texts = [str(name) for name in names]
    shown = separator.join(texts[:most])
    return f"{shown} and {len(texts) - most} more" if len(texts) > most else shown


def suggest(word: str, valid: Iterable[str]) -> str:
    """A fix for a misspelt word: the nearest valid one, or else the choices."""
    choices = list(valid)
    by_folded = {choice.casefold(): choice for choice in choices}
    folded = word.casefold()
    if close := get_close_matches(folded, by_folded, n=5, cutoff=0.5):
        # Among those, go by shared letters in any order: swapped letters are the commonest slip.
        nearest = max(close, key=lambda choice: SequenceMatcher(None, folded, choice).quick_ratio())
        return f"did you mean `{by_folded[nearest]}`?"
    return f"use one of: {listing(choices, most=25)}."


def require_known(name: str, known: Collection[str], lacking: str, key: KeyPath = ()) -> None:
    """Refuse another name, with the nearest known one. `lacking` is like "there is no model"."""
    if name not in known:
        raise ConfigError(f"{lacking} `{name}`.", fix=suggest(name, known), key=key)
