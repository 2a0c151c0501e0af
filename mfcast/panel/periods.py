"""Days and periods as integers, and the calendars that link them.

A day counts from 1970-01-01. A period is an ordinal in its series' calendar, so the period
before `p` is always `p - 1`.
"""

import re
from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date
from enum import StrEnum
from functools import cache, cached_property, lru_cache
from typing import TypeVar

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import NotationError

IntOrInts = TypeVar("IntOrInts", int, Ints)

_EPOCH = date(1970, 1, 1).toordinal()
_EPOCH_WEEKDAY = 3  # a Thursday, with Monday as 0
SATURDAY = 5
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
MONTHS_IN_WORDS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_PERIOD_FORMS = "write it as 2019, 2019Q4, 2019-11 or 2019-11-15."
_HORIZON_FORMS = "write a number and d, w, m, q or p, such as 2m, 0d or -25d."
_MONTHS_A_CYCLE, _DAYS_A_CYCLE = 4800, 146_097  # the calendar repeats every 400 years
_MONTH_STARTS = np.arange(_MONTHS_A_CYCLE + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
_MONTH_OF_DAY = np.arange(_MONTHS_A_CYCLE, dtype=np.int16).repeat(np.diff(_MONTH_STARTS))
_PER_YEAR = {
    "annual": 1,
    "semiannual": 2,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 52,
    "daily": 252,
}


class Frequency(StrEnum):
    ANNUAL = "annual"
    SEMIANNUAL = "semiannual"
    QUARTERLY = "quarterly"
    MONTHLY = "monthly"
    WEEKLY = "weekly"
    DAILY = "daily"

    @property
    def per_year(self) -> int:
        """The usual number of observations a year; daily series count trading days."""
        return _PER_YEAR[self]

    @property
    def noun(self) -> str:
        return {"annual": "year", "semiannual": "half-year", "daily": "day"}.get(self, self[:-2])

    def per(self, slower: "Frequency") -> int:
        """The usual number of observations in one period of `slower`; at least 1."""
        return max(1, round(self.per_year / slower.per_year))


# The frequencies whose periods are whole months, by their length, the longest first.
BY_MONTHS = {
    12 // frequency.per_year: frequency for frequency in Frequency if frequency.per_year <= 12
}


def day_of(when: date) -> int:
    return when.toordinal() - _EPOCH


@lru_cache(maxsize=1 << 14)  # so that the many rows of a daily backtest share their text
def day_label(day: int) -> str:
    return str(np.datetime64(int(day), "D"))


def today() -> int:
    return day_of(date.today())


def weekday(day: IntOrInts) -> IntOrInts:
    """Monday is 0."""
    return (day + _EPOCH_WEEKDAY) % 7


def month_of(day: IntOrInts) -> IntOrInts:
    """The month that holds a day, counted from January 1970."""
    cycles, rest = divmod(day, _DAYS_A_CYCLE)
    if isinstance(rest, np.ndarray):
        return _MONTHS_A_CYCLE * cycles + _MONTH_OF_DAY[rest]
    return _MONTHS_A_CYCLE * int(cycles) + _MONTH_OF_DAY.item(rest)


def month_start(month: IntOrInts) -> IntOrInts:
    cycles, rest = divmod(month, _MONTHS_A_CYCLE)
    if isinstance(rest, np.ndarray):
        return _DAYS_A_CYCLE * cycles + _MONTH_STARTS[rest]
    return _DAYS_A_CYCLE * int(cycles) + _MONTH_STARTS.item(rest)


def month_end(month: IntOrInts) -> IntOrInts:
    return month_start(month + 1) - 1


def day_of_year(day: IntOrInts) -> IntOrInts:
    """1 January is 1."""
    return day - month_end(month_of(day) // 12 * 12 - 1)


def months_before(day: IntOrInts, months: int) -> IntOrInts:
    """The same day of an earlier month, or that month's last day if it is shorter."""
    month = month_of(day)
    same_day = month_end(month - months - 1) + (day - month_end(month - 1))
    earlier = np.minimum(same_day, month_end(month - months))
    return earlier if isinstance(day, np.ndarray) else int(earlier)


def period_span(text: str) -> tuple[int, int]:
    """The first and last day of 2019, 2019H2, 2019Q4, 2019-11, 2019-11-15 or 2019-04/2020-03."""
    months = re.fullmatch(r"(\d{4}-\d\d)/(\d{4}-\d\d)", text.strip())
    if months and months[1] <= months[2]:
        return period_span(months[1])[0], period_span(months[2])[1]
    if half := re.fullmatch(r"(\d{4})-?[HhSs]([12])", text.strip()):
        return range_span(f"{half[1]}Q{2 * int(half[2]) - 1}..{half[1]}Q{2 * int(half[2])}")
    match = re.fullmatch(r"(\d{4})(?:-?[Qq]([1-4])|-(\d\d?)(?:-(\d\d?))?)?", text.strip())
    try:
        if match is None:
            raise ValueError
        year, quarter, month, day = (int(part) if part else None for part in match.groups())
        first_month = 3 * quarter - 2 if quarter else 1 if month is None else month
        first = day_of(date(year or 0, first_month, 1 if day is None else day))
    except ValueError:
        raise NotationError(f"`{text}` is not a period.", fix=_PERIOD_FORMS) from None
    if day:
        return first, first
    return first, month_end(month_of(first) + (2 if quarter else 0 if month else 11))


def range_span(text: str) -> tuple[int, int]:
    """The first and last day of a period, or of a range such as 2020Q1..2021Q2."""
    start, dots, stop = text.partition("..")
    try:
        first, last = period_span(start)[0], period_span(stop if dots else start)[1]
    except NotationError as error:
        error.fix = f"{_PERIOD_FORMS[:-1]}, and a range as 2020Q1..2021Q2."
        raise
    if first > last:
        raise NotationError(f"`{text}` ends before it starts.", fix=f"write {stop}..{start}.")
    return first, last


class Calendar(ABC):
    """Which days belong to which period of one series."""

    frequency: Frequency
    first_month: int = 1  # of its year

    @abstractmethod
    def end(self, period: IntOrInts) -> IntOrInts:
        """A period's last day."""

    @abstractmethod
    def containing(self, day: IntOrInts) -> IntOrInts:
        """The first period that ends on or after a day."""

    @property
    def per_year(self) -> int:
        return self.frequency.per_year

    def start(self, period: IntOrInts) -> IntOrInts:
        """A period's first day."""
        return self.end(period - 1) + 1

    def last_ended(self, day: IntOrInts) -> IntOrInts:
        """The last period that ends on or before a day."""
        return self.containing(day + 1) - 1

    def label(self, period: int) -> str:
        return day_label(self.end(period))

    def periods_in(self, text: str) -> range:
        """The periods that a written period overlaps: 2019 is four quarters."""
        first, last = period_span(text)
        return range(self.containing(first), self.containing(last) + 1)


@dataclass(frozen=True)
class MonthCalendar(Calendar):
    """Years, half-years, quarters or months, in a year that begins with `first_month` (1 to 12).

    A period that is not a calendar year or quarter is labelled by its first and last month, as
    `2024-04/2025-03`, so that every label can be read without knowing its calendar.
    """

    frequency: Frequency
    first_month: int = 1

    @cached_property
    def months(self) -> int:
        """The number of months in a period."""
        return 12 // self.frequency.per_year

    @cached_property
    def offset(self) -> int:
        """How many months after a calendar period of the same length each period begins."""
        return (self.first_month - 1) % self.months

    def start_month(self, period: IntOrInts) -> IntOrInts:
        """A period's first month, counted from January 1970."""
        return period * self.months + self.offset

    def end(self, period: IntOrInts) -> IntOrInts:
        return month_end(self.start_month(period + 1) - 1)

    def containing(self, day: IntOrInts) -> IntOrInts:
        return (month_of(day) - self.offset) // self.months

    def year_of(self, period: IntOrInts) -> IntOrInts:
        """The calendar year in which the (fiscal) year that holds a period begins."""
        return 1970 + (self.start_month(period) - self.first_month + 1) // 12

    def place_in_year(self, period: IntOrInts) -> IntOrInts:
        """0 for the first period of each (fiscal) year."""
        return (self.start_month(period) - self.first_month + 1) % 12 // self.months

    @property
    def years(self) -> "MonthCalendar":
        """The calendar of its (fiscal) years."""
        return MonthCalendar(Frequency.ANNUAL, self.first_month)

    def label(self, period: int) -> str:
        if self.offset:
            first = self.start_month(period)
            return f"{MONTHS.label(first)}/{MONTHS.label(first + self.months - 1)}"
        years, within = divmod(period, self.frequency.per_year)
        suffixes = {12: "", 6: f"H{within + 1}", 3: f"Q{within + 1}", 1: f"-{within + 1:02}"}
        return f"{1970 + years}{suffixes[self.months]}"


MONTHS = MonthCalendar(Frequency.MONTHLY)


class _DatedCalendar(Calendar):
    """Periods that are named by their last day."""

    def periods_in(self, text: str) -> range:
        first, last = period_span(text)
        if first == last:
            return super().periods_in(text)
        # A week belongs to the month in which it ends.
        return range(self.containing(first), self.last_ended(last) + 1)


@dataclass(frozen=True)
class WeekCalendar(_DatedCalendar):
    """Weeks that end on one weekday (Monday is 0)."""

    last_weekday: int
    frequency: Frequency = Frequency.WEEKLY

    def end(self, period: IntOrInts) -> IntOrInts:
        return 7 * period + self.last_weekday - _EPOCH_WEEKDAY

    def containing(self, day: IntOrInts) -> IntOrInts:
        return -((self.end(0) - day) // 7)


@dataclass(frozen=True)
class YearWeekCalendar(_DatedCalendar):
    """Weeks counted from 1 January. The last of the year's `weeks` ends on 31 December."""

    weeks: int
    frequency: Frequency = Frequency.WEEKLY

    @classmethod
    def ending_on(cls, days: Ints) -> "YearWeekCalendar | None":
        """The calendar of weeks that end on these days, if they restart with each year."""
        counts, closes_year = day_of_year(days), day_of_year(days + 1) == 1
        if np.unique(weekday(days)).size < 2 or not (closes_year | (counts % 7 == 0)).all():
            return None
        return cls(53 if (counts == 364).any() else 52)

    @property
    def per_year(self) -> int:
        return self.weeks

    def end(self, period: IntOrInts) -> IntOrInts:
        year, week = period // self.weeks, period % self.weeks
        ends = np.where(
            week == self.weeks - 1,
            month_end(12 * year + 11),
            month_end(12 * year - 1) + 7 * week + 7,
        )
        return ends if isinstance(period, np.ndarray) else int(ends)

    def containing(self, day: IntOrInts) -> IntOrInts:
        week = np.minimum((day_of_year(day) - 1) // 7, self.weeks - 1)
        periods = month_of(day) // 12 * self.weeks + week
        return periods if isinstance(day, np.ndarray) else int(periods)


@dataclass(frozen=True, eq=False)
class DayCalendar(_DatedCalendar):
    """The days on which a series is observed, so a holiday is not a hole.

    Period 0 is `days[0]`. Outside `days`, every weekday that the series usually has counts.
    """

    days: Ints
    frequency: Frequency = Frequency.DAILY

    @cached_property
    def _weekmask(self) -> list[bool]:
        counts = np.bincount(weekday(self.days[-70:]), minlength=7)
        usual = 2 * counts >= counts.max()
        if self.days.size < 10:
            usual[:5] = True
        return usual.tolist()

    def end(self, period: IntOrInts) -> IntOrInts:
        if isinstance(period, int) and 0 <= period < self.days.size:
            return int(self.days[period])
        periods = np.atleast_1d(period)
        inside = periods.clip(0, self.days.size - 1)
        days, beyond = self.days[inside], periods - inside
        for outside, roll in ((beyond > 0, "backward"), (beyond < 0, "forward")):
            if outside.any():
                edge = days[outside].astype("M8[D]")
                moved = np.busday_offset(edge, beyond[outside], roll, self._weekmask)  # type: ignore[call-overload]
                days[outside] = moved.astype(np.int64)
        return days if isinstance(period, np.ndarray) else int(days[0])

    def containing(self, day: IntOrInts) -> IntOrInts:
        if isinstance(day, int) and self.days[0] <= day <= self.days[-1]:
            return int(self.days.searchsorted(day))
        days = np.atleast_1d(day)
        periods = np.searchsorted(self.days, days)
        before, after = days < self.days[0], days > self.days[-1]
        if before.any():
            periods[before] -= self._count(days[before], self.days[:1])
        if after.any():
            periods[after] += self._count(self.days[-1:] + 1, days[after])
        return periods if isinstance(day, np.ndarray) else int(periods[0])

    def _count(self, start: Ints, stop: Ints) -> Ints:
        return np.busday_count(start.astype("M8[D]"), stop.astype("M8[D]"), self._weekmask)


def calendar_for(frequency: Frequency, days: Ints, first_month: int = 1) -> Calendar:
    """The calendar of a series whose observations are dated on `days`."""
    if frequency is Frequency.DAILY:
        return DayCalendar(np.unique(days))
    if frequency is Frequency.WEEKLY:
        usual_weekday = int(np.bincount(weekday(days)).argmax())
        return YearWeekCalendar.ending_on(days) or WeekCalendar(usual_weekday)
    return _month_calendar(frequency, first_month)


_month_calendar = cache(MonthCalendar)  # series that share one object are grouped faster


def same_distance(calendar: Calendar, period: int, day: int, others: IntOrInts) -> IntOrInts:
    """The days that lie as far from the ends of `others` as `day` does from the end of `period`.

    Month ends map to month ends, and for a daily calendar the distance is in trading days.
    """
    if isinstance(calendar, DayCalendar):
        latest = calendar.last_ended(day)
        matching = others + (latest - period)
        # A Saturday has no counterpart after a Tuesday.
        spare_days = day - calendar.end(latest)
        days = np.minimum(calendar.end(matching) + spare_days, calendar.end(matching + 1) - 1)
        return days if isinstance(others, np.ndarray) else int(days)
    if isinstance(calendar, MonthCalendar) and day == month_end(month_of(day)):
        return month_end(month_of(day) + (others - period) * calendar.months)
    return calendar.end(others) - (calendar.end(period) - day)


@dataclass(frozen=True)
class Horizon:
    """How long before a period's last day its forecast is made.

    It is a count of days (d), weeks (w), months (m), quarters (q) or target periods (p).
    """

    count: int
    unit: str

    @classmethod
    def parse(cls, text: str) -> "Horizon":
        match = re.fullmatch(r"([+-]?\d{1,4}) ?([dwmqp])", text.strip().lower())
        if match is None:
            raise NotationError(f"`{text}` is not a horizon.", fix=_HORIZON_FORMS)
        return cls(int(match[1]), match[2])

    @classmethod
    def span(cls, text: str) -> list["Horizon"]:
        """Each step of a range such as `13w..-4w`, or the one horizon that the text names."""
        start, dots, stop = text.partition("..")
        try:
            first, last = cls.parse(start), cls.parse(stop if dots else start)
        except NotationError as error:
            error.fix = f"{_HORIZON_FORMS[:-1]}, or a range: 13w..-4w."
            raise
        if first.count and last.count and first.unit != last.unit:
            cause = f"the two ends of `{text}` have different units."
            raise NotationError(cause, fix="give both in one unit, as in 13w..-4w.")
        unit, step = first.unit if first.count else last.unit, 1 if first.count < last.count else -1
        return [cls(count, unit) for count in range(first.count, last.count + step, step)]

    def __str__(self) -> str:
        return f"{self.count}{self.unit}"

    def origin(self, calendar: Calendar, period: int) -> int:
        """The day on which the forecast for `period` is made."""
        if self.unit == "p":
            return calendar.end(period - self.count)
        end = calendar.end(period)
        if self.unit in "dw":
            return end - self.count * (7 if self.unit == "w" else 1)
        months = self.count * (3 if self.unit == "q" else 1)
        if isinstance(calendar, MonthCalendar):
            return month_end(month_of(end) - months)
        return months_before(end, months)
