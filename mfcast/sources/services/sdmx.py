"""The ECB, Eurostat and the OECD, through SDMX as CSV."""

from datetime import UTC, datetime

import numpy as np

from mfcast.errors import DataError, listing
from mfcast.panel.periods import day_of, month_end, today
from mfcast.sources.cells.dates import Dates
from mfcast.sources.cells.grid import Cells, read_grid, tidy
from mfcast.sources.services.client import Client, address
from mfcast.sources.services.download import Download, columns_of, download_of

_CSV_FORMATS = {"ecb": "csvdata", "eurostat": "SDMX-CSV", "oecd": "csvfile"}
# Columns that come before the period but are no part of a series' key.
_NOT_DIMENSIONS = {
    *("KEY", "DATAFLOW", "STRUCTURE", "STRUCTURE_ID", "LAST UPDATE"),
    *("ACTION", "VALID_FROM", "VALID_TO", "EDITION"),
}


def fetch_sdmx(client: Client, identifier: str, label: str, vintages: bool) -> Download:
    provider, flow, key = identifier.split("/")
    provider = provider.lower()
    query = {"format": _CSV_FORMATS[provider]}
    if provider == "ecb" and vintages:
        query["includeHistory"] = "true"
    reply = client.get(f"{address(provider)}/data/{flow}/{key}", query)
    is_empty = reply.status == 200 and not reply.content.strip()
    if is_empty or reply.status in (204, 404) or b">100<" in reply.content[:1000]:
        fix = "check the flow, and the codes of the key and their order."
        raise DataError("the service has no such series.", fix=fix, file=label)
    text = reply.content.decode("utf-8-sig", "replace")
    header = text.partition("\n")[0]
    if reply.status != 200 or "TIME_PERIOD" not in header or "OBS_VALUE" not in header:
        raise reply.unexpected("SDMX-CSV")
    grid = read_grid(text, label)
    if (grid.widths < grid.widths[0]).any():
        raise reply.unexpected("whole rows")
    columns = dict(zip(grid.cells[0], grid.cells[1:].T, strict=True))
    _refuse_several_series(columns, label)
    dates, values = columns_of(
        columns["TIME_PERIOD"].tolist(), columns["OBS_VALUE"].tolist(), label
    )
    title = tidy(columns["TITLE"][-1]) if "TITLE" in columns else ""
    if "EDITION" in columns:
        # An edition is dated only by its month, so it counts as published at that month's end.
        months = np.array([f"{one[:4]}-{one[4:]}" for one in columns["EDITION"]], "M8[M]")
        order = np.argsort(months, kind="stable")
        published = np.minimum(month_end(months.astype(np.int64)), today())[order]
    elif "VALID_FROM" in columns and columns["VALID_FROM"].any():
        deleted = columns["ACTION"] == "Delete"
        values = np.where(deleted, np.nan, values)
        ended = deleted & columns["VALID_TO"].astype(bool)
        stamps = zip(ended, columns["VALID_TO"], columns["VALID_FROM"], strict=True)
        times = [_in_utc(end if has_ended else start) for has_ended, end, start in stamps]
        # Of two changes at one instant, the deletion comes first.
        order = np.lexsort((~deleted, [time.timestamp() for time in times]))
        published = np.array([day_of(time.date()) for time in times])[order]
    else:
        return download_of(dates, values, label, description=title)
    dates = Dates(dates.days[order], dates.months[order])
    return download_of(dates, values[order], label, published, title)


def _in_utc(stamp: str) -> datetime:
    time = datetime.fromisoformat(stamp)
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _refuse_several_series(columns: dict[str, Cells], label: str) -> None:
    names = list(columns)
    for name in names[: names.index("TIME_PERIOD")]:
        codes = dict.fromkeys(columns[name].tolist())
        if name not in _NOT_DIMENSIONS and len(codes) > 1:
            raise DataError(
                f"this key matches several series: `{name}` is {listing(map(tidy, codes))}.",
                fix=f"give one code for `{name}`, and list each series that you want.",
                file=label,
            )
