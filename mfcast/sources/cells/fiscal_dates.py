"""Parsing the labels of fiscal periods: 2015-16, 2015/2016 Q1, FY2016, Q1 FY16."""

import re
from typing import NamedTuple

_YEARS = r"(?P<prefix>fy[- ]?)?(?P<year>(?:1[6-9]|2[01])?\d\d)(?: ?[-/] ?(?P<next>(?:\d\d)?\d\d))?"
_PART = r"(?P<kind>[qh])(?P<number>[1-4])"
_SPELLINGS = [
    re.compile(spelling, re.ASCII)
    for spelling in (rf"{_YEARS}(?:[-:, ]{{0,2}}{_PART})?", rf"{_PART}[-:, ]{{0,2}}{_YEARS}")
]


class FiscalLabel(NamedTuple):
    """A period of `months` that begins in the fiscal year's `month`-th month.

    If the label `names_both` calendar years, `year` is the first. Otherwise it may be either.
    """

    year: int
    month: int
    months: int
    names_both: bool


def parse_fiscal(text: str) -> FiscalLabel | None:
    """`text` is in lower case. 2011-12 passes too, so only a whole column settles it."""
    match = _SPELLINGS[0].fullmatch(text) or _SPELLINGS[1].fullmatch(text)
    if match is None or not (match["prefix"] or (match["next"] and len(match["year"]) == 4)):
        return None
    year, months = int(match["year"]), {"q": 3, "h": 6, None: 12}[match["kind"]]
    month = months * (int(match["number"] or 1) - 1) + 1
    if month > 12 or (match["next"] and (int(match["next"]) - year) % 100 != 1):
        return None
    return FiscalLabel(year, month, months, bool(match["next"]))
