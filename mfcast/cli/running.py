"""What the commands share: load the config, run, print, and set the exit status."""

import errno
import io
import logging
import os
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

import mfcast
from mfcast.errors import printable

if TYPE_CHECKING:
    import pandas as pd

    from mfcast.reports.document import Document
    from mfcast.results.results import Results

# The exit status that a warning's topic brings under --strict.
_STRICT_STATUS = {"stale": 2, "dropped": 2, "vanished": 2, "ignored": 2, "unconverged": 3}
_NEXT_STEPS = """Try next:
  mfcast news {config}      what each release did to the nowcast
  mfcast backtest {config}  how well the models have done
  mfcast init --from FILE --target NAME, to begin on your own data"""


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    LATEX = "latex"


def run_command(command: str, format: Format, quiet: bool, strict: bool, **given: Any) -> None:
    """Print the results, say where they are, and exit with the status that the warnings bring."""
    file = given.pop("config")
    config = mfcast.load_config(file, given.pop("overrides"))
    given["output"] = given["output"] or config.output_folder
    given |= {"cache": not given.pop("no_cache"), "report": not given.pop("no_report")}
    with progress_bar(quiet) as progress:
        given |= {"progress": progress} if "models" in given else {}
        results = getattr(mfcast, command)(config, **given)
    print_results(results, format)
    if not quiet:
        folder = given["output"] / command
        advice = "; open report.html for the charts" * (folder / "report.html").exists()
        say(f"Results are in {shortest(folder)}{advice}")
        if command == "nowcast" and "example_as_of" in results.run:
            say(_NEXT_STEPS.format(config=shlex.quote(file)))
    topics = dict.fromkeys(warning.topic for warning in results.warnings)
    refused = [topic for topic in topics if strict and topic in _STRICT_STATUS]
    if refused:
        say(f"error: --strict makes these warnings failures: {', '.join(refused)}.")
        raise typer.Exit(min(_STRICT_STATUS[topic] for topic in refused))
    if "failed" in topics:
        raise typer.Exit(3)


def print_results(results: "Results", format: Format, text: str = "") -> None:
    """Print the warnings, then the result. People get the `text`, or else the run's Document."""
    for warning in results.warnings:
        say(f"warning: {warning}")
    is_data = format in (Format.CSV, Format.JSON)
    print_formatted(results, format, text if text or is_data else results.document)


def print_formatted(table: "pd.DataFrame", format: Format, shown: "Document | str") -> None:
    """LaTeX is the main table of what people are `shown` or, if that has none, the `table`."""
    from mfcast.reports.compose import listed
    from mfcast.reports.render.latex import latex_text, main_tables
    from mfcast.reports.render.terminal import print_document
    from mfcast.results.formats import csv_bytes, json_bytes

    try:
        if format is Format.TABLE:
            sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
            print(printable(shown)) if isinstance(shown, str) else print_document(shown)
        elif format is Format.LATEX:
            tables = [] if isinstance(shown, str) else main_tables(shown)
            sys.stdout.buffer.write("\n".join(map(latex_text, tables or [listed(table)])).encode())
        else:
            sys.stdout.buffer.write((csv_bytes if format is Format.CSV else json_bytes)(table))
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a pipe that its reader has closed
            raise BrokenPipeError(errno.EPIPE, "the reader has gone") from None
        raise


def shortest(file: Path | str) -> str:
    path = Path(os.path.normpath(Path(file).absolute()))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def say(text: object) -> None:
    if sys.stderr is not None:  # closed, as by 2>&-; print would then write to standard output
        with suppress(OSError):
            print(printable(text), file=sys.stderr)


class _SayHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def show_notes(quiet: bool) -> None:
    """Send the library's log to standard error; with `quiet`, only its warnings."""
    logger = logging.getLogger("mfcast")
    logger.handlers, logger.propagate = [_SayHandler()], False
    logger.setLevel(logging.WARNING if quiet else logging.INFO)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[int, int], None] | None]:
    """Pass on the library's notes and, on a terminal, show the fits done and the time left."""
    show_notes(quiet)
    if quiet:
        logging.getLogger("mfcast").setLevel(logging.ERROR)
    if quiet or not (sys.stderr and sys.stderr.isatty()):
        yield None
        return

    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    columns = ("Forecasting", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


def prepare_streams() -> None:
    """Make standard output safe to write to, and keep libraries' chatter off standard error."""
    if sys.stdout is None:  # closed, as by >&-
        sys.stdout = Path(os.devnull).open("w")  # noqa: SIM115
    elif isinstance(raw := getattr(sys.stdout, "buffer", None), io.RawIOBase):
        # Under PYTHONUNBUFFERED a full disk gives a short write, which Python would ignore.
        kept = io.FileIO(raw.fileno(), "w", closefd=False)
        sys.stdout = io.TextIOWrapper(io.BufferedWriter(kept), sys.stdout.encoding)
    # Matplotlib announces a read-only home, and that it is listing fonts. Cron would mail both.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
