"""The data as it stood on each earlier day, rebuilt from the snapshots that nowcasts recorded."""

from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.store.records import Record
from mfcast.store.remembered import with_rows
from mfcast.store.revisions import ChangeLog

# Where the files were not read for longer, release lags date a new value better than its sighting.
_LONGEST_GAP = 14
# Stands in for a record's number: the files as they are now.
FILES = -1
# Stands in for a record's listing: the series that the files hold now.
ALL_SERIES = 0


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
            with_later_snapshot(before[name], series, checked, found)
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
                whole = new if whole is None else with_later_snapshot(whole, new, checked, found)
        return now if whole is None or whole is now else replace(whole, has_vintages=True)


def every_series(releases: Releases) -> dict[str, SeriesReleases]:
    return {**releases, **releases.hidden}


def is_remembered(series: SeriesReleases) -> bool:
    """Whether a series needs a record. Vintages do not, and a derived series is made again."""
    return not (series.has_vintages or series.recipe or series.info.definition)


def with_later_snapshot(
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
    return with_rows(new, past.joined(news).joined(given.rows(given.published > day)).changes())
