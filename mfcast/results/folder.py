"""A command's results folder: the record of the run, writing it whole, and opening it again."""

import json
import platform
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from pydantic import TypeAdapter

from mfcast.columns import result_table
from mfcast.engine.cache import Cache
from mfcast.engine.fingerprints import digest, package_versions
from mfcast.errors import ConfigError, DataError, OutputError
from mfcast.files import Content, explaining, locked, replace_files, require_closed
from mfcast.notices import Notice, NoticeGroup, group_notices
from mfcast.reports.compose import front_table
from mfcast.reports.document import Chart, Document
from mfcast.reports.render.page import html
from mfcast.reports.render.workbook import workbook
from mfcast.reports.wording import legible
from mfcast.results.formats import csv_parts, read_csv
from mfcast.results.results import Results
from mfcast.results.upgrading import upgrade
from mfcast.store.revisions import check_format
from mfcast.version import __version__, source_digest

RESULTS_FORMAT = 1
MAIN_TABLES = {
    "fit": "coefficients",
    "nowcast": "forecasts",
    "backtest": "accuracy",
    "news": "news",
    "upcoming": "upcoming",
    "track": "track",
    "evaluate": "accuracy",
    "rank": "rank",
}
FigureFormat = Literal["svg", "png", "pdf"]


def write_results(
    results: Results,
    folder: Path,
    cache: Cache | None = None,
    figures: FigureFormat | None = None,
    excel: bool = False,
    report: bool = True,
) -> None:
    """Write the tables and their report, replacing only the files that the last run wrote."""
    files = csv_files(results)
    try:
        files |= report_files(results, cache or Cache(None), figures, excel, page=report)
    except Exception:  # a fault in the report must not cost the tables
        write_files(folder, results.run, files)
        raise
    write_files(folder, results.run, files)
    results.folder = folder


def write_files(
    folder: Path, run: dict[str, Any], files: Mapping[str, Content], keep: bool = False
) -> None:
    """Write `files` and a run.json that lists them. With `keep`, the run's other files stay too."""
    with explaining(folder):
        before = files_of_last_run(folder)
        for name in [*files, "run.json"]:
            if name not in before and (folder / name).exists():
                fix = "move it away, or choose another folder with --output."
                cause = "mfcast did not write this file, and will not replace it."
                raise OutputError(cause, fix=fix, file=folder / name)
        run["files"] = list(dict.fromkeys([*(run["files"] if keep else []), *files]))
        record = {"run.json": (json.dumps(run, indent=1) + "\n").encode()}
        replace_files(folder, {**files, **record}, before - set(run["files"]))


def csv_files(results: Results) -> dict[str, Content]:
    return {f"{name}.csv": csv_parts(table) for name, table in results.tables.items()}


def files_of_last_run(folder: Path) -> set[str]:
    record = folder / "run.json"
    try:
        run = json.loads(record.read_bytes())
        return {"run.json", *run["files"]} if "mfcast" in run["versions"] else set()
    except (FileNotFoundError, NotADirectoryError, KeyError, TypeError):
        return set()
    except ValueError:
        cause = "this file is damaged, so mfcast cannot tell its own results from your files."
        fix = "move away what you want to keep from its folder, and delete the rest."
        raise OutputError(cause, fix=fix, file=record) from None


@contextmanager
def holding(output: Path | None, command: str, *others: str) -> Iterator[None]:
    """Lock a command's folder, if there is an output, and check now that it can be written.

    `others` are the files in the output that it will also change.
    """
    with locked(output / command) if output else nullcontext():
        if output:
            with explaining(folder := output / command):
                names = files_of_last_run(folder)
            require_closed([*map(folder.joinpath, names), *map(output.joinpath, others)])
        yield


def load_results(folder: str | PathLike[str]) -> Results:
    """Open a results folder, such as `results/us_gdp/backtest`, of this or an earlier release."""
    record = Path(folder, "run.json")
    try:
        run = json.loads(record.read_bytes())
        check_format(run["format_version"], RESULTS_FORMAT, record)
        names = [name for name in run["files"] if name.endswith(".csv")]
        tables = {Path(name).stem: read_csv(Path(folder, name)) for name in names}
        upgrade(tables, run)
        warnings = TypeAdapter(list[NoticeGroup]).validate_python(run["warnings"])
        results = Results.of(MAIN_TABLES[run["command"]], tables, warnings, run)
        results.folder = Path(folder)
        return results
    except OSError as error:
        fix = "run `mfcast fit`, `nowcast` or `backtest` first."
        cause = f"cannot read it: {error.strerror}."
        raise DataError(cause, fix=fix, file=error.filename) from None
    except (ValueError, KeyError, TypeError):
        fix = "run the command again."
        raise DataError("these results are damaged.", fix=fix, file=folder) from None


def recorded_results(
    command: str,
    tables: dict[str, pd.DataFrame],
    notices: Iterable[Notice],
    facts: Mapping[str, Any],
    outside_tables: Collection[str] = (),
) -> Results:
    """Put a run's tables and its record together. `facts` are the command's own keys of run.json.

    Every table must be declared in `mfcast.columns`, except `outside_tables`, which came from
    kinds defined outside mfcast.
    """
    for name in tables.keys() - outside_tables:
        result_table(name)
    warnings = group_notices(notices)
    versions = {"mfcast": __version__, "python": platform.python_version(), **package_versions()}
    record = {
        "format_version": RESULTS_FORMAT,
        "command": command,
        "versions": versions,
        **facts,
        "warnings": [asdict(warning) | {"message": str(warning)} for warning in warnings],
    }
    return Results.of(MAIN_TABLES[command], tables, warnings, record)


def report_files(
    results: Results,
    cache: Cache,
    figures: FigureFormat | None = None,
    excel: bool = False,
    target: str | None = None,
    model: str | None = None,
    page: bool = True,
) -> dict[str, bytes]:
    """The content of report.html, and of any figures and workbook, by file name."""
    if figures not in (None, "svg", "png", "pdf"):
        raise ConfigError(f"`figures` cannot be `{figures}`.", fix="give svg, png or pdf.")
    files = {}
    document = results.document_for(target, model) if page or figures else Document("", [])
    if page:
        drawings = _drawings(cache, document.charts, "svg", are_titled=False)
        files["report.html"] = html(document, results.run, drawings).encode()
    if figures:
        names = (f"figures/{n:02}-{c.name}.{figures}" for n, c in enumerate(document.charts, 1))
        files |= zip(names, _drawings(cache, document.charts, figures), strict=True)
    if excel:
        files["results.xlsx"] = workbook(results.tables, front_table(results.tables, results.run))
    return files


def _drawings(cache: Cache, charts: list[Chart], kind: str, are_titled: bool = True) -> list[bytes]:
    """Draw charts or take them from the cache, which spares a second run Matplotlib's import."""
    orders = [(chart.plot, kind, legible(chart.title) * are_titled) for chart in charts]

    def drawn(missing: list[int]) -> list[str]:
        from mfcast.reports.render.charts import draw

        return [draw(*orders[at]).decode("latin-1") for at in missing]  # the cache holds text

    code = source_digest(), version("matplotlib")
    keys = [digest("drawing", code, order) for order in orders]
    return [text.encode("latin-1") for text in cache.remembered(keys, drawn)]
