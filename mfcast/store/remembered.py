"""One series of the files as each nowcast found it, and how it is read with today's settings."""

import json
import zlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mfcast.arrays import Ints
from mfcast.panel.periods import DayCalendar, Frequency, calendar_for
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import SeriesInfo
from mfcast.panel.transforms import GROWTH_RATES, StoredAs, Transform
from mfcast.store.revisions import ChangeLog

_LONGEST_LAG = 400  # days; a first value that came later is part of a first vintage
# In a description: each earlier `stored_as`, with the last record that was read under it.
_FORMER_FORMS = "stored_until"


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
        return now if is_same else with_rows(now, read)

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
        levels = with_rows(replace(now, info=info), snapshot)
        rates = levels.transformed(levels.levels_as_of(END_OF_TIME))
        return ChangeLog.of_snapshot(rates.calendar.end(rates.periods), rates.values, 0).latest()
    return current.rows(current.days <= snapshot.days[-1])


def with_rows(like: SeriesReleases, rows: ChangeLog) -> SeriesReleases:
    calendar = like.calendar
    if isinstance(calendar, DayCalendar):
        calendar = DayCalendar(np.unique(rows.days))
    periods = calendar.containing(rows.days)
    if rows.days.size == 0 or not np.array_equal(calendar.end(periods), rows.days):
        return like  # the config has since given it another calendar
    return SeriesReleases(like.info, calendar, periods, rows.published, rows.values)
