"""The data as it stood on each earlier day, rebuilt from the snapshots that nowcasts recorded."""

import json
import zlib
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mfcast.arrays import Ints
from mfcast.panel.periods import DayCalendar, Frequency, calendar_for
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import GROWTH_RATES, StoredAs, Transform
from mfcast.store.revisions import ChangeLog

_LONGEST_LAG = 400  # days; a first value that came later is part of a first vintage
# In a description: each earlier `stored_as`, with the last record that was read under it.
_FORMER_FORMS = "stored_until"
# Where the files were not read for longer, release lags date a new value better than its sighting.
_LONGEST_GAP = 14
# Stands in for a record's number: the files as they are now.
FILES = -1
# Stands in for a record's listing: the series that the files hold now.
ALL_SERIES = 0


@dataclass(frozen=True)
class RememberedSeries:
    """A series and its revisions, which are stamped with the numbers of the records.

    `description` has what it takes to model the series after it has gone from the files.
    """

    description: dict[str, Any] = field(default_factory=dict)
    changes: ChangeLog = field(default_factory=ChangeLog)

    @classmethod
    def unpacked(cls, description: str, packed: bytes) -> "RememberedSeries":
        steps, numbers, values = np.frombuffer(zlib.decompress(packed), "<i8").reshape(3, -1)
        return cls(json.loads(description), ChangeLog(steps.cumsum(), numbers, values.view("<f8")))

    def packed(self) -> tuple[str, bytes]:
        log = self.changes
        steps = np.diff(log.days, prepend=0)  # they repeat, and so compress well
        columns = (steps.astype("<i8"), log.published.astype("<i8"), log.values.astype("<f8"))
        return json.dumps(self.description), zlib.compress(b"".join(map(bytes, columns)))

    def followed_by(self, now: SeriesReleases, number: int) -> "RememberedSeries":
        """With the series as it is now, as the record of that number."""
        forms = self.description.get(_FORMER_FORMS, [])
        if self.description and (before := self._stored_as(number)) is not now.info.stored_as:
            forms = [*forms, (number - 1, before)]
        description = {
            "frequency": now.calendar.frequency,
            "first_month": now.calendar.first_month,
            "release_lag": stated_lag(now) or 0,
            "info": {key: own for key, own in vars(now.info).items() if own and key != "holidays"},
            _FORMER_FORMS: forms,
        }
        changes = self.changes.followed_by(ChangeLog.of_series(now).latest(), number)
        return RememberedSeries(description, changes)

    def recalled(self, now: SeriesReleases | None, number: int, seen: int) -> SeriesReleases | None:
        """A record's values, dated as if they were read on the day `seen` with today's settings."""
        then = self.changes.as_of(number)
        if then.days.size == 0:
            return None
        if now is not None and self._stored_as(number) is not now.info.stored_as:
            then = _in_form_of(now, then, self._stored_as(number))
        now = now or self._revived(then)
        current, ends = ChangeLog.of_series(now), then.days
        if now.info.known_in_advance:
            days: Ints = np.full(ends.size, now.published[0])
        else:
            at = np.searchsorted(current.days, ends).clip(max=current.days.size - 1)
            by_lag = ends + (stated_lag(now) or 0)
            days = np.where(current.days[at] == ends, current.published[at], by_lag)
        read = replace(then, published=np.minimum(days, seen))
        is_same = read.has_values_of(current) and np.array_equal(read.published, now.published)
        return now if is_same else _with_rows(now, read)

    def _stored_as(self, number: int) -> StoredAs:
        """The `stored_as` under which a record's values were read."""
        former = (form for last, form in self.description.get(_FORMER_FORMS, ()) if number <= last)
        return StoredAs(next(former, self.description["info"].get("stored_as", StoredAs.LEVEL)))

    def _revived(self, snapshot: ChangeLog) -> SeriesReleases:
        """Rebuild a series that the files no longer hold."""
        said, ends = self.description, snapshot.days
        types = {"transform": Transform, "stored_as": StoredAs, "breaks": tuple, "stated": tuple}
        typed = {key: types[key](own) for key, own in said["info"].items() if key in types}
        info = SeriesInfo(**said["info"] | typed)
        calendar = calendar_for(Frequency(said["frequency"]), ends, said["first_month"])
        periods, days = calendar.containing(ends), ends + said["release_lag"]
        if info.known_in_advance:
            days = np.full(ends.size, calendar.end(int(periods[0]) - 1))
        return SeriesReleases(info, calendar, periods, days, snapshot.values)


def stated_lag(series: SeriesReleases) -> int | None:
    """The release lag that dates the series, or None if it is dated in another way."""
    if series.info.known_in_advance or series.info.definition or series.periods.size == 0:
        return None
    lag = int(series.published[0]) - series.calendar.end(int(series.periods[0]))
    return lag if lag <= _LONGEST_LAG else None


def _in_form_of(now: SeriesReleases, snapshot: ChangeLog, then: StoredAs) -> ChangeLog:
    """A snapshot in today's form, if the user has since swapped levels for rates, say.

    Levels give growth rates. What cannot be converted gives way to today's values.
    """
    current = ChangeLog.of_series(now).latest()
    old, new = snapshot.beside(current)
    if 2 * np.count_nonzero(old == new) > old.size:
        return snapshot  # the same values, under a setting that has been corrected
    if then is StoredAs.LEVEL and now.info.stored_as.value in GROWTH_RATES:
        info = replace(now.info, stored_as=then, transform=Transform(now.info.stored_as))
        levels = _with_rows(replace(now, info=info), snapshot)
        rates = levels.transformed(levels.levels_as_of(END_OF_TIME))
        return ChangeLog.of_snapshot(rates.calendar.end(rates.periods), rates.values, 0).latest()
    return current.rows(current.days <= snapshot.days[-1])


def _with_rows(like: SeriesReleases, rows: ChangeLog) -> SeriesReleases:
    calendar = like.calendar
    if isinstance(calendar, DayCalendar):
        calendar = DayCalendar(np.unique(rows.days))
    periods = calendar.containing(rows.days)
    if rows.days.size == 0 or not np.array_equal(calendar.end(periods), rows.days):
        return like  # the config has since given it another calendar
    return SeriesReleases(like.info, calendar, periods, rows.published, rows.values)


class Record(NamedTuple):
    """The state of the files for the nowcast of `day`, first read on `seen` and last on `checked`.

    `content` is the number of the record that last changed a value. A record that `is_firm` says
    when values became known; any other only reproduces the nowcast of its own day.
    """

    data_set: int
    number: int
    day: int
    seen: int
    checked: int
    is_firm: bool
    content: int
    listing: int


class DataTimeline:
    """The data on any day, rebuilt from records. `snapshot` gives a record's data.

    Of several records of one day, the last counts. Before the first record, its own values are
    dated by their release lags, and so are those of any series added since.
    """

    def __init__(self, records: Iterable[Record], snapshot: Callable[[Record], Releases]) -> None:
        by_day = {record.day: record for record in records}
        self.days = sorted(by_day)
        self._records = [by_day[day] for day in self.days]
        self._snapshot = lru_cache(3)(snapshot)

    def on(self, day: int) -> Releases:
        """The data from which that day's nowcast was made, or would have been."""
        if day in self.days:
            return self._snapshot(self._records[self.days.index(day)])
        return self.leading_to(day)

    def leading_to(self, day: int) -> Releases:
        """The data of the last record before `day`, with the next one's changes as releases."""
        at = bisect_left(self.days, day)
        if at == 0:
            return self._snapshot(self._records[0]._replace(listing=ALL_SERIES))
        around = self._records[at - 1 : at + 1]
        old, new = self._snapshot(around[0]), self._snapshot(around[-1])
        if old is new:
            return new
        checked, found = around[0].checked, around[-1].day
        before = every_series(old)
        return new.replacing(
            _with_later_snapshot(before[name], series, checked, found)
            for name, series in every_series(new).items()
            if is_remembered(series) and before.get(name, series) is not series
        )

    def as_vintages(
        self,
        now: SeriesReleases,
        numbers: Iterable[int],
        snapshot: Callable[[Record], SeriesReleases | None],
    ) -> SeriesReleases:
        """Join a series' snapshots into vintages. `numbers` are the records that changed it."""
        records = self._records
        recorded = [record.number for record in records if record.number != FILES]
        steps = {0, len(records) - 1, *np.searchsorted(recorded, list(numbers)).tolist()}
        whole = None
        for at in sorted(steps & set(range(len(records)))):
            if (new := snapshot(records[at])) is not None:
                checked, found = records[at - 1].checked, records[at].day
                whole = new if whole is None else _with_later_snapshot(whole, new, checked, found)
        return now if whole is None or whole is now else replace(whole, has_vintages=True)


def every_series(releases: Releases) -> dict[str, SeriesReleases]:
    return {**releases, **releases.hidden}


def is_remembered(series: SeriesReleases) -> bool:
    """Whether a series needs a record. Vintages do not, and a derived series is made again."""
    return not (series.has_vintages or series.recipe or series.info.definition)


def _with_later_snapshot(
    old: SeriesReleases, new: SeriesReleases, checked: int, day: int
) -> SeriesReleases:
    """Add to `old` the changes in `new`, as releases.

    The files still held `old` on the day `checked`, and were found to hold `new` on `day`.
    """
    if old is new or old.calendar.frequency is not new.calendar.frequency:
        return new
    past, given = ChangeLog.of_series(old.until(day)), ChangeLog.of_series(new)
    known = given.rows(given.published <= day)
    news = past.news_in(known.days, known.values, day)
    is_new = news.days > past.latest().days.max(initial=-END_OF_TIME)
    if day - checked > _LONGEST_GAP and is_new.any():
        earliest = min(int(past.published.max(initial=checked)) + 1, day)
        by_lag = known.published[np.searchsorted(known.days, news.days[is_new])].clip(earliest)
        # Revisions come with the first new value, so that growth never spans two bases.
        news.published[is_new], news.published[~is_new] = by_lag, by_lag.min()
    return _with_rows(new, past.joined(news).joined(given.rows(given.published > day)).changes())
