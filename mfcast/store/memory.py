"""The data behind each nowcast: which data serves which day, and what a nowcast adds to it."""

from collections.abc import Collection, Iterable, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from mfcast.columns.nowcast import HISTORY
from mfcast.config.schema import Config
from mfcast.engine.inputs import RunInputs
from mfcast.errors import ConfigError, listing
from mfcast.panel.periods import day_label, today
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.store.history import OFFSET
from mfcast.store.labels import choice_id, data_set_of, place_of, settings_key
from mfcast.store.records import Listing, MemoryStore, Nowcast, SettingsLabel
from mfcast.store.revisions import ChangeLog
from mfcast.store.timeline import (
    ALL_SERIES,
    FILES,
    DataTimeline,
    Record,
    RememberedSeries,
    every_series,
    is_remembered,
)
from mfcast.store.upgrading import inherited_label, open_history
from mfcast.version import source_digest

_DAYS_FRESH = 45  # files with nothing newer are an archive: a change in them is not today's news
_DAYS_EARLY = 14  # how far a value may precede both its release lag and its period's end


class Memory:
    """The files as they stand (`releases`), beside what earlier nowcasts found in them."""

    def __init__(self, output: Path | None, config: Config, releases: Releases) -> None:
        self.releases, self._config, self._today = releases, config, today()
        self._series = every_series(releases)
        self._is_kept = output is not None and config.data.memory != "never"
        self._store = MemoryStore(output)
        self._now = {
            name: ChangeLog.of_series(series).latest()
            for name, series in (self._series.items() if output else ())
            if is_remembered(series)
            or (series.has_vintages and name in releases and not series.recipe)
        }
        self._place, self._choice = place_of(config, output) if output else "", choice_id(config)
        self._data_set = data_set_of(self._store, self._place, self._now, config.targets)
        self._known = self._store.series(self._data_set)
        self._changed_since = cache(self._changed_from)
        records = _on_a_true_clock(self._store.standing(self._data_set), self._today)
        self._records = records if self._is_kept else []
        self._firm = [record for record in self._records if record.is_firm]
        self._labels: dict[tuple[str, str], SettingsLabel] = {}
        self._history = open_history(output) if output else None

    @cached_property
    def nowcasts(self) -> list[Nowcast]:
        """This data set's, in order, without those that are struck out."""
        struck = {number for strike in self._store.strikes.values() for number in strike.nowcasts}
        own = (nowcast for nowcast in self._store.nowcasts if nowcast.data_set == self._data_set)
        return [nowcast for nowcast in own if nowcast.number not in struck]

    def nowcast_on(self, day: int) -> Nowcast | None:
        """A day's last nowcast. One stands for the later mornings on which nothing was new."""
        checked = {record.number: record.checked for record in self._records}
        own = [n for n in self.nowcasts if n.day <= day <= max(n.day, checked.get(n.record, n.day))]
        return own[-1] if own else None

    def data_of(self, day: int, nowcast: Nowcast | None) -> Releases:
        """The data behind a nowcast or, if that was not recorded, the data of its day."""
        own = [record for record in self._records if nowcast and record.number == nowcast.record]
        return self._snapshot(own[0]) if own else self.timeline([day]).on(day)

    def reported(self, periods: Collection[str], measures: Mapping[str, str]) -> pd.DataFrame:
        """The rows of the history in order. A target in `measures` has them in that measure."""
        columns = [*HISTORY.header[:-1], OFFSET]
        if self._history is None:
            return pd.DataFrame(columns=columns)
        struck = {day_label(day): strike.n_rows for day, strike in self._store.strikes.items()}
        rows = self._history.rows(periods, struck)
        if measures:
            with self._store.reading():
                cells = [row for nowcast in self.nowcasts for row in nowcast.measured]
            own = pd.DataFrame(cells, columns=["measure", *columns[:-1]])
            own[OFFSET] = own.index - len(own)  # in order too, and unlike any place in the file
            is_wanted = own.pop("measure") == own["target"].map(measures)
            own = own[is_wanted & own["period"].isin(periods)]
            parts = rows[~rows["target"].isin(measures)], own
            rows = pd.concat(list(filter(len, parts)) or parts[:1], ignore_index=True)
        return rows.sort_values("origin", kind="stable")

    @property
    def is_new_data_set(self) -> bool:
        """Whether the folder has so far held other data only."""
        return bool(self._store.places) and self._data_set not in self._store.places

    def _records_of(self, day: int) -> list[Record]:
        return [record for record in self._records if record.day == day]

    def _of_files(self, day: int) -> Record:
        """Stands for the files as they are now, as the data of that day."""
        return Record(self._data_set, FILES, day, self._today, day, True, FILES, ALL_SERIES)

    def _changed_from(self, number: int) -> list[str]:
        """The series whose values are not those of a record."""
        return [
            name
            for name, now in self._now.items()
            if not ((own := self._known.get(name)) and own.changes.as_of(number).has_values_of(now))
        ]

    def differs_from(self, record: Record) -> bool:
        """Whether the files have changed since a record."""
        return any(
            is_remembered(self._series[name]) for name in self._changed_since(record.number)
        ) or self._store.listing(record.listing).series != list(self._series)

    @property
    def has_new_data(self) -> bool:
        return bool(self._records) and self.differs_from(self._records[-1])

    @cached_property
    def newest_day(self) -> int:
        """The day on which the newest value, or the newest revision, became known."""
        newest = self.releases.newest_day
        if not self._firm:
            return newest
        last = self._firm[-1]
        days = [last.day, *([self._today] if self.differs_from(last) else [])]
        return max([newest, *(day for day in days if day - newest <= _DAYS_FRESH)])

    @property
    def present_day(self) -> int:
        """Today or, if the files have long had nothing new, the day of their newest value."""
        is_fresh = self._today - self.newest_day <= _DAYS_FRESH
        return max(self._today, self.newest_day) if is_fresh else self.newest_day

    @property
    def is_quiet(self) -> bool:
        """Whether the files are those that a nowcast had already found on an earlier day."""
        last = self._firm[-1] if self._firm else None
        return last is not None and last.seen < self._today and not self.differs_from(last)

    @cached_property
    def _dated_by_lag(self) -> list[SeriesReleases]:
        plain = (series for series in self._series.values() if is_remembered(series))
        return [series for series in plain if not series.info.known_in_advance]

    def _has_later_values(self, day: int) -> bool:
        # A series that has only just come may lack its release lag.
        usual = (s for s in self._dated_by_lag if s.info.name in self._known or not self._records)
        return any(series.published[-1] > day for series in usual)

    def _files_are_too_new_for(self, day: int) -> bool:
        """Whether the files hold values that a user cannot have had on that day."""
        ends = (
            (series.published[-1], series.calendar.end(int(series.periods[-1])))
            for series in self._dated_by_lag
        )
        return any(min(pair) > day + _DAYS_EARLY for pair in ends)

    def _is_past_day_of_live_folder(self, day: int) -> bool:
        """Whether the day is past, in a folder whose last nowcast was made on its own day."""
        return day < self._today and bool(self._firm) and self._firm[-1].seen == self._firm[-1].day

    def serves(self, day: int) -> bool:
        """Whether the record, and not the files as they stand, gives the data of that day."""
        if self._firm and day < self._firm[-1].day:
            return True
        own = self._records_of(day)
        if not own or not self.differs_from(own[-1]):
            return False
        if any(record.day > day for record in self._records) or own[-1].seen == day < self._today:
            return True
        return self._has_later_values(day) if own[-1].is_firm else self._files_are_too_new_for(day)

    def timeline(self, days: Collection[int], files_decide: bool = False) -> DataTimeline:
        """The data on each day up to the last of `days`.

        That day's data comes from the files if no record serves it, or if `files_decide`.
        """
        records = [record for record in self._records if record.is_firm or record.day in days]
        last = max(days)
        if files_decide or not self.serves(last):
            records = [*(record for record in records if record.day < last), self._of_files(last)]
        return DataTimeline(records, self._snapshot)

    def numbered(self, day: int, number: int) -> Releases:
        """The data of a day's first, second ... nowcast, counting those whose data differ."""
        own = {(record.content, record.listing): record for record in self._records_of(day)}
        if not 1 <= number <= len(own):
            cause = f"the output folder remembers {len(own)} sets of data of {day_label(day)}."
            raise ConfigError(cause, fix="give a number up to that, or the day alone.")
        return self._snapshot(list(own.values())[number - 1])

    def last_recorded(self, day: int) -> Releases | None:
        """The data of a day's last nowcast, if it was recorded."""
        own = self._records_of(day)
        return self._snapshot(own[-1]) if own else None

    def why_it_differs(self, day: int) -> str:
        """The likeliest reason why a day's nowcast cannot be made again as it was reported."""
        own = self._records_of(day)
        if not own:
            return "its data was not recorded, or memory.sqlite has been deleted since"
        if gone := set(self._store.listing(own[-1].listing).read) - self._series.keys():
            return f"{listing(sorted(gone))} has since been renamed or removed"
        return "the settings or mfcast have changed since"

    @cached_property
    def target_vintages(self) -> Releases:
        made_from = (self.releases[name].info.made_from for name in self._config.target)
        return self.as_vintages(set(self._config.target).union(*made_from))

    def as_vintages(
        self, names: Collection[str] | None = None, since: int = -END_OF_TIME
    ) -> Releases:
        """Turn each remembered change from the day `since` into a release, in `names` or all."""
        records = [record for record in self._firm if record.day >= since]
        if not records:
            return self.releases
        if self.differs_from(records[-1]):
            records.append(self._of_files(max(self.newest_day, records[-1].day)))
        timeline = DataTimeline(records, self._snapshot)
        return self.releases.replacing(
            timeline.as_vintages(series, own.changes.published, partial(self._recalled, name))
            for name, series in self._series.items()
            if is_remembered(series) and (own := self._known.get(name))
            if names is None or name in names
        )

    def _recalled(self, name: str, record: Record) -> SeriesReleases | None:
        now, known = self._series.get(name), self._known.get(name)
        if record.number == FILES or (now is not None and not is_remembered(now)):
            return now
        return known.recalled(now, record.number, record.seen) if known else None

    def _snapshot(self, record: Record) -> Releases:
        """Read a record's data with today's settings."""
        now = self.releases
        if record.number == FILES:
            return now
        names = list(self._series)
        if record.listing != ALL_SERIES:
            listing = self._store.listing(record.listing)
            names = listing.series if listing.choice == self._choice else names
        then = {name: series for name in names if (series := self._recalled(name, record))}
        renewed = [own for name, own in then.items() if self._series.get(name, own) is not own]
        recalled = now.replacing(renewed) if renewed else now
        if names == list(self._series):
            return recalled
        # Series have come or gone since. Those that the config asks for by name must stay.
        named = {name for model in self._config.models.values() for _, name in model.series_named()}
        named.update(self._config.target, self._config.data.series)
        named.update(*(series.recipe.inputs for series in now.values() if series.recipe))
        listed = [name for name in then if name not in now.hidden]
        listed += [name for name in now if name in named and name not in then]
        shown = (recalled[name] if name in self._series else then[name] for name in listed)
        return Releases(shown, recalled.hidden.values())

    def vanished(self, day: int) -> list[str]:
        """The series that the last nowcasts read and the files now lack, under the same config.

        The last nowcast of an earlier day counts too, so that a second run still warns.
        """
        earlier = [record for record in self._records if record.day < day]
        records = [*earlier[-1:], *self._records_of(day)]
        listings = [self._store.listing(record.listing) for record in records]
        read = (name for own in listings if own.choice == self._choice for name in own.read)
        return [name for name in dict.fromkeys(read) if name not in self._series]

    def label(self, inputs: RunInputs, model: str, target: str) -> str:
        """The column `settings` of the history: nowcasts that share it can be compared."""
        if (model, target) not in self._labels:
            key = settings_key(inputs, model, target, self._data_set)
            known = self._store.settings | {own.digest: own for own in self._labels.values()}
            label = known[key].label if key in known else None
            if label is None and self._history is not None:
                label = inherited_label(inputs, model, target, self._data_set, known, self._history)
            label = label or f"s{key[:12]}"
            self._labels[model, target] = SettingsLabel(key, label, source_digest())
        return self._labels[model, target].label

    def what_changed_since(self, label: str, day: int) -> str | None:
        """Why a recorded nowcast may now come out differently, if the user should know."""
        codes = [each.code for each in self._store.settings.values() if each.label == label]
        if source_digest() in codes:
            return None
        if codes or not label.startswith("s"):  # labels of today's form begin so
            return "another release of mfcast made it"
        return self.why_it_differs(day)

    def keep(
        self, day: int, read: Iterable[str] | None, is_newest: bool, name: str | None, tables: bytes
    ) -> None:
        """Record a nowcast, and the files as its data if it has `read` any of their series.

        `is_newest` says that no vintage was asked for.
        """
        rows: dict[str, list[tuple[Any, ...]]] = {"data_sets": [(self._data_set, self._place)]}
        # Without a record, the targets are enough to know this data set again.
        number, changed = 0, [n for n in self._config.target if n in self._now and not self._known]
        is_kept = self._is_kept and (is_newest or not self._files_are_too_new_for(day))
        if is_kept and read is not None:
            listing = self._store.numbered(self._listing(set(read)))
            record = self._record(min(day, self._today), listing[0], is_newest)
            number, changed = record.number, self._changed_since(END_OF_TIME)
            rows |= {"records": [record], "listings": [listing]}
        rows["series"] = []
        for series in changed:
            known = self._known.get(series, RememberedSeries())
            packed = known.followed_by(self._series[series], number).packed()
            rows["series"].append((self._data_set, series, *packed))
        count = max((nowcast.number for nowcast in self._store.nowcasts), default=0)
        made = Nowcast(count + 1, self._data_set, day, number, name, tables)
        last = next((nowcast for nowcast in reversed(self.nowcasts) if nowcast.day == day), None)
        is_repeat = last and last.overview == made.overview and name in (None, last.name)
        rows["nowcasts"] = [] if is_repeat and not made.measured else [made]
        self._store.write(**rows, settings=list(self._labels.values()))

    def _listing(self, read: set[str]) -> Listing:
        """The series that an earlier nowcast has read stay listed as read."""
        for last in self._records[-1:]:
            read.update(self._store.listing(last.listing).read)
        names = list(self._series)
        return Listing(names, [name for name in names if name in read], self._choice)

    def _record(self, day: int, listing: int, is_newest: bool) -> Record:
        last = self._records[-1] if self._records else None
        is_firm = is_newest or not (
            self._has_later_values(day) or self._is_past_day_of_live_folder(day)
        )
        if is_newest and self._firm:
            day = max(day, self._firm[-1].day)
        checked = self._today if is_newest and self._today - day <= _DAYS_FRESH else day
        is_changed = bool(self._changed_since(END_OF_TIME))
        is_alike = last and (last.day, last.listing) == (day, listing) and not is_changed
        if last and is_alike and not self.differs_from(last):
            is_firm = bool(is_firm or last.is_firm)
            return last._replace(checked=max(checked, last.checked), is_firm=is_firm)
        own = [record for record in self._store.records if record.data_set == self._data_set]
        number = own[-1].number + 1 if own else 1  # records that are struck out count
        content = own[-1].content if own and not is_changed else number
        return Record(self._data_set, number, day, self._today, checked, is_firm, content, listing)


def _on_a_true_clock(records: list[Record], today: int) -> list[Record]:
    """The records of one day on which the clock ran fast move back to the day of the next run."""
    sound, later = list(records), today
    for at, own in reversed(list(enumerate(records))):
        if own.seen > later and len({r.seen for r in records[: at + 1] if r.seen > later}) == 1:
            sound[at] = own._replace(day=min(own.day, later), seen=later, checked=later)
        elif own.checked > today:
            sound[at] = own._replace(checked=max(today, own.day))
        later = sound[at].seen
    return sound
