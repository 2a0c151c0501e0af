"""history: what is recorded of each day, and striking a day out."""

from collections import Counter
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from mfcast.analysis.origins import vintage_day
from mfcast.analysis.run import Folder
from mfcast.columns.nowcast import RECORDED
from mfcast.config.load import ConfigLike, load_config
from mfcast.errors import ConfigError, listing
from mfcast.files import locked
from mfcast.panel.periods import day_label
from mfcast.results.results import Results
from mfcast.sources.services.archive import (
    changing_days,
    held,
    read_archive,
    requests_of,
    store_folder,
    write_archive,
)
from mfcast.store.records import MemoryStore
from mfcast.store.upgrading import open_history


def history(
    config: ConfigLike = "config.yaml",
    *,
    strike: str | date | None = None,
    restore: str | date | None = None,
    output: Folder | None = None,
) -> Results:
    """List the recorded days and rounds; returns a row for each day.

    `strike` sets aside a day's nowcasts, remembered files and downloads, and `restore` undoes
    that. Nothing is deleted. `output` is the results folder, if it is not the config's.
    """
    config = load_config(config)
    folder, store = Path(output or config.output_folder), store_folder(config.data, config.folder)
    requests = requests_of(*config.data.sources)
    downloads = list(dict.fromkeys(request.path(store, False) for request in requests))
    for given, is_struck in ((restore, False), (strike, True)):
        if given is not None:
            with locked(folder / "nowcast"):
                _mark(folder, downloads, vintage_day(given), is_struck)
    return Results.of(RECORDED.name, {RECORDED.name: _recorded(folder, downloads)}, [], {})


def _mark(folder: Path, downloads: list[Path], day: int, is_struck: bool) -> None:
    table, label = _recorded(folder, downloads).set_index("day"), day_label(day)
    known = list(table.index if is_struck else table.index[table["struck"]])
    if label not in known:
        what = "recorded" if is_struck else "struck out"
        fix = f"name one of: {listing(known[::-1], most=5)}." if known else "check --output."
        raise ConfigError(f"nothing is {what} for {label}.", fix=fix, file=folder)
    if is_struck:
        MemoryStore(folder).strike(day, int(table.at[label, "forecasts"]))
    else:
        MemoryStore(folder).restore(day)
    for path in (path for path in downloads if path.exists()):
        with held(path):
            if (record := read_archive(path)) and day in record.fetched:
                struck = record.struck | {day} if is_struck else record.struck - {day}
                write_archive(replace(record, struck=struck), path)


def _recorded(folder: Path, downloads: list[Path]) -> pd.DataFrame:
    memory, forecasts = MemoryStore(folder), open_history(folder).rows_by_day()
    series, fetched, struck = Counter[int](), Counter[int](), set(memory.strikes)
    for data_set in memory.places:
        days = {own.number: own.day for own in memory.records if own.data_set == data_set}
        for own in memory.series(data_set).values():
            series.update(days[at] for at in set(own.changes.published.tolist()) if at in days)
    for download in filter(None, map(read_archive, downloads)):
        fetched.update(dict.fromkeys(download.fetched, 0))
        fetched.update(day for own in download.series.values() for day in changing_days(own))
        struck |= download.struck
    names = {nowcast.name: nowcast.day for nowcast in memory.nowcasts if nowcast.name}
    days_recorded = {record.day for record in memory.records}
    rows = [
        (
            day_label(day),
            ", ".join(name for name in names if names[name] == day),
            forecasts[day_label(day)],
            series[day],
            fetched[day],
            day in struck,
        )
        for day in sorted({*days_recorded, *fetched, *struck, *map(vintage_day, forecasts)})
    ]
    return pd.DataFrame(rows, columns=RECORDED.header).astype({"struck": bool})
