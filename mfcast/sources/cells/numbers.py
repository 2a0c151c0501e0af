"""Parsing numbers, with their decimal and thousands marks, missing-value marks and flags."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np

from mfcast.arrays import Floats
from mfcast.notices import warn
from mfcast.sources.cells.grid import CellGrid, Cells, distinct, quoted

_MISSING_MARKS = frozenset(
    {"", ".", "..", "...", ":", "-", "--", "\u2013", "\u2014", "\u2026"}
    | {"na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nd", "null", "none"}
    | {"n.a", "n.d.", "n.v.", "(na)", "x", "/", "---", "....", "*", "#n/a n/a", "nat"}
    # A spreadsheet's "not available" in other languages, and its failed formulas.
    | {"#nv", "#n/d", "#n/b", "#div/0!", "#value!", "#num!", "#ref!", "#н/д", "#yok"}
    | {"nc", "s/d", "s.d.", "s/i", "k.a.", "k. a.", "н/д", "н.д.", "нд", "нет данных", "\uff58"}
    | {"not available", "no data", "missing", "#missing", "no disponible", "non disponible"}
)
_FLAGGED_AS_MISSING = re.compile(
    r": ?@?[a-z]{1,3}|\[[a-z]\]|\([a-z]\)|n(?:/[a-z]|\. ?[a-z]\.?)|\.\.[a-z]"
    r"|[-.*_ \xb7\xd7\u2010-\u2015\u2025\u2026\u2212\u30fb\u30fc\uff0a\uff0d]+"
)
# Google Trends writes a share between 0 and 1 as <1.
_BELOW = re.compile(r"< ?(1|0[.,]\d+)")
_TRIANGLES = "▲△"  # Japan's minus sign
_CURRENCY = r"[$\u20ac\u00a3\u00a5]"
_DECORATED = re.compile(
    rf"(?:[pre] )?(?P<sign>[-+]?) ?(?:{_CURRENCY} ?)?(?P<digits>[-+]?[\d.,][\d.,' ]*?)"
    rf"(?:(?P<scale>[KMB])| ?%| ?{_CURRENCY})?"
    r"(?: [bcdefinprsuz]{1,3}| ?[preEPR]| ?\([a-zA-Z]{1,2}\)| ?\[[a-zA-Z]{1,2}\]| ?\*+"
    r"| ?[\dpre*]\)| ?/[a-z]\d?| [a-z\d]/| ?[†‡¹²³⁴⁵ᵖʳᵉ]+⁾?)?"
)
_EXPONENTS = {"K": "e3", "M": "e6", "B": "e9", None: ""}
_LONGEST_NUMBER = 400  # characters
_PLAIN_NUMBER = re.compile(r"-?\d{1,30}(?:\.\d{1,30})?", re.ASCII)
_NO_YEAR = re.compile(r"(?!(?:19|20)\d\d)\d[\d.,]*")
# Text that begins with a word and ends without a number, unlike a mistyped value or `about 3`.
_REMARK = re.compile(r"\W*[^\W\d]{2}(?:.*\D)?", re.DOTALL)
_DIGIT = re.compile(r"\d")
_NOT_PLAIN = re.compile(r"[^-+.0-9eE]")
_USUAL_SIGNS = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2009": " ", "\u00a0": " ", "\u202f": " ", "\u2019": "'"}
    | dict.fromkeys(_TRIANGLES, "-")
    | {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,+-%"}  # as East Asia types them
)


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    digits = rf"(?:{grouped}|{lakhs}\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:{digits})(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBERS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


def is_missing(text: str) -> bool:
    text = text.casefold()
    return text in _MISSING_MARKS or _FLAGGED_AS_MISSING.fullmatch(text) is not None


def is_number(text: str) -> bool:
    """Whether the text is a number, with either a point or a comma as its decimal mark."""
    if _PLAIN_NUMBER.fullmatch(text):
        return True
    return bool(_DIGIT.search(text)) and any(_number(text, mark) is not None for mark in ".,")


def _number(text: str, decimal: str) -> float | None:
    if len(text) > _LONGEST_NUMBER:
        return None
    if decimal == "." and _PLAIN_NUMBER.fullmatch(text):
        return float(text)
    if not text.isascii():
        text = text.translate(_USUAL_SIGNS)
    if text.endswith("-") and _NO_YEAR.fullmatch(text[:-1]):  # as accounting systems write
        text = f"-{text[:-1]}"
    match = _NUMBERS[decimal].fullmatch(text)
    if match is None and (parts := _DECORATED.fullmatch(text)):
        if parts["scale"] == "M" and parts["digits"].isdigit():
            return None  # 3M is a maturity
        text = parts["sign"] + parts["digits"] + _EXPONENTS[parts["scale"]]
        match = _NUMBERS[decimal].fullmatch(text)
    if match is None:
        bound = _number(below[1], decimal) if (below := _BELOW.fullmatch(text)) else None
        return bound and bound / 2
    text = text.replace(match["mark"] or ("," if decimal == "." else "."), "")
    return float(text.replace(decimal, "."))


def with_points(texts: list[str]) -> list[str]:
    """Rewrite decimal commas as points, unless some comma may mark thousands."""
    numbers = {text for text in texts if "," in text and is_number(text)}
    if any(_number(text, ".") is not None for text in numbers):
        return texts
    return [text.replace(".", "").replace(",", ".") if text in numbers else text for text in texts]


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


def without_remarks(body: CellGrid, columns: Iterable[int]) -> CellGrid:
    """Empty the cells with words above a column's first number, as a working sheet has them."""
    cells = body.cells
    for column in sorted(columns):
        for row, cell in enumerate(takewhile(lambda cell: not is_number(cell), cells[:, column])):
            if _REMARK.fullmatch(cell) and not is_missing(cell):
                cells = cells.copy() if cells is body.cells else cells
                cells[row, column] = ""
                place = f"{quoted(cell)} in {body.place} ({body.lines[row]})"
                warn("remarks above the values are skipped", place)
    return replace(body, cells=cells)


def read_numbers(body: CellGrid, column: int, header: str, decimal: str) -> Floats:
    """One column's values, with NaN for a missing mark."""
    cells = body.cells[:, column]
    values = _read_plain(cells) if decimal == "." else None
    if values is None:
        texts, places = distinct(cells)
        numbers = [np.nan if is_missing(text) else _number(text, decimal) for text in texts]
        # Unreadable cells are marked as infinite, so that one check refuses both.
        values = np.array([np.inf if number is None else number for number in numbers])[places]
        for text in filter(_BELOW.fullmatch, texts):
            warn(f"{quoted(text)} is read as half of that bound", body.place)
        if any(text[:1] in _TRIANGLES for text in texts if text):
            warn("a triangle before a number is read as a minus sign", body.place)
    for row in np.flatnonzero(np.isinf(values)):
        cell = cells[row]
        cause = f"{quoted(cell)} in the column {quoted(header)} is not a number"
        if is_number(cell) and _number(cell, decimal) is None:
            fix = "use one decimal mark throughout, or set the source's `decimal`."
            raise body.fault(row, f"{cause} with the decimal mark `{decimal}`.", fix, ("decimal",))
        if is_number(cell.strip("()")) and cell.startswith("("):
            fix = "write a minus if brackets mean a negative, or remove them if they mean doubt."
        elif any(map(str.isdigit, cell)):
            fix = "correct it to a plain number, such as -1234.5."
        else:
            fix = "correct it, or leave the cell empty if it is missing."
        raise body.fault(row, f"{cause}.", fix)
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
