"""Parsing dates in their many spellings, and deciding whether the day or the month is first."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import DataError, KeyPath
from mfcast.notices import warn
from mfcast.panel.periods import (
    BY_MONTHS,
    SATURDAY,
    day_label,
    day_of,
    month_end,
    month_of,
    today,
    weekday,
)
from mfcast.sources.cells.date_words import MONTH_NUMBERS, bare_date, parse_fiscal, part_of_year
from mfcast.sources.cells.grid import CellGrid, distinct, quoted

_FIELDS = {
    "YEAR": r"(?P<year>(?:1[6-9]|2[01])\d\d)",
    "YY": r"(?P<year>(?:1[6-9]|2[01])?\d\d)",
    "NAME": r"(?P<name>[a-z\u03ac-\u045f]{3,11})\.?",
    "HALF": r"(?:half|semester|semestre|halbjahr|hj)",
    "DAY": r"(?P<day>\d\d?)(?:st|nd|rd|th|er|\.)?",
    "TIME": r"(?:(?:t|,? )\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)?ZONE)?".replace(
        "ZONE", r" ?(?:z|[a-z]{1,3}t|utc|uhr)?(?:[-+][\d:]{1,5})?"
    ),
}
_SPELLINGS = [
    re.compile(re.sub("|".join(_FIELDS), lambda field: _FIELDS[field[0]], spelling), re.ASCII)
    for spelling in (
        r"YEAR(?!\. ?[1-4]/4|/\d+-\d+\.)"
        r"(?:[-/]|\. ?)(?P<month>\d\d?)(?:[-/]|\. ?)(?P<day>\d\d?)\.?TIME",
        r"YEAR(?:[-/: ]|[- :]?m)(?P<month>\d\d?)",
        r"YEAR[-/ :.]?q(?P<quarter>[1-4])",
        r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?YYTIME",
        r"YEAR(?:(?P<month>\d\d)(?P<day>\d\d)?)?(?:jj00)?",
        r"YEAR\. ?(?P<month>\d\d?)\.?",
        r"(?P<month>\d\d?)[-/.]YEAR",
        r"[qt](?P<quarter>[1-4])[-/ :']{0,2}YY",
        r"(?P<quarter>[1-4])[qt][- ']?YY",
        r"(?P<year>\d\d)[-: ]?q(?P<quarter>[1-4])",
        r"YEAR[-/ ]?NAME(?:[-/ ]DAY)?",
        r"NAME(?:[-/ ']{0,2}| de )YY",
        r"DAY(?:[-/ ]?| de )NAME(?:[-/ ,]{0,2}| de )YYTIME",
        r"NAME[- ]DAY,?[- ]YEARTIME",
        r"YEAR(?:\. ?| )(?P<quarter>[1-4])/4",
        r"YEAR[- ]?w(?P<week>\d\d?)",
        r"YEAR[-/ :.]?(?:[hs]|HALF ?)(?P<half>[12])",
        r"YEAR[-/ ,]{1,2}(?P<half>[12])(?:st|nd|er|e|o|\.)? ?HALF",
        r"(?:[hs]|HALF ?)(?P<half>[12])[-/ :']{0,2}YEAR",
        r"(?P<half>[12])(?:st|nd|er|e|o|\.)? ?(?:h|HALF)[- ']?YY",
        r"YEAR-(?P<month>\d\d)/(?P<last_year>\d{4})-(?P<last_month>\d\d)",
        r"YEARm(?P<month>\d\d)d(?P<day>\d\d)",
    )
]
_YEAR_AND_PART = re.compile(rf"{_FIELDS['YEAR']}[-/ :._,]{{0,3}}(?P<part>.+)", re.ASCII)
_PART_AND_YEAR = re.compile(rf"(?P<part>.+?)(?: de)?[-/ :._,]{{0,3}}{_FIELDS['YEAR']}", re.ASCII)
_ZONED_TIME = re.compile(
    r".{8,20}[T ](\d\d:(?:00|15|30))(?::00(?:\.0+)?)? ?(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)"
)
_YEAR_AND_NUMBER = re.compile(rf"{_FIELDS['YEAR']}(?:[-.:/ ]?\d\d?)?", re.ASCII)
_ISO_DAY = re.compile(r"(?:1[6-9]|2[01])\d\d-\d\d-\d\d", re.ASCII)
_TWO_DIGITS = re.compile(r"\d\d")
_FRACTIONS = ("", ".25", ".5", ".75")
_MOST_TIMES = 3  # of day, as a zone has summer time and may once have moved
_LONGEST_DATE = 60  # characters
SPREADSHEET_SERIAL = re.compile(r"[1-7]\d{4}(?:\.0+)?", re.ASCII)
_SPREADSHEET_EPOCH = date(1899, 12, 30).toordinal()


class WrittenDate(NamedTuple):
    """The fields of a date as written, not yet checked against the calendar.

    `months` is the length of the period: 3 for 2019Q4, and 0 for a single day. `mark` is the
    separator of an ambiguous date such as 3/4/2020. Then `month` holds the first number and `day`
    the second, and the rest of the column decides whether to swap them.
    """

    year: int
    month: int
    day: int
    months: int = 0
    mark: str = ""

    def as_vintage(self) -> int | None:
        """The day by which a vintage of this name is surely known; None if there is no such day."""
        try:
            day = day_of(date(full_year(self.year), self.month, self.day))
        except ValueError:
            return None
        end = month_end(month_of(day) + self.months - 1)
        return min(end, max(day, today())) if self.months else day


@dataclass(frozen=True, eq=False)
class Dates:
    """A column of dates: the first day of each, and its length in months (0 for a single day)."""

    days: Ints
    months: Ints

    @property
    def last_days(self) -> Ints:
        ends = month_end(month_of(self.days) + self.months - 1)
        return np.where(self.months > 0, ends, self.days)


def parse_date(text: str, date_format: str | None = None) -> WrittenDate | None:
    """The fields of a date, or None if the text does not look like one."""
    if date_format:
        formatted = _parse_format(text, date_format)
        # A column of vintages may be in ISO form beside periods in another.
        if formatted or not _SPELLINGS[0].fullmatch(text):
            return formatted
    if _ISO_DAY.fullmatch(text):
        return WrittenDate(int(text[:4]), int(text[5:7]), int(text[8:]))
    return _parse_spelling(text) if 3 < len(text) < _LONGEST_DATE else None


@lru_cache(maxsize=1 << 15)  # each date is parsed to find the table, and again to read it
def _parse_spelling(text: str) -> WrittenDate | None:
    text = bare_date(text)
    if not _TWO_DIGITS.search(text):
        return None
    for spelling in _SPELLINGS:
        if (match := spelling.fullmatch(text)) and (written := _from_fields(match.groupdict())):
            return written
    for spelling in (_YEAR_AND_PART, _PART_AND_YEAR):
        if (match := spelling.fullmatch(text)) and (part := part_of_year(match["part"])):
            return WrittenDate(int(match["year"]), part[0], 1, part[1])
    if fiscal := parse_fiscal(text):
        return WrittenDate(fiscal.year, fiscal.month, 1, fiscal.months)
    if SPREADSHEET_SERIAL.fullmatch(text):
        when = date.fromordinal(_SPREADSHEET_EPOCH + int(text[:5]))
        return WrittenDate(when.year, when.month, when.day)
    return None


def _from_fields(fields: dict[str, str]) -> WrittenDate | None:
    year = int(fields["year"])
    if "mark" in fields:
        return WrittenDate(year, int(fields["first"]), int(fields["second"]), mark=fields["mark"])
    if "week" in fields:
        try:
            sunday = date.fromisocalendar(year, int(fields["week"]), 7)
        except ValueError:  # weeks that are counted from 1 January have a 53rd in every year
            return WrittenDate(year, 12, 31) if fields["week"] == "53" else None
        return WrittenDate(sunday.year, sunday.month, sunday.day)
    if "half" in fields:
        return WrittenDate(year, 6 * int(fields["half"]) - 5, 1, months=6)
    if "last_year" in fields:
        first = int(fields["month"])
        months = 12 * (int(fields["last_year"]) - year) + int(fields["last_month"]) - first + 1
        return WrittenDate(year, first, 1, months) if months in BY_MONTHS else None
    if "quarter" in fields:
        return WrittenDate(year, 3 * int(fields["quarter"]) - 2, 1, months=3)
    if "name" not in fields and not fields["month"]:
        return WrittenDate(year, 1, 1, months=12)
    month = MONTH_NUMBERS.get(fields["name"]) if "name" in fields else int(fields["month"])
    if month is None:
        return None
    day = fields.get("day")
    return WrittenDate(year, month, int(day)) if day else WrittenDate(year, month, 1, months=1)


def _parse_format(text: str, date_format: str) -> WrittenDate | None:
    try:
        when = datetime.strptime(text, date_format)
    except (ValueError, re.error):
        return None
    months = 0 if re.search("%[djaAwu]", date_format) else 12
    if months and re.search("%[mbB]", date_format):
        months = 1
    year = when.year % 100 if "%y" in date_format else when.year
    return WrittenDate(year, when.month, when.day, months)


def read_dates(
    body: CellGrid, columns: Sequence[int], date_format: str | None = None
) -> list[Dates]:
    """The dates of some columns, which share one order of day and month."""
    texts, places = distinct(body.cells[:, columns].ravel())

    def fault(place: int, cause: str, fix: str, key: KeyPath = ("date_format",)) -> DataError:
        return body.fault(np.argmax(places == place) // len(columns), cause, fix, key)

    if not date_format:
        if (place := _first_fiscal(texts)) is not None:
            cause = f"{quoted(texts[place])} is a fiscal period, which cannot be placed here."
            fix = "write it by its months, as 2015-04/2016-03, or give all rows such labels."
            raise fault(place, cause, fix, ())
        texts = _respelt(texts)
    written = []
    for place, text in enumerate(texts):
        if (parsed := parse_date(text, date_format)) is None:
            raise fault(place, *not_a_date(text, date_format))
        written.append(parsed)
    day_first = _is_day_first([when for when in written if when.mark])
    if day_first is None:
        place = next(at for at, when in enumerate(written) if when.mark and when.day != when.month)
        pattern = written[place].mark.join(("%d", "%m", "%Y" if written[place].year > 99 else "%y"))
        cause = f"{quoted(texts[place])} may have the day or the month first"
        fix = f'set the source\'s `date_format`: "{pattern}" if the day is first.'
        raise fault(place, f"{cause}, and no other date settles it.", fix)
    days = np.empty(len(texts), np.int64)
    for place, (year, month, day, _, mark) in enumerate(written):
        month, day = (day, month) if mark and day_first else (month, day)
        try:
            days[place] = day_of(date(full_year(year), month, day))
        except ValueError:
            order = f", with the {'day' if day_first else 'month'} first" if mark else ""
            cause = f"{quoted(texts[place])} is not a date that exists{order}."
            raise fault(place, cause, "correct it, or set the source's `date_format`.") from None
    by_column = places.reshape(-1, len(columns)).T
    for own in map(np.unique, by_column):
        days[own] += _days_to_midnight([texts[place] for place in own], days[own])
    if any(when.year < 100 for when in written):
        span = f"{day_label(days.min())} to {day_label(days.max())}"
        warn(f"two-digit years are read so that the dates run from {span}", body.place)
    months = np.array([when.months for when in written], np.int64)
    return [Dates(days[at], months[at]) for at in by_column]


def _respelt(texts: list[str]) -> list[str]:
    """Rewrite dates such as 2019.25 or 2019-3 as quarters, if the whole column shows they are."""
    if not all(_YEAR_AND_NUMBER.fullmatch(bare_date(text)) for text in texts):
        return texts
    texts = [bare_date(text) for text in texts]
    years, ends = [text[:4] for text in texts], [text[4:] for text in texts]
    fractions = [end.rstrip("0").rstrip(".") for end in ends]
    if {".25", ".75"} & set(fractions) and set(fractions) <= set(_FRACTIONS):
        return [
            f"{y}Q{_FRACTIONS.index(part) + 1}" for y, part in zip(years, fractions, strict=True)
        ]
    if {end.lstrip("-.:/ 0") for end in ends} == set("1234") and len(set(years)) > 1:
        return [f"{year}Q{end[-1]}" for year, end in zip(years, ends, strict=True)]
    if any(end.startswith(".0") and end != ".0" for end in ends):
        # In a column of 2019.01, 2019.02 and so on, a spreadsheet writes October as 2019.1.
        return [f"{text}0" if text.endswith(".1") else text for text in texts]
    return [text.removesuffix(".0") if len(text) == 6 else text for text in texts]


def _first_fiscal(texts: list[str]) -> int | None:
    """Find the first fiscal label. 2011-12 counts as one only if all the other texts do too."""
    places = [at for at, text in enumerate(texts) if parse_fiscal(text.lower())]
    if len(places) == len(texts) > 1:
        return 0
    return next((at for at in places if not _YEAR_AND_NUMBER.fullmatch(texts[at])), None)


def full_year(year: int) -> int:
    """Expand a two-digit year to the latest year with those digits, up to next year."""
    if year >= 100:
        return year
    next_year = 1971 + month_of(today()) // 12
    return next_year - (next_year - year) % 100


def _days_to_midnight(texts: list[str], days: Ints) -> Ints:
    """1 for each time that is the next day's midnight in a zone further east, and otherwise 0.

    A database stores Tokyo's 1 January as 31 December, 15:00 UTC. Such a column has one time of
    day, or two with summer time, and its next days fit months or working weeks better than its own.
    """
    times = [match[1] for match in takewhile(bool, map(_ZONED_TIME.fullmatch, texts)) if match]
    # Noon is often a stand-in for "no time", whereas New Zealand's midnights alternate with 11:00.
    if len(times) < len(texts) or len(set(times)) > _MOST_TIMES or set(times) == {"12:00"}:
        return np.zeros_like(days)
    shifts = np.array([time >= "10:00" for time in times], np.int64)
    moved = days + shifts
    at_edges = any((month_end(month_of(edge)) == edge).all() for edge in (moved - 1, moved))
    weekends = [np.count_nonzero(weekday(each) >= SATURDAY) for each in (days, moved)]
    is_european = set(times) <= {"22:00", "23:00", "00:00"} and "23:00" in times
    is_daily = days.size > 1 and np.median(np.diff(np.sort(days))) == 1
    has_weekends = min(weekends) > days.size / 7
    fits_better = weekends[1] < weekends[0] if is_daily and not has_weekends else is_european
    return shifts * (at_edges or fits_better)


def not_a_date(text: str, date_format: str | None) -> tuple[str, str, KeyPath]:
    """The cause, the fix and the setting for the error that a cell is not a date."""
    if not text:
        return "this row has no date.", "fill it in, or delete the row.", ()
    if date_format:
        cause = f"{quoted(text)} does not match the date format `{date_format}`."
        return cause, "correct it, or the source's `date_format`.", ("date_format",)
    fix = "write it as 2019-11-15, 2019-11, 2019Q4 or 2019, set the source's `date_format`"
    return f"{quoted(text)} is not a date.", f"{fix}, or delete the row.", ("date_format",)


def _is_day_first(written: list[WrittenDate]) -> bool | None:
    """Whether dates such as 3/4/2020 have the day first; None if the column does not settle it."""
    if all(when.day == when.month for when in written):
        return False
    for_day_first = sum(when.month > 12 for when in written)
    for_month_first = sum(when.day > 12 for when in written)
    if for_day_first or for_month_first:
        return for_day_first > for_month_first
    # 1/1, 2/1 ... 12/1 over several years are months, not the first days of each January.
    firsts, seconds = {when.month for when in written}, {when.day for when in written}
    if len({when.year for when in written}) > 1 and {1} in (firsts, seconds):
        return firsts == {1}
    # No locale that writes dates with points puts the month first.
    return True if all(when.mark == "." for when in written) else None
