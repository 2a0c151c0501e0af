"""report: the page, the charts and the workbook of a run, fresh or reopened."""

import functools
import zlib
from contextlib import closing, suppress
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from mfcast.config.load import ConfigLike, load_config
from mfcast.errors import ConfigError, DataError
from mfcast.notices import group_notices
from mfcast.reports.page import compose, html
from mfcast.reports.plots import Plot
from mfcast.reports.wording import legible
from mfcast.reports.workbook import workbook
from mfcast.runs.cache import CACHE_FILE, Cache
from mfcast.runs.fingerprints import digest, source_digest
from mfcast.runs.folders import locked
from mfcast.runs.results import Results
from mfcast.runs.writing import MAIN_TABLES, load_results, write_files

FigureFormat = Literal["svg", "png", "pdf"]


def report(
    config: ConfigLike = "config.yaml",
    *,
    output: str | PathLike[str] | None = None,
    target: str | None = None,
    model: str | None = None,
    figures: FigureFormat | None = None,
    excel: bool = False,
) -> Results:
    """Write report.html again for each command that has results; returns the files written.

    `config` may also be a results folder. `target` is the one to show, and `model` the headline.
    """
    if output is None:
        is_folder = isinstance(config, str | PathLike) and Path(config).is_dir()
        output = config if is_folder else load_config(config).output_folder  # type: ignore[assignment]
    assert output is not None
    root, rows = Path(output), []
    folders = [
        one for one in (root, *map(root.joinpath, MAIN_TABLES)) if (one / "run.json").exists()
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


def report_files(
    results: Results,
    cache: Cache,
    figures: FigureFormat | None = None,
    excel: bool = False,
    target: str | None = None,
    model: str | None = None,
) -> dict[str, bytes]:
    """By their names in the results folder."""
    if figures not in (None, "svg", "png", "pdf"):
        raise ConfigError(f"`figures` cannot be `{figures}`.", fix="give svg, png or pdf.")
    document = compose(results.tables, results.run, target, model)
    drawings = [_drawing(cache, chart.plot, "svg") for chart in document.charts]
    files = {"report.html": html(document, results.run, drawings).encode()}
    for number, chart in enumerate(document.charts, start=1):
        if figures:
            name = f"figures/{number:02}-{chart.name}.{figures}"
            files[name] = _drawing(cache, chart.plot, figures, legible(chart.title))
    if excel:
        files["results.xlsx"] = workbook(results.tables)
    return files


def _drawing(cache: Cache, plot: Plot, file_format: str, title: str = "") -> bytes:
    """From the cache if it can be: a run that repeats itself never imports matplotlib."""
    key = digest("drawing", source_digest(), _matplotlib_version(), plot, file_format, title)
    with suppress(KeyError, zlib.error):
        return zlib.decompress(cache.get([key])[key])
    from mfcast.reports.drawing import draw

    drawing = draw(plot, file_format, title)
    cache.put([(key, zlib.compress(drawing))])
    return drawing


@functools.cache
def _matplotlib_version() -> str:
    return version("matplotlib")
