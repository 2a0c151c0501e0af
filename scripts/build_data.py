"""Rebuild data/us_macro.csv.gz from a FRED-MD and a FRED-QD file as published.

Example: python scripts/build_data.py 2026-08-md.csv 2026-08-qd.csv
"""

import argparse
import gzip
import io
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mfcast.errors import MfcastError
from mfcast.panel.periods import Frequency, MonthCalendar, month_of
from mfcast.panel.releases import SeriesReleases
from mfcast.sources.catalog import read_catalog
from mfcast.sources.cells.text import read_grid
from mfcast.sources.load import load_releases
from mfcast.sources.settings import DataSettings, Source

DATA = Path(__file__).resolve().parents[1] / "data"


def read_series(fred_md: Path, fred_qd: Path, catalog: Path) -> list[SeriesReleases]:
    """The catalog's series in its order: quarterly ones from FRED-QD, the rest from FRED-MD."""
    entries = read_catalog(read_grid(catalog.read_text(encoding="utf-8-sig"), str(catalog)))
    quarterly = [name for name, entry in entries.items() if entry.frequency is Frequency.QUARTERLY]
    monthly = [name for name in entries if name not in quarterly]
    sources = tuple(
        Source(path=str(path), series=tuple(names))
        for path, names in ((fred_md, monthly), (fred_qd, quarterly))
        if names
    )
    releases, _ = load_releases(DataSettings(sources=sources), Path())
    for name in entries:
        expected = Frequency.QUARTERLY if name in quarterly else Frequency.MONTHLY
        if releases[name].calendar.frequency is not expected:
            raise MfcastError(
                f"{name} is {releases[name].calendar.frequency}, not {expected}.",
                fix="give the FRED-MD file first and the FRED-QD file second.",
            )
    return [releases[name] for name in entries]


def wide_table(series: Sequence[SeriesReleases]) -> str:
    """A row per month, with a quarter's value in its third month."""
    columns = [
        dict(
            zip(month_of(column.calendar.end(column.periods)).tolist(), column.values, strict=True)
        )
        for column in series
    ]
    calendar = MonthCalendar(Frequency.MONTHLY)
    rows = [["date", *(column.info.name for column in series)]]
    for month in range(min(map(min, columns)), max(map(max, columns)) + 1):
        cells = [
            np.format_float_positional(column[month], trim="-") if month in column else ""
            for column in columns
        ]
        rows.append([calendar.label(month), *cells])
    return "".join(",".join(row) + "\n" for row in rows)


def compress(text: str) -> bytes:
    """Without the time, the file's name or the platform, so that equal text gives equal bytes."""
    buffer = io.BytesIO()
    with gzip.GzipFile(filename="", mode="wb", fileobj=buffer, mtime=0) as packed:
        packed.write(text.encode())
    return buffer.getvalue()


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fred_md", type=Path, help="a FRED-MD file")
    parser.add_argument("fred_qd", type=Path, help="a FRED-QD file of the same vintage")
    parser.add_argument("--catalog", type=Path, default=DATA / "us_macro_series.csv")
    parser.add_argument("--output", type=Path, default=DATA / "us_macro.csv.gz")
    options = parser.parse_args(arguments)
    try:
        series = read_series(options.fred_md, options.fred_qd, options.catalog)
        options.output.write_bytes(compress(wide_table(series)))
    except (MfcastError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    print(f"wrote {len(series)} series to {options.output}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
