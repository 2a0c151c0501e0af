"""Numbers, days and periods as a reader wants them."""

import math
import re
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import Any

import pandas as pd

from mfcast.panel.periods import MONTHS_IN_WORDS

Form = str | Callable[[Any], str]  # how a value is written: a format such as ".0%", or a function

MISSING = "\N{EN DASH}"
LARGE = 1e7
_SUFFIXES = {6: "m", 9: "bn", 12: "tn"}
_STEPS = {"d": "day", "w": "week", "m": "month", "q": "quarter", "p": "period"}
_GROWTH = {
    "% change on the period before": "% on the {}",
    "% change, annual rate": "% at an annual rate",
    "% change on a year earlier": "% on the year",
    "% change of the year's mean": "% on the year's average",
}
_SURE = 0.1  # points: a growth rate whose sd is smaller deserves a second decimal
_SMALL = 0.02  # an sd below this, such as a log difference's, keeps two digits
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\ufffe\uffff]")


def legible(text: object) -> str:
    """Without the control characters that an SVG file cannot hold."""
    return _CONTROLS.sub(" ", str(text))


def figure(value: float, spec: str) -> str:
    if pd.isna(value):
        return MISSING
    return re.sub("^-", "\N{MINUS SIGN}", format(value, spec if "z" in spec else f"z{spec}"))


@dataclass(frozen=True)
class Digits:
    """The rounding rule: as many decimals as give `typical` three significant digits.

    From ten million on, a figure is in millions, billions or trillions, with up to five digits.
    """

    typical: float

    def __call__(self, value: float, sign: str = "") -> str:
        power = math.floor(math.log10(self.typical)) if 0 < self.typical < math.inf else 0
        if LARGE <= abs(value) < 1e15:
            size = math.floor(math.log10(abs(value)))
            unit = size - size % 3
            decimals = max(unit - max(power - 2, size - 4), 0)
            return figure(value / 10**unit, f"{sign}z,.{decimals}f") + _SUFFIXES[unit]
        spec = f",.{max(2 - power, 0)}f" if power >= -4 and not abs(value) >= LARGE else ".2e"
        return figure(value, f"{sign}z{spec}")

    def finer(self) -> "Digits":
        """For a change in a figure: one more decimal, up to two."""
        return Digits(min(self.typical, max(self.typical / 10, 1)))

    def is_zero(self, value: float) -> bool:
        return self(value) == self(0.0)

    def signed(self, value: float) -> str:
        return self(value, "" if self.is_zero(value) else "+")

    def span(self, low: float, high: float) -> str:
        return MISSING if pd.isna(low) else f"{self(low)} to {self(high)}"

    def with_ranges(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Add the 68% interval as `inner` and the 90% interval as `outer`, in words."""
        inner = [*map(self.span, rows["q16"], rows["q84"])]
        return rows.assign(inner=inner, outer=[*map(self.span, rows["q05"], rows["q95"])])


def brief_digits(unit: str, noun: str, rows: pd.DataFrame) -> Digits:
    """Growth gets one decimal, or two over a month or less; the rest, about a tenth of its sd."""
    spread = rows["sd"][rows["sd"] > 1e-50].median() if "sd" in rows else math.nan
    if is_growth_rate(unit):
        is_short = "period before" in unit and (noun in ("month", "week", "day") or spread < _SURE)
        return Digits(1 if is_short else 10)
    if pd.isna(spread):
        return Digits(rows["forecast"].abs().max())
    return Digits(spread * (10 if spread < _SMALL else 20))


def cells(rows: pd.DataFrame, /, **forms: Form) -> list[list[str]]:
    """The named columns as the rows of a Table: ``cells(scores, model=str, hit_rate=".0%")``."""
    columns = (map(_writer(form), rows[name].tolist()) for name, form in forms.items())
    return [list(row) for row in zip(*columns, strict=True)]


def grid_cells(grid: pd.DataFrame, form: Form) -> list[list[str]]:
    """The rows of a Table whose figures are all alike, each after its label in the index."""
    return [[str(label), *map(_writer(form), values)] for label, *values in grid.itertuples()]


def _writer(form: Form) -> Callable[[Any], str]:
    return form if callable(form) else partial(figure, spec=form)


def largest(values: pd.Series, most: int) -> dict[str, float]:
    """The non-zero items by size, with the smallest added up as "3 others"."""
    values = values[values != 0].sort_values(key=abs, ascending=False, kind="stable")
    if len(rest := values.iloc[most:]) < 2:
        return values.to_dict()
    return values.iloc[:most].to_dict() | {f"{len(rest)} others": float(rest.sum())}


def plain_unit(unit: str, noun: str) -> str:
    """Such as "% on the quarter". Any unit but a growth rate's stays as it is."""
    for formal, plain in _GROWTH.items():
        unit = unit.replace(formal, plain.format(noun))
    return unit


def is_growth_rate(unit: str) -> bool:
    return unit.startswith(tuple(_GROWTH))


def sentence_case(text: str) -> str:
    return text[:1].upper() + text[1:]


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def long_day(text: str) -> str:
    day = date.fromisoformat(text)
    return f"{day.day} {MONTHS_IN_WORDS[day.month - 1].title()} {day.year}"


def short_day(day: str) -> str:
    number, month, _ = long_day(day).split()
    return f"{number} {month[:3]}"


def period_words(period: str, in_full: bool = False) -> str:
    """2026-02 is Feb 2026, or in full February 2026; 2024-04/2025-03 is FY2024/25."""
    if re.fullmatch(r"\d{4}-\d\d", period):
        name, year = long_day(f"{period}-01").split()[1:]
        return f"{name if in_full else name[:3]} {year}"
    if re.fullmatch(r"\d{4}-\d\d-\d\d", period):
        return f"{short_day(period)} {period[:4]}"
    span = re.fullmatch(r"(\d{4})-(\d\d)/\d{4}-(\d\d)", period)
    return fiscal_year(int(span[1])) if span and int(span[2]) - int(span[3]) == 1 else period


def fiscal_year(first: int) -> str:
    return f"FY{first}/{(first + 1) % 100:02}"


def horizon_words(horizon: str, noun: str) -> str:
    """`2m` is "2 months before the quarter's end". Another tool's label stays as it is."""
    match = re.fullmatch(r"(-?)(\d+)([dwmqp])", horizon)
    if match is None:
        return "at all horizons" if horizon == "all" else f"at horizon {horizon}"
    after, number, step = match[1], int(match[2]), match[3]
    if number == 0:
        return f"at the {noun}'s end"
    if step == "p" and not after:
        return f"{count(number, noun)} ahead"
    return f"{count(number, _STEPS[step])} {'after' if after else 'before'} the {noun}'s end"


def if_any_left(note: str, shown: Sized, everything: Sized) -> str:
    """What to add to a caption if only some items are shown. `note` takes the two counts."""
    return note.format(len(shown), len(everything)) if len(shown) < len(everything) else ""


def those_that_hold(notes: Mapping[str, object]) -> str:
    """A caption, from sentences that each have the condition on which they are said."""
    return " ".join(note for note, holds in notes.items() if holds)


def stars(pvalue: float) -> str:
    return "*" * sum(pvalue < level for level in (0.1, 0.05, 0.01))


def marked(text: str, mark: str) -> str:
    """A day or a model with its footnote's mark, if it has one, on the same line."""
    return f"{text} {mark}".replace(" ", "\N{NO-BREAK SPACE}") if mark else text


def evenly_spread(length: int, most: int) -> list[int]:
    """At most so many positions in a sequence, with its first and its last."""
    return sorted({round(step * (length - 1) / (most - 1)) for step in range(most)})
