"""Transforms of one series, as known on one day."""

from collections.abc import Callable
from enum import StrEnum
from typing import Any, TypeAlias

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.errors import DataError
from mfcast.panel.periods import (
    Calendar,
    DayCalendar,
    IntOrInts,
    MonthCalendar,
    months_before,
    weekday,
)

# A number, or an array of them: one for each period, or one for each draw.
Values: TypeAlias = Any
# Gives the level so many comparisons back: periods, or years for growth on the year.
Earlier: TypeAlias = Callable[[int], Values]


class Transform(StrEnum):
    """The first seven are FRED-MD's codes 1 to 7, in order."""

    LEVEL = "level"
    DIFF = "diff"
    DIFF2 = "diff2"
    LOG = "log"
    LOG_DIFF = "log_diff"
    LOG_DIFF2 = "log_diff2"
    PCT_DIFF = "pct_diff"
    PCT = "pct"
    PCT_ANNUALIZED = "pct_annualized"
    YOY = "yoy"

    @classmethod
    def _missing_(cls, value: object) -> "Transform | None":
        text = str(value).strip().lower().removesuffix(".0")
        codes = {str(code): member for code, member in enumerate(list(cls)[:7], start=1)}
        return codes.get(text) or {member.value: member for member in cls}.get(text)

    def reach(self, per_year: int) -> int:
        """How many periods before it each transformed value looks back."""
        reaches = {"level": 0, "log": 0, "diff2": 2, "log_diff2": 2, "pct_diff": 2, "yoy": per_year}
        return reaches.get(self, 1)

    def apply(self, level: Values, earlier: Earlier, per_year: int) -> Values:
        """The transformed value of a level. `earlier(1)` is its base, and so on back."""
        if self in GROWTH_RATES:
            return self.rate_of(level / earlier(1), per_year) * self._sign(earlier)
        if self is Transform.PCT_DIFF:
            return level / earlier(1) - earlier(1) / earlier(2)
        return (np.log(level) if self.is_logged else level) - self._continuation(earlier)

    def invert(self, value: Values, earlier: Earlier, per_year: int) -> Values:
        """The level that has this transformed value, so that `invert` undoes `apply`."""
        if self in GROWTH_RATES:
            return earlier(1) * self.ratio_of(value * self._sign(earlier), per_year)
        if self is Transform.PCT_DIFF:
            return earlier(1) * (value + earlier(1) / earlier(2))
        summed = value + self._continuation(earlier)
        return np.exp(summed) if self.is_logged else summed

    def rate_of(self, ratio: Values, per_year: int) -> Values:
        """For one of the `GROWTH_RATES`: the rate at which a level is `ratio` times its base."""
        if self is Transform.LOG_DIFF:
            return np.log(ratio)
        return 100 * ((ratio**per_year if self is Transform.PCT_ANNUALIZED else ratio) - 1)

    def ratio_of(self, rate: Values, per_year: int) -> Values:
        """The inverse of `rate_of`."""
        if self is Transform.LOG_DIFF:
            return np.exp(rate)
        if self is Transform.PCT_ANNUALIZED:
            return np.maximum(1 + rate / 100, 0) ** (1 / per_year)
        return 1 + rate / 100

    @property
    def is_logged(self) -> bool:
        return self in (Transform.LOG, Transform.LOG_DIFF, Transform.LOG_DIFF2)

    def _sign(self, earlier: Earlier) -> Values:
        """A percent change is against the size of its base, so a deficit that deepens is a fall."""
        return np.sign(earlier(1)) if self in (Transform.PCT, Transform.YOY) else 1.0

    def _continuation(self, earlier: Earlier) -> Values:
        """What a difference of order 0, 1 or 2 subtracts from the level, or from its logarithm."""
        bases = [earlier(back + 1) for back in range(self.reach(1))]
        bases = [np.log(base) for base in bases] if self.is_logged else bases
        return 2 * bases[0] - bases[1] if len(bases) == 2 else sum(bases)

    def unit(self, level_unit: str) -> str:
        """The unit of the transformed values, given that of the stored ones."""
        suffix = f", {level_unit}" if level_unit else ""
        return {
            "level": level_unit,
            "diff": f"change{suffix}",
            "diff2": f"second difference{suffix}",
            "log": f"log{suffix}",
            "log_diff": "log difference",
            "log_diff2": "second log difference",
            "pct_diff": "change in the growth rate",
            "pct": "% change on the period before",
            "pct_annualized": "% change, annual rate",
            "yoy": "% change on a year earlier",
        }[self]


def apply_transform(
    transform: Transform, levels: Floats, first: int, calendar: Calendar, name: str
) -> Floats:
    """Transform the values of consecutive periods from `first`; NaN where an input is missing."""

    def refuse(values: Bools, need: str) -> None:
        if values.any():
            at = int(values.argmax())
            raise DataError(
                f"{name} is {levels[at]:g} in {calendar.label(first + at)}, "
                f"but the transform `{transform}` needs {need}.",
                fix=f"correct that value, or set data.series.{name}.transform to diff or level.",
            )

    def earlier(back: int) -> Floats:
        periods = np.arange(first, first + levels.size)
        bases = year_before(calendar, periods) if transform is Transform.YOY else periods - back
        return np.where(bases >= first, levels.take(bases - first, mode="clip"), np.nan)

    if transform.is_logged or transform is Transform.PCT_ANNUALIZED:
        refuse(levels <= 0, "positive values")
    elif transform in (Transform.PCT, Transform.YOY, Transform.PCT_DIFF):
        refuse(levels[:-1] == 0, "values other than zero")
    return transform.apply(levels, earlier, periods_a_year(calendar))


def windows(values: Floats, count: int) -> Floats:
    """A row for each value, which ends with it and holds the `count - 1` before it."""
    padded = np.concatenate((np.full(count, np.nan), values))
    return np.lib.stride_tricks.sliding_window_view(padded, count)[1:]


def periods_a_year(calendar: Calendar) -> int:
    if isinstance(calendar, DayCalendar) and np.unique(weekday(calendar.days[:7])).size == 7:
        return 365
    return calendar.per_year


def year_before(calendar: Calendar, period: IntOrInts) -> IntOrInts:
    """The period with which growth on the year compares."""
    if isinstance(calendar, DayCalendar):
        return calendar.last_ended(months_before(calendar.end(period), 12))
    return period - calendar.per_year


GROWTH_RATES = (Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY, Transform.LOG_DIFF)
# Those that take a series for a positive quantity.
OF_RATIOS = (*GROWTH_RATES, Transform.LOG, Transform.LOG_DIFF2, Transform.PCT_DIFF)
_RATES: dict[str, Transform] = {rate.value: rate for rate in GROWTH_RATES}


class StoredAs(StrEnum):
    LEVEL = "level"
    PCT = "pct"
    PCT_ANNUALIZED = "pct_annualized"
    YOY = "yoy"
    YEAR_TO_DATE = "year_to_date"
    PCT_INDEX = "pct_index"  # the previous period is 100
    YOY_INDEX = "yoy_index"  # the same period of the previous year is 100

    @property
    def rate(self) -> Transform | None:
        """The transform that the publisher has already applied, if the values are growth rates."""
        return _RATES.get(self.removesuffix("_index"))

    @property
    def without_growth(self) -> float:
        """What a stored growth rate reads when nothing has grown."""
        return 100.0 if self.endswith("_index") else 0.0

    def allows(self, transform: Transform) -> bool:
        """A rate may be kept or differenced. Growth on the period also gives the other rates."""
        if self.rate in (None, transform):
            return True
        if transform in GROWTH_RATES:
            return self.rate is not Transform.YOY
        return transform in (Transform.LEVEL, Transform.DIFF, Transform.DIFF2)


def converted_rates(rates: Floats, stored: Transform, wanted: Transform, per_year: int) -> Floats:
    """Growth on the period before, in percent, as another of the `GROWTH_RATES`."""
    if wanted is stored:
        return rates
    ratios = stored.ratio_of(np.where(rates > -100, rates, np.nan), per_year)
    if wanted is Transform.YOY:
        ratios = np.exp(windows(np.log(ratios), per_year).sum(axis=1))
    return wanted.rate_of(ratios, per_year)


def flows_of(sums: Floats, first: int, calendar: MonthCalendar) -> tuple[int, Floats]:
    """Undo year-to-date sums, giving the first period and each period's own value.

    Where the year's first period is missing, as January is in China, it shares the second
    period's sum equally with it. Any other hole leaves itself and the next period unknown.
    """
    sums = np.append(np.nan, sums)
    place = calendar.place_in_year(np.arange(first - 1, first - 1 + sums.size))
    flows = np.where(place == 0, sums, np.diff(sums, prepend=np.nan))
    joint = np.flatnonzero((place[:-1] == 0) & np.isnan(sums[:-1]) & (place[1:] == 1))
    flows[joint] = flows[joint + 1] = sums[joint + 1] / 2
    return first - 1, flows
