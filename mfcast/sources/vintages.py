"""Reading vintage dates from column headers and file names."""

import re
from collections.abc import Sequence
from datetime import date

from mfcast.panel.periods import day_of, month_end, month_of, today
from mfcast.sources.cells.dates import WrittenDate, full_year, parse_date
from mfcast.sources.cells.numbers import is_number

_ALFRED_HEADER = re.compile(r"(?:(.+)_)?((?:19|20)\d{6}|\d{4}-\d\d-\d\d)")
_PHILADELPHIA_HEADER = re.compile(r"(.+?)_?((?:19|20)?\d\d)(Q[1-4]|M\d\d?)", re.IGNORECASE)
_DATES_IN_NAMES = [
    re.compile(rf"(?<!\d){spelling}(?!\d)", re.IGNORECASE)
    for spelling in (
        r"(?P<year>(?:19|20)\d\d)[-_.]?(?P<month>\d\d)[-_.]?(?P<day>\d\d)(?:\d{4}|\d{6})?",
        r"(?P<day>\d\d)\.(?P<month>\d\d)\.(?P<year>(?:19|20)\d\d)",
        r"(?P<year>(?:19|20)\d\d)(?:[-_.]?m?(?P<month>\d\d)|m(?P<short>\d))",
        r"(?P<year>(?:19|20)\d\d)[-_]?q(?P<quarter>[1-4])",
    )
]


def vintage_headers(headers: Sequence[str], stem: str) -> list[tuple[str, int]] | None:
    """Each column's series and vintage day, if all headers are like GDP_20240125 or GDP24Q1."""
    found = [_vintage_header(header, stem) for header in headers]
    vintages = [vintage for vintage in found if vintage is not None]
    if not vintages or len(vintages) < len(found):
        return None
    # If no name repeats, GDP24Q1 may be just a name; only ALFRED's GDP_20240125 is unambiguous.
    repeats = len({name for name, _ in vintages}) < len(vintages)
    are_alfreds = all(re.search(r"._\d{8}$", header) for header in headers)
    return vintages if repeats or are_alfreds else None


def _vintage_header(header: str, stem: str) -> tuple[str, int] | None:
    if match := _ALFRED_HEADER.fullmatch(header):
        name, written = match[1] or stem, parse_date(match[2])
    elif not is_number(header) and (written := parse_date(header)):
        name = stem
    elif match := _PHILADELPHIA_HEADER.fullmatch(header):
        name, written = match[1], parse_date(f"{full_year(int(match[2]))}{match[3]}")
        if written and written.months == 3:
            # The Philadelphia Fed's quarterly vintages hold what was known in mid-quarter.
            written = WrittenDate(written.year, written.month + 1, 15)
    else:
        return None
    # A header such as 3/4/2020 is not accepted, since the day or the month may come first.
    day = None if written is None or written.mark else _last_day(written)
    return None if day is None else (name, day)


def day_in_name(name: str) -> int | None:
    """The date in a snapshot's file name. A month or quarter means its end, to avoid look-ahead."""
    for spelling in _DATES_IN_NAMES:
        for match in spelling.finditer(name):
            fields = {key: int(text) for key, text in match.groupdict().items() if text}
            month = fields.get("month") or fields.get("short") or 3 * fields.get("quarter", 0)
            written = WrittenDate(fields["year"], month, fields.get("day", 1), "day" not in fields)
            if (day := _last_day(written)) is not None:
                return day
    return None


def _last_day(written: WrittenDate) -> int | None:
    try:
        day = day_of(date(full_year(written.year), written.month, written.day))
    except ValueError:
        return None
    if not written.months:
        return day
    return min(month_end(month_of(day) + written.months - 1), max(day, today()))
