"""Horizons: how long before a period's last day its forecast is made."""

import re
from dataclasses import dataclass

from mfcast.panel.periods import Calendar, MonthCalendar, month_end, month_of, months_before


@dataclass(frozen=True)
class Horizon:
    """A count of days (d), weeks (w), months (m), quarters (q) or target periods (p)."""

    count: int
    unit: str

    @classmethod
    def parse(cls, text: str) -> "Horizon":
        match = re.fullmatch(r"([+-]?\d{1,4}) ?([dwmqp])", text.strip().lower())
        if match is None:
            raise ValueError(f"`{text}` is not a horizon.")
        return cls(int(match[1]), match[2])

    @classmethod
    def span(cls, text: str) -> list["Horizon"]:
        """Each step of a range such as `13w..-4w`, or the one horizon that the text names."""
        start, dots, stop = text.partition("..")
        first, last = cls.parse(start), cls.parse(stop if dots else start)
        if first.count and last.count and first.unit != last.unit:
            raise ValueError(f"the two ends of `{text}` have different units.")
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
