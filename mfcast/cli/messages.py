"""Standard error: errors, warnings and progress."""

import io
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mfcast.reports.render.printable import printable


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
