"""report: the page, the charts and the workbook again, from results on disk."""

from contextlib import closing
from os import PathLike
from pathlib import Path

import pandas as pd

from mfcast.config.load import ConfigLike, load_config
from mfcast.engine.cache import CACHE_FILE, Cache
from mfcast.errors import DataError
from mfcast.files import locked
from mfcast.notices import group_notices
from mfcast.results.folder import (
    MAIN_TABLES,
    FigureFormat,
    csv_files,
    load_results,
    report_files,
    write_files,
)
from mfcast.results.results import Results


def report(
    config: ConfigLike | Results = "config.yaml",
    *,
    output: str | PathLike[str] | None = None,
    target: str | None = None,
    model: str | None = None,
    figures: FigureFormat | None = None,
    excel: bool = False,
) -> Results:
    """Write report.html again for each command that has results; returns the files written.

    `config` may also be a results folder. `target` is the one to show, and `model` the headline.
    Given Results, it saves them with their report: under `output`, or else where they came from,
    or else under `results`.
    """
    if isinstance(config, Results):
        config, output = _saved(config, output), None
    if output is not None:
        root = Path(output)
    elif isinstance(config, str | PathLike) and (
        Path(config).is_dir() or (Path(config).name in MAIN_TABLES and not Path(config).exists())
    ):
        root = Path(config)
    else:
        root = load_config(config).output_folder
    rows = []
    folders = [
        each for each in (root, *map(root.joinpath, MAIN_TABLES)) if (each / "run.json").exists()
    ]
    if not folders:
        fix = "run `mfcast fit`, `nowcast` or `backtest` first."
        raise DataError("there are no results to report on.", fix=fix, file=root)
    stored = folders[0].resolve().parent / CACHE_FILE
    with closing(Cache(stored if stored.exists() else None)) as cache:
        for folder in folders:
            with locked(folder.resolve()):
                results = load_results(folder)
                files = report_files(results, cache, figures, excel, target, model)
                if figures:  # other charts replace the earlier ones
                    listed = results.run["files"]
                    listed[:] = [name for name in listed if not name.endswith(f".{figures}")]
                write_files(folder, results.run, files, keep=True)
            rows += [(results.run["command"], str(folder / name)) for name in files]
    table = pd.DataFrame(rows, columns=["command", "file"])
    return Results.of("files", {"files": table}, group_notices(cache.notices), {})


def _saved(results: Results, output: str | PathLike[str] | None) -> Path:
    if (command := results.run.get("command")) not in MAIN_TABLES:
        fix = "give the result of fit, nowcast, news, backtest or evaluate."
        raise DataError("this result has no report.", fix=fix)
    folder = (results.folder if output is None else None) or Path(output or "results", command)
    with locked(folder.resolve()):
        write_files(folder, results.run, csv_files(results))
    return folder
