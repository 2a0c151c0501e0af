"""The one store of data: series, period, day published, value."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from mfcast.arrays import Bools, Floats, Ints, differs
from mfcast.errors import DataError, suggest
from mfcast.panel.periods import Calendar, DayCalendar, MonthCalendar, today
from mfcast.panel.seasonal import has_seasons, reviewed_until, seasonally_adjusted
from mfcast.panel.series import Series, SeriesInfo
from mfcast.panel.transforms import (
    GROWTH_RATES,
    StoredAs,
    apply_transform,
    converted_rates,
    flows_of,
)

END_OF_TIME = 10**7  # a day after every release

ReleaseName = Literal["first", "second", "third", "latest"]
RELEASE_NUMBERS = {"first": 1, "second": 2, "third": 3}


class Recipe(Protocol):
    """How a derived series is made from others."""

    @property
    def inputs(self) -> tuple[str, ...]: ...

    def derive(
        self, info: SeriesInfo, inputs: "Mapping[str, SeriesReleases]"
    ) -> "SeriesReleases": ...


@dataclass(frozen=True, eq=False)
class SeriesReleases:
    """Every value ever published for one series, untransformed.

    Rows are sorted by period, then by day, and no pair repeats. NaN withdraws a value.
    Without true vintages there is one row per period, dated by the release lag. Where the values
    are the publisher's adjusted ones, `unadjusted` has their counterpart.
    """

    info: SeriesInfo
    calendar: Calendar
    periods: Ints
    published: Ints
    values: Floats
    has_vintages: bool = False
    recipe: Recipe | None = None
    unadjusted: "SeriesReleases | None" = None
    _reviews: dict[int, bool] = field(default_factory=dict, init=False)
    _numbered: dict[tuple[int, int], tuple[int, float]] = field(default_factory=dict, init=False)

    @classmethod
    def from_rows(
        cls,
        info: SeriesInfo,
        calendar: Calendar,
        periods: Ints,
        published: Ints,
        values: Floats,
        has_vintages: bool = False,
    ) -> "SeriesReleases":
        """Sort the rows, and drop those that only repeat the value before them."""
        if (periods[1:] > periods[:-1]).all():  # in order already, and without revisions
            news = ~np.isnan(values)
        else:
            order = np.lexsort((published, periods))
            periods, published, values = periods[order], published[order], values[order]
            new_period = np.diff(periods, prepend=periods[:1] - 1) != 0
            news = differs(values, np.where(new_period, np.nan, np.roll(values, 1)))
        return cls(info, calendar, periods[news], published[news], values[news], has_vintages)

    @cached_property
    def _superseded(self) -> Ints:
        """The day on which each row is replaced by a revision."""
        revised = self.periods[1:] == self.periods[:-1]
        return np.append(np.where(revised, self.published[1:], END_OF_TIME + 1), END_OF_TIME + 1)

    def current_on(self, day: int) -> Bools:
        """The rows whose values stood at the end of a day."""
        return (self.published <= day) & (day < self._superseded) & ~np.isnan(self.values)

    def rows_by(self, day: int) -> int:
        """How many rows are out by a day. Two days with the same number have the same values."""
        return int(self._days_in_order.searchsorted(day, "right"))

    @cached_property
    def _days_in_order(self) -> Ints:
        is_in_order = (self.published[1:] >= self.published[:-1]).all()
        return self.published if is_in_order else np.sort(self.published)

    def levels_as_of(self, day: int, before: int | None = None) -> Series:
        """The stored values as they stood at the end of a day.

        `before` hides that period and later ones. Only then does a daily series keep its whole
        calendar, in which that period is counted; otherwise later trading days are hidden too.
        """
        known = self.current_on(day)
        if before is not None:
            known &= self.periods < before
        periods, values = self.periods[known], self.values[known]
        if periods.size == 0:
            return Series(self.info, self.calendar, 0, values)
        if isinstance(self.calendar, DayCalendar) and before is None:
            return Series(self.info, DayCalendar(self.calendar.end(periods)), 0, values)
        if periods[-1] - periods[0] + 1 == periods.size:
            return Series(self.info, self.calendar, int(periods[0]), values)
        levels = np.full(periods[-1] - periods[0] + 1, np.nan)
        levels[periods - periods[0]] = values
        return Series(self.info, self.calendar, int(periods[0]), levels)

    def flows_as_of(self, day: int, before: int | None = None) -> Series:
        """`levels_as_of`, with year-to-date sums undone and an index of growth as a rate."""
        cut = self.levels_as_of(day, before)
        if hundred := self.info.stored_as.without_growth:
            return replace(cut, values=cut.values - hundred)
        if self.info.stored_as is StoredAs.YEAR_TO_DATE and isinstance(cut.calendar, MonthCalendar):
            return Series.trimmed(
                cut.info, cut.calendar, *flows_of(cut.values, cut.first, cut.calendar)
            )
        return cut

    def adjusted_as_of(self, day: int, before: int | None = None) -> Series:
        """`flows_as_of`, without the seasons and calendar effects that that day's data shows."""
        return seasonally_adjusted(self.flows_as_of(day, before))

    def modelled_as_of(self, day: int, before: int | None = None, is_target: bool = True) -> Series:
        """The values to transform: adjusted ones, unless a target keeps its seasons."""
        is_plain = is_target and self.info.keeps_seasons
        return self.flows_as_of(day, before) if is_plain else self.adjusted_as_of(day, before)

    def as_of(self, day: int, before: int | None = None, is_target: bool = False) -> Series:
        """Cut first, then adjust and transform, so that growth never spans two vintages."""
        if not is_target and (then := self.as_guessed_on(day)) is not self:
            return then.as_of(day, before)
        if before is None and self._whole and (rows := self.rows_by(day)):
            known = self._whole.before((last := self.periods.item(rows - 1)) + 1)
            if not known.is_empty and not self._has_seasons(day, last):
                return known
        return self.transformed(self.modelled_as_of(day, before, is_target))

    def _has_seasons(self, day: int, last: int) -> bool:
        """For a series that only grows, where all days between two reviews have one answer."""
        reviewed = min(reviewed_until(self.calendar, self.periods.item(0), last), last + 1)
        if reviewed not in self._reviews:
            self._reviews[reviewed] = has_seasons(self.flows_as_of(day))
        return self._reviews[reviewed]

    def as_guessed_on(self, day: int) -> "SeriesReleases":
        """With the transform that the data up to a day suggested."""
        return next((then for until, then in self._earlier_guesses if day < until), self)

    @cached_property
    def _earlier_guesses(self) -> list[tuple[int, "SeriesReleases"]]:
        return [
            (until, replace(self, info=replace(self.info, transform=guess, earlier_guesses=())))
            for until, guess in self.info.earlier_guesses
        ]

    @cached_property
    def _whole(self) -> Series | None:
        """The transformed series, if what was known on any day is simply a beginning of it.

        That holds if values come in order, are never revised, and are transformed from earlier
        ones alone.
        """
        only_grows = self._days_in_order is self.published and (np.diff(self.periods) > 0).all()
        looks_ahead = self.info.stored_as is StoredAs.YEAR_TO_DATE
        if not only_grows or looks_ahead or isinstance(self.calendar, DayCalendar):
            return None
        try:
            return self.transformed(self.flows_as_of(END_OF_TIME))
        except DataError:  # the value at fault may be later than every origin
            return None

    def transformed(self, cut: Series) -> Series:
        """The series' transform of a cut of its adjusted values."""
        transform, rate = self.info.transform, self.info.stored_as.rate
        per_year = cut.calendar.per_year
        if rate and transform in GROWTH_RATES:
            values = converted_rates(cut.values, rate, transform, per_year)
        else:
            values = apply_transform(transform, cut.values, cut.first, cut.calendar, cut.name)
        return cut.as_changes(values, transform.reach(per_year))

    def actuals(self, periods: Ints, release: int | None = None) -> Floats:
        """Outcomes in their first (1), second (2) ... or latest (None) release; NaN if not out.

        A release that confirms a value leaves no row of its own. So a period's releases are the
        days on which that period, or a later one, was published or revised.
        """
        if release is None or not self.has_vintages:
            # Seasons are estimated on everything, whichever periods are asked for.
            levels = self.modelled_as_of(END_OF_TIME, END_OF_TIME)
            return self.transformed(levels.before(int(periods.max()) + 1)).at(periods)
        return self.released(periods, release, END_OF_TIME)

    def released(self, periods: Ints, release: int, day: int) -> Floats:
        """Each period's value in its n-th release; NaN if that was not out by `day`."""
        # That a value will be retracted is not known before it is.
        series = self if self.as_released is self or day == END_OF_TIME else self.until(day)
        found = (series._nth_release(period, release) for period in periods.tolist())
        return np.array([value if out <= day else np.nan for out, value in found])

    def release_day(self, period: int, release: int | None) -> int:
        """The day of a period's n-th release, or the end of time for its latest."""
        if release is None or not self.has_vintages:
            return END_OF_TIME
        day = self._nth_release(period, release)[0]
        return day if day < END_OF_TIME else -END_OF_TIME  # nothing was out by then

    @cached_property
    def as_released(self) -> "SeriesReleases":
        """Without the values that were withdrawn while their period was still the newest.

        Those were slips, and no releases. An old period that is dropped keeps its releases.
        """
        kept = np.ones(self.periods.size, bool)
        for row in np.flatnonzero(np.isnan(self.values)).tolist():
            period, day = self.periods[row], self.published[row]
            if not (self.current_on(day) & (self.periods > period)).any():
                kept &= (self.periods != period) | (self.published > day)
        return self if kept.all() else self.rows_where(kept)

    def _nth_release(self, period: int, release: int) -> tuple[int, float]:
        if self.as_released is not self:
            return self.as_released._nth_release(period, release)
        if (period, release) not in self._numbered:
            found, start = (END_OF_TIME, np.nan), np.searchsorted(self.periods, period)
            if start < self.periods.size and self.periods[start] == period:
                days = np.unique(self.published[start:])
                days = days[days >= self.published[start]]
                if release <= days.size:
                    day = int(days[release - 1])
                    known = self.as_of(day, period + 1, is_target=True)
                    found = day, known.at(np.array([period]))[0]
            self._numbered[period, release] = found
        return self._numbered[period, release]

    def steps_ahead(self, periods: Ints, days: Ints) -> Ints:
        """How far each period lies beyond the newest one published by its day; at least 1."""
        order = np.argsort(self.published)
        before_any = self.periods[:1] - 1
        newest = np.maximum.accumulate(np.append(before_any, self.periods[order]))
        published = np.searchsorted(self.published[order], days, "right")
        return np.maximum(periods - newest[published], 1)

    def usual_lag(self) -> int:
        """The median days from a period's end to its first release, over the newest periods."""
        if self.info.known_in_advance:
            return 0
        periods, first_rows = np.unique(self.periods, return_index=True)
        days = self.published[first_rows]
        # The earliest vintage is a snapshot of history: only its newest period was fresh.
        fresh = (days > days.min()) | (periods == periods[-1])
        return int(np.median((days - self.calendar.end(periods))[fresh][-24:]))

    def until(self, day: int) -> "SeriesReleases":
        """Without the rows published after a day."""
        return self.rows_where(self.published <= day)

    def with_values(self, periods: Ints, values: Floats, day: int) -> "SeriesReleases":
        """As known on a day, had these values been published on it. NaN withdraws a value."""
        kept = (self.published < day) | ((self.published == day) & ~np.isin(self.periods, periods))
        return self.rows_where(kept).with_rows(periods, np.full(periods.size, day), values)

    def with_rows(self, periods: Ints, published: Ints, values: Floats) -> "SeriesReleases":
        """With these rows among its own."""
        periods, published = np.append(self.periods, periods), np.append(self.published, published)
        values = np.append(self.values, values)
        rows = SeriesReleases.from_rows(self.info, self.calendar, periods, published, values)
        return replace(self, periods=rows.periods, published=rows.published, values=rows.values)

    def marked_against(self, real: "SeriesReleases", day: int) -> "SeriesReleases":
        """With the periods in which it departs from the `real` series marked as assumed."""

        def standing(series: SeriesReleases) -> set[tuple[int, float]]:
            rows = series.rows_where(series.current_on(day))
            return set(zip(rows.calendar.end(rows.periods).tolist(), rows.values, strict=True))

        ends = [end for end, _ in standing(self) - standing(real)]
        marked = replace(self.info, assumed=(min(ends), max(ends))) if ends else None
        return replace(self, info=marked) if marked else self

    def rows_where(self, kept: Bools) -> "SeriesReleases":
        return replace(
            self,
            periods=self.periods[kept],
            published=self.published[kept],
            values=self.values[kept],
        )

    def digest(self) -> str:
        """SHA-256 of the rows, whatever file they came from."""
        rows = (self.calendar.end(self.periods), self.published, self.values)
        return hashlib.sha256(b"".join(column.tobytes() for column in rows)).hexdigest()


class Releases(Mapping[str, SeriesReleases]):
    """The releases of every series, by name, in the order of their sources.

    `hidden` series can be asked for by name, but are not listed, so they are nobody's predictors.
    """

    def __init__(
        self, series: Iterable[SeriesReleases], hidden: Iterable[SeriesReleases] = ()
    ) -> None:
        self._series = {each.info.name: each for each in series}
        self.hidden = {each.info.name: each for each in hidden}

    def __getitem__(self, name: str) -> SeriesReleases:
        return self._series[name] if name in self._series else self.hidden[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def replacing(self, series: Iterable[SeriesReleases]) -> "Releases":
        """A store in which these series stand in for those of the same names.

        The series that are derived from them are derived again.
        """
        return self._exchanging(self.changed_by(series))

    def _exchanging(self, new: Mapping[str, SeriesReleases]) -> "Releases":
        listed = (new.get(name, old) for name, old in self._series.items())
        return Releases(listed, (new.get(name, old) for name, old in self.hidden.items()))

    def changed_by(self, series: Iterable[SeriesReleases]) -> dict[str, SeriesReleases]:
        """These series by name, and those that are derived from them, derived again."""
        new = {each.info.name: each for each in series}

        def renewed(name: str) -> SeriesReleases:
            old = self[name]
            if name not in new and old.recipe:
                inputs = {part: renewed(part) for part in old.recipe.inputs}
                if any(inputs[part] is not self[part] for part in inputs):
                    new[name] = old.recipe.derive(old.info, inputs)
            return new.get(name, old)

        for derived in (each for each in (self._series | self.hidden).values() if each.recipe):
            renewed(derived.info.name)
        return new

    def assuming(self, series: Iterable[SeriesReleases], day: int) -> "Releases":
        """`replacing`, for a scenario of that day. What it changes is marked as assumed."""
        new = self.changed_by(series)
        return self._exchanging({name: new[name].marked_against(self[name], day) for name in new})

    @property
    def newest_day(self) -> int:
        """The day on which the newest value became known.

        A series that is filled in far ahead, as a dummy may be, says nothing about that day.
        """
        timely = [
            series
            for series in self.values()
            if series.has_vintages
            or series.recipe
            or series.calendar.end(int(series.periods[-1]) - 2) < today()
        ]
        return max(int(series.published.max()) for series in timely or self.values())


# Releases, or a Panel.
Available = Mapping[str, SeriesReleases | Series]


def series_matching(entries: Iterable[str], available: Available) -> list[str]:
    """The series of each entry in turn, without repeats.

    An entry is the name of a series or, failing that, a category in any case or a pattern such
    as `IP*`. Categories and patterns give their series in the order of the data.
    """
    found: list[str] = []
    for entry in entries:
        if entry in available:
            found.append(entry)
        else:
            category = entry.casefold()
            found += [
                name
                for name, series in available.items()
                if fnmatchcase(name, entry) or series.info.category.casefold() == category != ""
            ]
    return list(dict.fromkeys(found))


def categories_of(names: Iterable[str], available: Available) -> list[str]:
    """The categories of these series. Spellings that differ only in case count as one."""
    categories: dict[str, str] = {}
    for name in names:
        if category := available[name].info.category:
            categories.setdefault(category.casefold(), category)
    return list(categories.values())


def suggest_entry(entry: str, available: Available) -> str:
    return suggest(entry, [*available, *categories_of(available, available)])
