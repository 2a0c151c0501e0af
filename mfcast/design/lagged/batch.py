"""Series with the same calendar and last period, in one array so that they are aligned at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.series import Series, filled_between


@dataclass(frozen=True, eq=False)
class SeriesBatch:
    """`values` has a row per series, for consecutive periods from `first`.

    Holes are filled, so NaN only marks the time before a series starts.
    """

    first: int
    values: Floats

    @classmethod
    def of(cls, members: Sequence[Series], since: int) -> "SeriesBatch":
        """From `since` to the newest period, which the members must share."""
        first = min(since, members[0].last)
        return cls(first, filled_between(members, first, members[0].last))

    @property
    def last(self) -> int:
        return self.first + self.values.shape[1] - 1

    def at(self, periods: Ints) -> Floats:
        """Of shape (series, *periods.shape); NaN where unknown."""
        padded = np.empty((len(self.values), self.values.shape[1] + 2))
        padded[:, 0], padded[:, 1:-1], padded[:, -1] = np.nan, self.values, np.nan
        return padded.take(periods - (self.first - 1), axis=1, mode="clip")

    def at_or_first(self, periods: Ints) -> Floats:
        """Like `at`, but before a series starts its first value stands in."""
        values, started = self.values, ~np.isnan(self.values)
        if not started[:, 0].all():
            firsts = np.take_along_axis(values, started.argmax(axis=1)[:, None], axis=1)
            values = np.where(started, values, firsts)
        return values.take(periods - self.first, axis=1, mode="clip")

    def extended(self, later: Floats) -> "SeriesBatch":
        return SeriesBatch(self.first, np.concatenate((self.values, later), axis=1))
