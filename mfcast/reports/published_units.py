"""An indicator's value as its readers know it: 102.5 (-0.1%), or +151,000 for payrolls."""

import math
from dataclasses import dataclass

from mfcast.panel.periods import Frequency
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, figure

_IN_LOGS = ("log", "log_diff", "log_diff2")
_IN_DIFFERENCES = ("level", "diff", "diff2")


@dataclass(frozen=True)
class PublishedUnits:
    """Goes between one series' transformed values and its published ones."""

    transform: str
    unit: str
    per_year: int

    @classmethod
    def of(cls, data: ReportData, series: str) -> "PublishedUnits":
        """No `transform` is known for older results, nor for a running sum or a converted rate."""
        transform, frequency = data.fact(series, "transform"), data.fact(series, "frequency")
        stored_as = data.fact(series, "stored_as")
        is_plain = stored_as == "level" or (transform == "level" and stored_as != "year_to_date")
        per_year = Frequency(frequency).per_year if frequency else 1
        return cls(transform * is_plain, data.fact(series, "stored_unit").lower(), per_year)

    @property
    def is_known(self) -> bool:
        return self.transform in (*_IN_LOGS, *_IN_DIFFERENCES, "pct", "pct_annualized", "yoy")

    def level_at(self, published: float, value: float, other: float) -> float:
        """What would have been published, had the transformed `value` been `other`."""
        if self.transform in _IN_DIFFERENCES:
            return published + other - value
        if self.transform in _IN_LOGS:
            return published * math.exp(other - value)
        root = self.per_year if self.transform == "pct_annualized" else 1
        ratio = (100 + other) / (100 + value) if min(other, value) > -100 else math.nan
        return float(published * ratio ** (1 / root))

    def change(self, level: float, value: float) -> str:
        """The change that a transformed value stands for, or "" if it stands for none."""
        if math.isnan(value):
            return ""
        if self.counts_thousands:
            return figure(1000 * round(level - self.level_at(level, value, 0.0)), "+z,.0f")
        if self.transform == "diff":
            return _trimmed(figure(value, f"+z,.{_decimals(max(abs(level), abs(value)))}f"))
        if self.transform == "log_diff":
            return figure(math.expm1(value), "+z.1%")
        suffix = {"pct": "%", "pct_annualized": "% a.r.", "yoy": "% y/y"}.get(self.transform)
        return figure(value, "+z.1f") + suffix if suffix else ""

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
        """The same, from the value before."""
        if self.counts_thousands and not math.isnan(level - previous):
            return figure(1000 * round(level - previous), "+z,.0f")
        is_growing = self.transform in ("log_diff", "log_diff2", "pct", "pct_annualized")
        if is_growing and previous > 0 and level > 0:
            return f"{as_printed(level)} ({figure(level / previous - 1, '+z.1%')})"
        return as_printed(level)

    def beside_expected(
        self, published: float, value: float, expected: float, is_revision: bool
    ) -> list[str]:
        if not self.is_known:
            digits = Digits(max(abs(value), abs(expected)))
            return [digits(value), digits(expected)]
        level = self.level_at(published, value, expected)
        # The period before may have been revised too, so the old level is not known.
        was = self.change(level, expected) if is_revision else ""
        return [self.shown(published, value), was or self.shown(level, expected)]


def as_printed(level: float) -> str:
    """About four digits, as statistical offices print them."""
    if math.isnan(level):
        return MISSING
    return _trimmed(figure(level, f",.{_decimals(abs(level))}f"))


def _decimals(size: float) -> int:
    if size < 1:
        return 2 - math.floor(math.log10(size)) if size > 1e-9 else 1
    return 0 if size >= 1000 else 1 if size >= 30 else 2


def _trimmed(text: str) -> str:
    """Without zeros after the first decimal: an unemployment rate is 4.3, not 4.30."""
    whole, point, decimals = text.partition(".")
    return whole + point + decimals[:1] + decimals[1:].rstrip("0")
