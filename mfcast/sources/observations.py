"""One series' dated values, as a file or a service gives them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.errors import ConfigError, DataError, KeyPath, suggest
from mfcast.panel.releases import END_OF_TIME
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.cells.grid import Cells, distinct, quoted
from mfcast.store.revisions import BY_LAG, ChangeLog

_COLUMNS = ("lines", "days", "months", "published", "values")
# The statuses that mfcast obeys: the SDMX standard's codes, or Eurostat's letters, as in `bp`.
_FORECAST_OR_MISSING = re.compile(r"(?i)(?:[a-z]{0,2}f[a-z]{0,2}|[hlmoq])(?![a-z])")
_BREAK = re.compile(r"(?i)[a-z]{0,2}b[a-z]{0,2}(?![a-z])")


@dataclass(frozen=True, eq=False)
class Observations:
    """One series' rows in the order of its file, before its frequency is known.

    `days` and `months` are as in `Dates`. `published` is None if the file has no vintages. `said`
    holds what the file itself states about the series, such as its transform code. Rows that come
    from a `ChangeLog` have the line number 0. Rows published `BY_LAG` are never dated later than
    `first_fetched`, the day of the first download.
    """

    name: str
    file: str
    lines: Ints
    days: Ints
    months: Ints
    published: Ints | None
    values: Floats
    said: CatalogEntry = field(default_factory=CatalogEntry)
    first_fetched: int = END_OF_TIME

    @classmethod
    def of_history(cls, name: str, file: str, log: ChangeLog, **others: Any) -> "Observations":
        zeros = np.zeros_like(log.days)
        return cls(name, file, zeros, log.days, zeros, log.published, log.values, **others)

    def with_history(self, log: ChangeLog, **said: Any) -> "Observations":
        """The same series with other rows, and with more that is `said` of it."""
        others = {"said": replace(self.said, **said), "first_fetched": self.first_fetched}
        return self.of_history(self.name, self.file, log, **others)

    @property
    def history(self) -> ChangeLog:
        published = np.full(self.days.size, BY_LAG) if self.published is None else self.published
        return ChangeLog(self.days, published, self.values)

    @property
    def needs_lag(self) -> bool:
        return self.published is None or bool((self.published == BY_LAG).any())

    @property
    def known(self) -> Bools:
        return ~np.isnan(self.values)

    def _columns(self) -> dict[str, Any]:
        return {name: column for name in _COLUMNS if (column := getattr(self, name)) is not None}

    def rows(self, which: Bools | Ints) -> "Observations":
        return replace(self, **{name: column[which] for name, column in self._columns().items()})

    def joined(self, *later: "Observations") -> "Observations":
        """Put the rows of several parts of one series end to end."""
        parts = {name: [getattr(own, name) for own in (self, *later)] for name in self._columns()}
        columns: dict[str, Any] = {name: np.concatenate(own) for name, own in parts.items()}
        return replace(self, **columns)

    def without_unknown_periods(self) -> "Observations":
        """In a table of vintages an empty cell stays, to withdraw what an earlier one gave."""
        if (known := self.known).all():
            return self
        return self.rows(known if self.published is None else np.isin(self.days, self.days[known]))

    def obeying(self, statuses: Sequence[Cells]) -> "Observations":
        """Leave out what a column of statuses flags as forecast or missing, and note its breaks."""
        if (flags := next((cells for cells in statuses if any(cells)), None)) is None:
            return self
        texts, places = distinct(flags)
        is_absent, is_break = (
            np.array([bool(pattern.match(text or "")) for text in texts])[places]
            for pattern in (_FORECAST_OR_MISSING, _BREAK)
        )
        said = replace(self.said, flagged_breaks=tuple(np.unique(self.days[is_break]).tolist()))
        return replace(self, values=np.where(is_absent, np.nan, self.values), said=said)

    def valid_until(self, ends: Ints, open_from: int) -> "Observations":
        """Withdraw each value whose validity ends, unless a revision follows at once.

        An interval that ends on or after `open_from` counts as still open.
        """
        days, starts = self.days, self.history.published
        order = np.lexsort((starts, days))
        earlier, later = order[:-1], order[1:]
        followed = (days[earlier] == days[later]) & (starts[later] <= ends[earlier] + 1)
        gone = order[~np.append(followed, False)[: order.size] & (ends[order] < open_from)]
        nothing = np.full(gone.size, np.nan)
        return self.joined(replace(self.rows(gone), published=ends[gone] + 1, values=nothing))

    def fault(self, row: int | np.integer, cause: str, fix: str, key: KeyPath = ()) -> DataError:
        return DataError(cause, fix=fix, file=self.file, line=int(self.lines[row]) or None, key=key)


@dataclass
class Reading:
    """What was read from a table, a file or a service.

    `series` holds the series that were asked for, `names` names every series found, and `left_out`
    gives the reason why each other column is not a series. `dropped` has the table, the name and
    the reason of those that the user should hear of.
    """

    file: str
    series: dict[str, Observations] = field(default_factory=dict)
    names: dict[str, None] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    dropped: list[tuple[str, str, str]] = field(default_factory=list)

    def check_has(self, name: str, setting: str, key: KeyPath) -> None:
        if name in self.names:
            return
        cause, fix = f"{self.file} has no series `{name}`.", suggest(name, self.names)
        if name in self.left_out:
            cause = f"the column `{name}` of {self.file} is no series, as {self.left_out[name]}."
            fix = f"remove it from `{setting}`."
        raise ConfigError(cause, fix=fix, key=key)

    def add(self, series: Observations, fix: str) -> None:
        if (other := self.series.setdefault(series.name, series)) is not series:
            cause = f"a series {quoted(series.name)} is here and in {other.file}."
            raise DataError(cause, fix=fix, file=series.file)
        self.names[series.name] = None

    def add_names(self, other: "Reading") -> None:
        self.names |= other.names
        self.left_out |= other.left_out
