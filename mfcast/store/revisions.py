"""The revisions of a series, kept as changes only. Every store of data is built on this.

Downloads, folders of dated files and the files behind each nowcast all arrive as snapshots. Each
snapshot has a stamp, which is its day or its number, and adds the rows in which it differs.
"""

from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mfcast.arrays import Bools, Floats, Ints, differs
from mfcast.errors import DataError
from mfcast.panel.releases import SeriesReleases

# Stands for an unknown publication day, as in the first download of a series without vintages.
# Such a value is later dated at its period's end plus the release lag.
BY_LAG = -(10**7)


@dataclass(frozen=True, eq=False)
class ChangeLog:
    """One row for each first release or revision of a series.

    Row i says that the observation dated `days[i]` has the value `values[i]` from the day
    `published[i]` onwards. NaN means that the value was withdrawn.
    """

    days: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    published: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of_snapshot(cls, days: Ints, values: Floats, stamp: int) -> "ChangeLog":
        return cls(days, np.full(days.size, stamp), values)

    @classmethod
    def of_series(cls, series: SeriesReleases) -> "ChangeLog":
        return cls(series.calendar.end(series.periods), series.published, series.values)

    @property
    def is_sorted(self) -> bool:
        """Whether the rows are in the order of their days and stamps, and no pair repeats."""
        return bool((np.diff(_paired(self.days, self.published)) > 0).all())

    def rows(self, which: Bools | Ints) -> "ChangeLog":
        if which.dtype == bool and which.all():
            return self  # most series are never revised, and copies of a wide panel are large
        return ChangeLog(self.days[which], self.published[which], self.values[which])

    def joined(self, *later: "ChangeLog") -> "ChangeLog":
        logs = (self, *later)
        return ChangeLog(
            np.concatenate([log.days for log in logs]),
            np.concatenate([log.published for log in logs]),
            np.concatenate([log.values for log in logs]),
        )

    def changes(self) -> "ChangeLog":
        """Sort the rows, and drop those that repeat the previous value of their observation.

        Of several rows for one observation published on the same day, the last counts.
        """
        rows = self.rows(np.argsort(_paired(self.days, self.published), kind="stable"))
        rows = rows.rows(_is_last(rows.days) | _is_last(rows.published))
        before = np.full(rows.days.size, np.nan)
        before[1:] = np.where(rows.days[1:] == rows.days[:-1], rows.values[:-1], np.nan)
        return rows.rows(differs(rows.values, before))

    def latest(self) -> "ChangeLog":
        """The current value of each observation. The rows must be sorted, as by `changes`."""
        return self.rows(_is_last(self.days) & ~np.isnan(self.values))

    def as_of(self, stamp: int) -> "ChangeLog":
        """The snapshot that stood at that stamp."""
        return self.rows(self.published <= stamp).latest()

    def values_at(self, days: Ints, stamps: Ints) -> Floats:
        """Each day's value as it stood at its stamp, or NaN. The rows must be sorted."""
        rows = np.searchsorted(_paired(self.days, self.published), _paired(days, stamps), "right")
        return np.where((rows > 0) & (self.days[rows - 1] == days), self.values[rows - 1], np.nan)

    def corrected_by(self, other: "ChangeLog") -> "ChangeLog":
        """Both logs in one. At its own stamps and from its first day, `other` has the last word."""
        stamps = np.unique(other.published)
        own = self.rows((self.days >= other.days.min()) & (self.published <= stamps[-1]))
        next_stamps = stamps[np.searchsorted(stamps, own.published)]
        corrections = ChangeLog(own.days, next_stamps, other.values_at(own.days, next_stamps))
        return self.joined(other, corrections).changes()

    def without(self, struck: Collection[int], stamps: Collection[int]) -> "ChangeLog":
        """As if the `struck` snapshots had never been taken. `stamps` are those of all of them."""
        kept = np.array(sorted(set(stamps) - set(struck)), np.int64)
        rows = self.rows(self.published <= kept[-1])
        # What a struck snapshot brought comes with the next one, unless that takes it back.
        later = kept[kept.searchsorted(rows.published)]
        published = np.where(np.isin(rows.published, list(struck)), later, rows.published)
        return ChangeLog(rows.days, published, rows.values).changes()

    def has_values_of(self, other: "ChangeLog") -> bool:
        return np.array_equal(self.days, other.days) and np.array_equal(self.values, other.values)

    def beside(self, other: "ChangeLog") -> tuple[Floats, Floats]:
        """The values of this snapshot and of another, on the days that both have."""
        _, own, others = np.intersect1d(self.days, other.days, return_indices=True)
        return self.values[own], other.values[others]

    def news_in(self, days: Ints, values: Floats, stamp: int) -> "ChangeLog":
        """The rows that turn the latest values into those of a snapshot."""
        old = self.latest()
        both = np.union1d(old.days, days)
        before, after = np.full((2, both.size), np.nan)
        before[np.searchsorted(both, old.days)] = old.values
        after[np.searchsorted(both, days)] = values
        return ChangeLog.of_snapshot(both, after, stamp).rows(differs(after, before))

    def followed_by(self, snapshot: "ChangeLog", stamp: int) -> "ChangeLog":
        """This log with a later snapshot. A value that the snapshot lacks is withdrawn."""
        return self.joined(self.news_in(snapshot.days, snapshot.values, stamp)).changes()


def _paired(days: Ints, stamps: Ints) -> Ints:
    """Numbers that sort by day and then by stamp."""
    return (days.astype(np.int64) << 32) + stamps


def _is_last(column: Ints) -> Bools:
    is_last = np.ones(column.size, bool)
    is_last[:-1] = column[1:] != column[:-1]
    return is_last


def check_format(version: int, newest: int, file: Path) -> None:
    """Refuse a stored file that this release might misread, or spoil by writing to it."""
    if version > newest:
        raise DataError("a later mfcast wrote it.", fix="upgrade mfcast.", file=file)
