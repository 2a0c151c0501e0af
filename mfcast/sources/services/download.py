"""A `Request` for one series or file: its name, its place in the store, and its reply's values."""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mfcast.errors import DataError
from mfcast.sources.catalog import CatalogEntry
from mfcast.sources.cells.dates import read_dates
from mfcast.sources.cells.grid import CellGrid
from mfcast.sources.cells.numbers import read_numbers
from mfcast.sources.observations import Observations
from mfcast.sources.settings import Source, public_part

# These settings change how a downloaded file is read, so changing one starts a new stored file.
_READING_KEYS = (
    *("sheet", "layout", "keys", "date_column", "date_format", "decimal", "encoding"),
    *("frequency", "year_starts", "dated_by", "week_numbers", "missing"),
)


@dataclass(frozen=True, eq=False)
class Request:
    service: str
    identifier: str
    source: Source

    @property
    def label(self) -> str:
        """Name the request in messages, leaving out what may be secret in an address."""
        if self.service != "url":
            return f"{self.service}:{self.identifier}"
        return public_part(self.identifier)

    @property
    def name(self) -> str:
        """The name of the series, or of the file."""
        if self.service == "sdmx":
            provider, flow, key = self.identifier.split("/")
            if provider.lower() in ("imf", "bis"):
                flow = flow.partition(",")[2] or flow  # without its agency
            return f"{flow.rpartition('@')[2].partition(',')[0]}.{key}"
        if self.service == "dbnomics":
            return self.identifier.split("/", 2)[2]
        return self.label.rpartition("/")[2] if self.service == "url" else self.identifier

    @property
    def may_have_vintages(self) -> bool:
        is_ecb = self.service == "sdmx" and self.identifier.lower().startswith("ecb/")
        return self.source.vintages and (is_ecb or self.service == "fred")

    def path(self, store: Path, vintages: bool) -> Path:
        """The request's file in the store. Downloads with and without vintages have one each."""
        keys = {key: getattr(self.source, key) for key in _READING_KEYS if self.service == "url"}
        identity = json.dumps([self.identifier, {key: own for key, own in keys.items() if own}])
        digest = hashlib.sha256(identity.encode()).hexdigest()[:10]
        name = re.sub(r"[^\w.-]+", "_", self.name, flags=re.ASCII).strip(".")[:60]
        return store / self.service / f"{name}-{digest}{'-vintages' * vintages}.json"

    def series(
        self, periods: Iterable[str], values: Iterable[str], title: str = ""
    ) -> Observations:
        """Parse a service's periods and values by the same rules as a file's cells."""
        periods = [period.removesuffix("-A1") for period in periods]  # SDMX's spelling of a year
        if not periods:
            raise no_values()
        cells = np.array([periods, list(values)], object).T
        grid = CellGrid(self.label, cells, np.zeros(len(cells), np.int64), np.full(len(cells), 2))
        try:
            (dates,), numbers = read_dates(grid, [0]), read_numbers(grid, 1, "value", ".")
        except DataError as error:
            # A service's reply cannot be edited, and no setting changes how it is read.
            fix = "choose the series at another frequency, or download it as a file and mend that."
            raise DataError(error.cause, fix=fix) from None
        rows = grid.lines, dates.days, dates.months, None, numbers
        return Observations(self.name, self.label, *rows, CatalogEntry(description=title or None))


def no_values() -> DataError:
    return DataError("the service has no values for it.", fix="check its name.")


def requests_of(*sources: Source) -> Iterator[Request]:
    for source in sources:
        if source.url:
            yield Request("url", source.url, source)
        for service in ("fred", "sdmx", "dbnomics"):
            for identifier in dict.fromkeys(getattr(source, service)):
                yield Request(service, identifier, source)
