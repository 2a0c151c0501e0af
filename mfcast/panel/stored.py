"""What a series' stored values are: levels, growth rates, or sums since the year began."""

from enum import StrEnum

import numpy as np

from mfcast.arrays import Floats
from mfcast.panel.periods import MonthCalendar
from mfcast.panel.transforms import Transform, moving_sum

GROWTH_RATES = (Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY, Transform.LOG_DIFF)
_RATES: dict[str, Transform] = {one.value: one for one in GROWTH_RATES}


class StoredAs(StrEnum):
    LEVEL = "level"
    PCT = "pct"
    PCT_ANNUALIZED = "pct_annualized"
    YOY = "yoy"
    YEAR_TO_DATE = "year_to_date"

    @property
    def rate(self) -> Transform | None:
        """The transform that the publisher has already applied, if the values are growth rates."""
        return _RATES.get(self)

    def allows(self, transform: Transform) -> bool:
        """A rate may be kept or differenced. Growth on the period also gives the other rates."""
        if self.rate in (None, transform):
            return True
        if transform in GROWTH_RATES:
            return self is not StoredAs.YOY
        return transform in (Transform.LEVEL, Transform.DIFF, Transform.DIFF2)


def converted_rates(rates: Floats, stored: Transform, wanted: Transform, per_year: int) -> Floats:
    """Growth on the period before, in percent, as another of the `GROWTH_RATES`."""
    if wanted is stored:
        return rates
    logs = np.log1p(np.where(rates > -100, rates / 100, np.nan))
    if stored is Transform.PCT_ANNUALIZED:
        logs = logs / per_year
    if wanted is Transform.LOG_DIFF:
        return logs
    if wanted is Transform.YOY:
        return 100 * np.expm1(moving_sum(logs, per_year))
    return 100 * np.expm1(logs * (per_year if wanted is Transform.PCT_ANNUALIZED else 1))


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
