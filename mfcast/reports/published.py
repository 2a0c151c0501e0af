"""An indicator's values as its statistical office prints them, with their changes."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from mfcast.panel.periods import Frequency
from mfcast.panel.series import MFCAST
from mfcast.panel.transforms import Transform
from mfcast.reports import wording
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, figure

ADJUSTED_MARK = " adj."
_IN_LOGS = ("log", "log_diff", "log_diff2")
_IN_DIFFERENCES = ("level", "diff", "diff2")


@dataclass(frozen=True)
class PublishedUnits:
    """Goes between one series' transformed values and its published ones."""

    transform: str
    unit: str
    per_year: int
    is_adjusted: bool = False

    @classmethod
    def of(cls, data: ReportData, series: str) -> "PublishedUnits":
        """The `transform` is left empty for a running sum or a converted rate."""
        transform, frequency = data.fact(series, "transform"), data.fact(series, "frequency")
        stored_as = data.fact(series, "stored_as")
        is_plain = stored_as == "level" or (transform == "level" and stored_as != "year_to_date")
        per_year = Frequency(frequency).per_year if frequency else 1
        unit = data.fact(series, "stored_unit").lower()
        is_adjusted = MFCAST in data.fact(series, "adjusted_by")
        return cls(transform * is_plain, unit, per_year, is_adjusted)

    @property
    def is_known(self) -> bool:
        return self.transform in (*_IN_LOGS, *_IN_DIFFERENCES, "pct", "pct_annualized", "yoy")

    def level_at(self, published: float, value: float, other: float) -> float:
        """What would have been published, had the transformed `value` been `other`."""
        transform = Transform(self.transform)

        def level(transformed: float) -> float:
            """From bases of 1, which cancel below."""
            return float(transform.invert(transformed, lambda back: 1.0, self.per_year))

        if self.transform in _IN_DIFFERENCES:
            return published + level(other) - level(value)
        return published * level(other) / level(value) if level(value) > 0 else math.nan

    def change(self, level: float, value: float) -> str:
        """The change that a transformed value stands for, or "" if it stands for none."""
        suffix = {"pct": "%", "pct_annualized": "% a.r.", "yoy": "% y/y"}.get(self.transform)
        if math.isnan(value):
            return ""
        if self.counts_thousands:
            change = figure(1000 * round(level - self.level_at(level, value, 0.0)), "+z,.0f")
        elif self.transform == "diff":
            change = _trimmed(figure(value, f"+z,.{_decimals(max(abs(level), abs(value)))}f"))
        elif self.transform == "log_diff":
            change = figure(math.expm1(value), "+z.1%")
        else:
            change = figure(value, "+z.1f") + suffix if suffix else ""
        return change + ADJUSTED_MARK * bool(change and self.is_adjusted)

    @property
    def counts_thousands(self) -> bool:
        """A stock such as payrolls, which is known by its change."""
        is_stock = self.unit.startswith("thousands") and "rate" not in self.unit
        return is_stock and self.transform in ("diff", "log_diff", "pct")

    def shown(self, level: float, value: float) -> str:
        change = self.change(level, value) if self.is_known and not math.isnan(level) else ""
        if change and self.counts_thousands:
            return change
        return as_printed(level) + f" ({change})" * bool(change)

    def shown_after(self, previous: float, level: float) -> str:
        """Show a level with its change from the previous one."""
        if self.counts_thousands and not math.isnan(level - previous):
            return figure(1000 * round(level - previous), "+z,.0f")
        is_growing = self.transform in ("log_diff", "log_diff2", "pct", "pct_annualized")
        if is_growing and previous > 0 and level > 0:
            return f"{as_printed(level)} ({figure(level / previous - 1, '+z.1%')})"
        return as_printed(level)

    def beside(self, published: float, value: float, expected: float, revises: bool) -> list[str]:
        if not self.is_known:
            digits = Digits(max(abs(value), abs(expected)))
            return [digits(value), digits(expected)]
        level = self.level_at(published, value, expected)
        # The period before may have been revised too, so the old level is not known.
        was = self.change(level, expected) if revises else ""
        return [self.shown(published, value), was or self.shown(level, expected)]


def adjusted_note(rows: Iterable[Iterable[str]]) -> str:
    """What to add to the caption of a table with these rows."""
    is_marked = any(ADJUSTED_MARK in cell for row in rows for cell in row)
    return f"{ADJUSTED_MARK}: the change is seasonally adjusted by mfcast." * is_marked


def as_printed(level: float) -> str:
    """About four digits, as statistical offices print them."""
    if math.isnan(level):
        return MISSING
    if abs(level) >= wording.LARGE:
        return Digits(abs(level) / 10)(level)
    return _trimmed(figure(level, f",.{_decimals(abs(level))}f"))


def _decimals(size: float) -> int:
    if size < 1:
        return 2 - math.floor(math.log10(size)) if size > 1e-9 else 1
    return 0 if size >= 1000 else 1 if size >= 30 else 2


def _trimmed(text: str) -> str:
    """Without zeros after the first decimal: an unemployment rate is 4.3, not 4.30."""
    whole, point, decimals = text.partition(".")
    return whole + point + decimals[:1] + decimals[1:].rstrip("0")
