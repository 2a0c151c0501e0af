"""Joining years to the months or quarters beside them, where a year may run past December."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from mfcast.notices import Notice
from mfcast.sources.cells.dates import bare_date
from mfcast.sources.cells.grid import CellGrid, header_word, quoted
from mfcast.sources.cells.month_names import part_of_year, period_text
from mfcast.sources.cells.numbers import is_missing, is_number
from mfcast.sources.settings import Source
from mfcast.sources.tables import headers

_YEAR = re.compile(r"((?:1[6-9]|2[01])\d\d)(?:\.0)?", re.ASCII)
_TWO_YEARS = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(?:\d\d)?(\d\d)", re.ASCII)
_MONTH_TO_MONTH = re.compile(r"\b([a-z]{3,9})\.? ?(?:to|-|\u2013) ?(?:\d+ )?(?=([a-z]{3,9}))")
_ROMAN_MONTHS = {
    numeral: f"M{month}"
    for month, numeral in enumerate(
        ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"], start=1
    )
}
_LONGEST_YEAR = 24  # characters, with a flag


def year_in(cell: str) -> str:
    """The year, if the cell holds nothing else but a flag."""
    if not 3 < len(cell) < _LONGEST_YEAR:
        return ""
    match = _YEAR.fullmatch(cell if cell[-1].isdigit() and cell.isascii() else bare_date(cell))
    return match[1] if match else ""


def year_label(cell: str) -> str:
    """The year, or the fiscal year as `2013-14`; empty for any other text."""
    if len(cell) > 6 and (match := _TWO_YEARS.fullmatch(bare_date(cell[:_LONGEST_YEAR]))):
        return f"{match[1]}-{match[2]}" if (int(match[1]) + 1) % 100 == int(match[2]) else ""
    return year_in(cell)


def joined_periods(
    years: Sequence[str],
    parts: Sequence[str],
    grid: CellGrid,
    source: Source,
    notices: list[Notice],
) -> list[str]:
    """One date for each year and its part. They are in the order in which the table runs."""
    first = _first_month(years, parts)
    fiscal = {year for year in set(years) if len(year) > 4 and year_label(year) == year}
    if first is None and not fiscal:
        return list(map(period_text, years, parts))
    first, dates = first or source.year_starts, []
    for year, part in zip(years, parts, strict=True):
        found = part_of_year(part)
        if found is None or not (year in fiscal or year_in(year)):
            dates.append(year if year in fiscal and part else period_text(year, part))
        elif year in fiscal and found[1] == 3 and not re.search("[a-z]-|月", part.lower()):
            dates.append(f"{year} Q{found[0] // 3 + 1}")  # a quarter of the fiscal year
        elif first is None:
            cause = f"{quoted(year)} is a fiscal year, and the file does not say when it begins."
            fix = "set the source's `year_starts` to its first month, such as april."
            raise grid.fault(0, cause, fix, ("year_starts",))
        else:
            is_last_year = year not in fiscal and source.dated_by == "end"
            number = str(int(year[:4]) + (found[0] < first) - is_last_year)
            # With `year_starts`, 2019Q2 would count fiscal quarters.
            part = f"M{sum(found) - 1}" if source.year_starts else part
            dates.append(period_text(number, part))
    if not fiscal and source.dated_by is None:
        text = (
            "a year's months run past December, so those from January are put in the next year "
            "(confirm with `dated_by: start`, or set `dated_by: end` if a year is named by its end)"
        )
        notices.append(Notice("calendar", text, grid.place))
    return dates


def _first_month(years: Sequence[str], parts: Sequence[str]) -> int | None:
    """The month that opens each year, if the months under one year run on from December."""
    firsts = []
    for _, pairs in groupby(zip(years, parts, strict=True), key=lambda pair: pair[0]):
        found = [one for _, part in pairs if (one := part_of_year(part))]
        shortest = min((length for _, length in found), default=0)
        months = [month for month, length in found if length == shortest]
        steps = {after - before for before, after in pairwise(months)}
        is_in_order = steps <= {shortest, shortest - 12} and len(set(months)) == len(months)
        if is_in_order and shortest - 12 in steps:
            firsts.append(months[0])
    return min(firsts, default=None)


def with_stated_year(grid: CellGrid, source: Source, notices: list[Notice]) -> Source | None:
    """The source with the `year_starts` that a note gives, as in "Q1 is April to June"."""
    notes = [*grid.cells[:20, :3].ravel(), *grid.cells[-20:, :3].ravel()]
    for note in (text.lower()[:500] for text in notes):
        told = re.search(r"\b(?:q1|first quarter|(?:fiscal|financial) year)\b(.*)", note, re.S)
        for first, last in _MONTH_TO_MONTH.findall(told[1]) if told else ():
            start, end = part_of_year(first), part_of_year(last)
            if start and end and (end[0] - start[0]) % 12 in (2, 11):
                text = f"fiscal years are taken to begin in {first.title()}, as a note says"
                notices.append(
                    Notice("calendar", f"{text} (confirm with `year_starts`)", grid.place)
                )
                return source.model_copy(update={"year_starts": start[0]})
    return None


def with_numbered_seasons_named(grid: CellGrid) -> CellGrid:
    """Respell as M1 or Q1 the months I to XII, and the bare numbers under a row of years."""
    top = grid.cells[:50]
    changes: list[tuple[tuple[int | slice, int | slice], dict[str, str]]] = []
    for row, cells in enumerate(top.tolist()):
        if cells[0] and header_word(cells[0]) not in headers.DATE and "V" not in cells:
            continue
        years = [year_label(cell) for cell in top[row - 1]] if row else []
        is_under_years = 0 < len(set(years) - {""}) < sum(map(bool, cells[1:])) and all(
            year or not is_number(cell) for year, cell in zip(years, top[row - 1], strict=False)
        )
        if "V" in cells and (is_under_years or _are_twelve(cells)):
            changes.append((np.s_[row, :], _ROMAN_MONTHS))
        elif is_under_years and not years[0] and (names := _counted_seasons(cells[1:])):
            changes.append((np.s_[row, 1:], names))
    for column, cells in enumerate(top.T[:3].tolist()):
        if "V" in cells:
            row = top[cells.index("V")]
            is_alone = all(is_number(one) or is_missing(one) or one == "V" for one in row)
            is_dated = column > 0 and any(map(year_label, top[:, column - 1]))
            if is_dated or (is_alone and _are_twelve(cells)):
                changes.append((np.s_[:, column], _ROMAN_MONTHS))
    if not changes:
        return grid
    named = grid.cells.copy()
    for place, names in changes:
        named[place] = [names.get(cell, cell) for cell in named[place]]
    return replace(grid, cells=named)


def _are_twelve(cells: list[str]) -> bool:
    return set(_ROMAN_MONTHS) <= set(cells) and "XIII" not in cells


def _counted_seasons(cells: list[str]) -> dict[str, str]:
    """New names for numbers that count up to 4 or 12 and start again; none for any others."""
    counts = [cell for cell in cells if is_number(cell)]
    if len(counts) < 3 or not all(cell.isdecimal() and len(cell) < 3 for cell in counts):
        return {}
    numbers = list(map(int, counts))
    prefix, last = ("Q", 4) if max(numbers) == 4 else ("M", 12)
    is_counting = all(after == before % last + 1 for before, after in pairwise(numbers))
    return {cell: prefix + cell for cell in counts} if is_counting and numbers[0] else {}
