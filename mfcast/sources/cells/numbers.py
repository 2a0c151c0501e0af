"""Parsing numbers, with their decimal and thousands marks, missing-value marks and flags."""

import re
from collections.abc import Sequence

import numpy as np

from mfcast.arrays import Floats
from mfcast.sources.cells.grid import CellGrid, Cells, distinct, quoted

_MISSING_MARKS = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014", "\u2026"}
    | {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nd", "null", "none"}
    | {"n.a", "n.d.", "n.v.", "(na)", "x", "/", "---", "....", "*", "#n/a n/a", "nat"}
    # A spreadsheet's "not available" in other languages, and its failed formulas.
    | {"#nv", "#n/d", "#n/b", "#div/0!", "#value!", "#num!"}
)
_FLAGGED_AS_MISSING = re.compile(r": ?@?[a-z]{1,3}|\[[a-z]\]|\([a-z]\)")
_CURRENCY = r"[$\u20ac\u00a3\u00a5]"
_DECORATED = re.compile(
    rf"(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<digits>[-+]?[\d.,][\d.,' ]*?)"
    rf"(?:(?P<scale>[KMB])| ?%| ?{_CURRENCY})?"
    r"(?: [bcdefinprsuz]{1,3}| ?[preEPR]| ?\([a-zA-Z]{1,2}\)| ?\[[a-zA-Z]{1,2}\]| ?\*+)?"
)
_EXPONENTS = {"K": "e3", "M": "e6", "B": "e9", None: ""}
_LONGEST_NUMBER = 400  # characters
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_USUAL_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2009": " ", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(text: str) -> bool:
    text = text.casefold()
    return text in _MISSING_MARKS or _FLAGGED_AS_MISSING.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether the text is a number, with either a point or a comma as its decimal mark."""
    return bool(text) and (_number(text, ".") is not None or _number(text, ",") is not None)


def _number(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if not text.isascii():
        text = text.translate(_USUAL_SIGNS)
    match = _NUMBERS[decimal].fullmatch(text)
    if match is None and (parts := _DECORATED.fullmatch(text)):
        if parts["scale"] == "M" and parts["digits"].isdigit():
            return None  # 3M is a maturity
        text = parts["sign"] + parts["digits"] + _EXPONENTS[parts["scale"]]
        match = _NUMBERS[decimal].fullmatch(text)
    if match is None:
        return None
    if match["mark"]:
        text = text.replace(match["mark"], "")
    return float(text.replace(decimal, "."))


def find_decimal(body: CellGrid, columns: Sequence[int]) -> str:
    """The decimal mark of a table, from the cells that can be read only one way."""
    cells = body.cells[:, columns].ravel()
    # Where semicolons separate the cells, a point may well be a thousands mark.
    if body.separator != ";" and "," not in "".join(cells.tolist()):
        return "."
    votes, either_way = {".": 0, ",": 0}, None
    for text in dict.fromkeys(cells.tolist()):
        as_point, as_comma = _number(text, "."), _number(text, ",")
        if (as_point is None) != (as_comma is None):
            votes["," if as_point is None else "."] += 1
            if sum(votes.values()) == 1000:
                break
        elif as_point != as_comma:
            either_way = either_way or text
    if either_way and votes["."] == votes[","]:
        raise body.fault(
            np.argmax(cells == either_way) // len(columns),
            f"the mark in {quoted(either_way)} may be a decimal mark or a thousands mark, "
            "and no other value settles it.",
            'set the source\'s `decimal` to "." or ",".',
        )
    return max(votes, key=votes.__getitem__)


def read_numbers(body: CellGrid, column: int, header: str, decimal: str) -> Floats:
    """One column's values, with NaN for a missing mark."""
    cells = body.cells[:, column]
    values = _read_plain(cells) if decimal == "." else None
    if values is None:
        texts, places = distinct(cells)
        numbers = [np.nan if is_missing(text) else _number(text, decimal) for text in texts]
        # Unreadable cells are marked as infinite, so that one check refuses both.
        values = np.array([np.inf if one is None else one for one in numbers])[places]
    if np.isinf(values).any():
        row = np.isinf(values).argmax()
        cause = f"{quoted(cells[row])} in the column {quoted(header)} is not a number"
        if is_number(cells[row]) and _number(cells[row], decimal) is None:
            raise body.fault(
                row,
                f"{cause} with the decimal mark `{decimal}`.",
                "use one decimal mark throughout, or set the source's `decimal`.",
                ("decimal",),
            )
        if is_number(cells[row].strip("()")) and cells[row].startswith("("):
            fix = "write a minus if brackets mean a negative, or remove them if they mean doubt."
            raise body.fault(row, f"{cause}.", fix)
        raise body.fault(row, f"{cause}.", "correct it, or leave the cell empty if it is missing.")
    return values


def _read_plain(cells: Cells) -> Floats | None:
    """The fast way, for a column of bare numbers and empty cells."""
    # float() alone would also take 1_000 and "infinity".
    if _NOT_PLAIN.search("".join(cells.tolist())):
        return None
    try:
        return np.where(cells.astype(bool), cells, np.nan).astype(np.float64)
    except ValueError:
        return None
