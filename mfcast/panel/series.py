"""One series as it was known on one day."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from operator import attrgetter
from typing import Literal

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.calendar_effects import Holidays
from mfcast.panel.periods import MONTHS, Calendar, Frequency, MonthCalendar
from mfcast.panel.transforms import GROWTH_RATES, StoredAs, Transform

Adjustment = Literal["auto", "stl", "none"]
MFCAST, PUBLISHER = "mfcast", "the publisher"  # who may have adjusted a series

_UNKNOWN = np.array([np.nan])


@dataclass(frozen=True)
class SeriesInfo:
    """What the catalog and the config say of a series. `unit` is that of the stored values.

    `breaks` has a day of each period in which the series moved to a new base. A derived series has
    its `definition` in words, and the series from the sources that it is `made_from`. Under
    a scenario, `assumed` has a day of the first and of the last period whose value it changes.

    `adjust` is the setting, and `adjusted_by` says who has taken the seasons out of these values.
    A transform that was guessed has `earlier_guesses`, each with the day on which it was given up.
    """

    name: str
    transform: Transform = Transform.LEVEL
    category: str = ""
    description: str = ""
    unit: str = ""
    adjust: Adjustment = "auto"
    stored_as: StoredAs = StoredAs.LEVEL
    breaks: tuple[int, ...] = ()
    known_in_advance: bool = False
    definition: str = ""
    made_from: tuple[str, ...] = ()
    holidays: Holidays | None = None
    adjusted_by: str = ""
    stated: tuple[str, ...] = field(default=(), compare=False)  # settings given, so not guessed
    earlier_guesses: tuple[tuple[int, Transform], ...] = ()
    sign: int = 0
    assumed: tuple[int, int] | None = None
    predictors: tuple[str, ...] | None = None  # of a target: the only ones that its models may read
    without: tuple[str, ...] = ()  # and those that they may not

    @property
    def modelled_as(self) -> Transform:
        """What models see: the `transform`, or the stored rate if that is left as it is."""
        rate = self.stored_as.rate
        return rate if rate and self.transform is Transform.LEVEL else self.transform

    @property
    def transformed_unit(self) -> str:
        rate, unit = self.stored_as.rate, self.modelled_as.unit(self.unit)
        if rate and self.modelled_as not in GROWTH_RATES:
            unit = self.transform.unit(f"points of {rate.unit('')}")
        return ", ".join(filter(None, (unit, self.adjustment)))

    @property
    def adjustment(self) -> str:
        """In words, as a unit says it."""
        whose = " by mfcast" if self.adjusted_by == MFCAST else ""
        return f"seasonally adjusted{whose}" if self.adjusted_by else ""

    @property
    def keeps_seasons(self) -> bool:
        """Whether, as a target, it is forecast and scored with any seasons that are found.

        A level, growth on the year and a stored rate are the figures that will be published. A
        change on the period before means little until it is adjusted.
        """
        as_published = (Transform.LEVEL, Transform.LOG, Transform.YOY, self.stored_as.rate)
        return self.adjust == "auto" and self.modelled_as in as_published

    @property
    def has_real_jumps(self) -> bool:
        """Whether the user has said, with `breaks: []`, that no jump is a change of base."""
        return "breaks" in self.stated and not self.breaks

    @property
    def treatment(self) -> tuple[str, ...]:
        """The settings that change what the series means. Those at their default are left out."""
        stored = "" if self.stored_as is StoredAs.LEVEL else str(self.stored_as)
        return tuple(filter(None, (self.name, str(self.transform), stored, self.definition)))


@dataclass(frozen=True, eq=False)
class Series:
    """Values for consecutive periods from `first`. NaN marks a hole; both ends are known."""

    info: SeriesInfo
    calendar: Calendar
    first: int
    values: Floats

    @classmethod
    def trimmed(cls, info: SeriesInfo, calendar: Calendar, first: int, values: Floats) -> "Series":
        start, stop = 0, values.size
        if stop and (math.isnan(values.item(0)) or math.isnan(values.item(-1))):
            known = (~np.isnan(values)).nonzero()[0]
            start, stop = (int(known[0]), int(known[-1]) + 1) if known.size else (0, 0)
        values = values[start:stop]
        values.flags.writeable = False  # the models at one origin share it
        return cls(info, calendar, first + start, values)

    @property
    def name(self) -> str:
        return self.info.name

    @property
    def frequency(self) -> Frequency:
        return self.calendar.frequency

    @property
    def is_empty(self) -> bool:
        return self.values.size == 0

    @property
    def is_dummy(self) -> bool:
        values = self.values
        return bool(
            values.size and values.item(-1) in (0, 1) and ((values == 0) | (values == 1)).all()
        )

    @property
    def last(self) -> int:
        """The newest known period."""
        return self.first + self.values.size - 1

    @property
    def periods(self) -> Ints:
        return np.arange(self.first, self.last + 1)

    @cached_property
    def assumed(self) -> range:
        """The periods whose transformed values rest on a scenario, and so are never outliers."""
        if self.info.assumed is None:
            return range(0)
        first, last = map(self.calendar.containing, self.info.assumed)
        return range(first, last + self.info.transform.reach(self.calendar.per_year) + 1)

    def at(self, periods: Ints) -> Floats:
        """The values for an array of periods of any shape; NaN where unknown."""
        padded = np.concatenate((_UNKNOWN, self.values, _UNKNOWN))
        return padded.take(periods - (self.first - 1), mode="clip")

    def as_changes(self, values: Floats, reach: int) -> "Series":
        """With values that look back `reach` periods, but for those that would span a new base."""
        for broken in self.info.breaks:
            since = self.periods - self.calendar.containing(broken)
            values = np.where((since >= 0) & (since < reach), np.nan, values)
        return Series.trimmed(self.info, self.calendar, self.first, values)

    def before(self, period: int) -> "Series":
        kept = self.values[: max(period - self.first, 0)]
        return Series.trimmed(self.info, self.calendar, self.first, kept)

    def interpolated(self) -> "Series":
        """With each hole filled on the straight line between its known neighbours."""
        return self._without_holes or self

    @cached_property
    def _without_holes(self) -> "Series | None":
        holes = np.isnan(self.values)
        if not holes.any():
            return None
        filled = np.interp(np.arange(holes.size), np.flatnonzero(~holes), self.values[~holes])
        filled.flags.writeable = False
        return replace(self, values=filled)

    def at_most_monthly(self) -> "Series":
        """A weekly or daily series as its means over the months that it has completed."""
        if isinstance(self.calendar, MonthCalendar):
            return self
        if self.is_empty:
            return replace(self, calendar=MONTHS)
        months = MONTHS.containing(self.calendar.end(np.arange(self.first, self.last + 2)))
        index = months[:-1] - months[0]
        with np.errstate(invalid="ignore"):  # a month without observations is a hole
            means = np.bincount(index, self.interpolated().values) / np.bincount(index)
        return Series.trimmed(self.info, MONTHS, int(months[0]), means[: months[-1] - months[0]])


def values_between(series: Sequence[Series], first: int, last: int) -> Floats:
    """A row for each series, and a column for each period from `first` to `last`, or NaN."""
    rows = np.full((len(series), max(last - first + 1, 0)), np.nan)
    for row, member in zip(rows, series, strict=True):
        offset = member.first - first
        if offset >= 0:
            values = member.values[: max(row.size - offset, 0)]
            row[offset : offset + values.size] = values
        else:
            values = member.values[-offset : row.size - offset]
            row[: values.size] = values
    return rows


def by_calendar(series: Iterable[Series]) -> dict[Calendar, list[Series]]:
    groups: dict[Calendar, list[Series]] = {}
    for calendar, neighbours in groupby(series, attrgetter("calendar")):
        groups.setdefault(calendar, []).extend(neighbours)
    return groups


def lengths_between(series: Sequence[Series], first: int, last: int) -> Ints:
    """How many periods from `first` to `last` each series spans, holes included."""
    starts, sizes = np.array([(member.first, member.values.size) for member in series]).T
    return np.maximum(np.minimum(starts + sizes, last + 1) - np.maximum(starts, first), 0)


def filled_between(series: Sequence[Series], first: int, last: int) -> Floats:
    """`values_between`, with the holes interpolated."""
    rows = values_between(series, first, last)
    n_known = np.count_nonzero(~np.isnan(rows), axis=1)
    if with_holes := np.flatnonzero(n_known < lengths_between(series, first, last)).tolist():
        rows[with_holes] = values_between(
            [series[at].interpolated() for at in with_holes], first, last
        )
    return rows
