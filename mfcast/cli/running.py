"""What the commands share: load the config, run, print the result, and set the exit status."""

import errno
import io
import os
import shlex
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import partial, wraps
from inspect import Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from mfcast.cli import options
from mfcast.cli.messages import progress_bar, say
from mfcast.cli.options import Format

if TYPE_CHECKING:
    import pandas as pd

    from mfcast.reports.document import Document
    from mfcast.results.results import Results

# Returns the Document to print for `--format table`, or prints a few plain lines itself.
Show = Callable[[], "Document | None"]

# The exit status that a warning's topic brings under --strict.
_STRICT_STATUS = {"stale": 2, "dropped": 2, "vanished": 2, "ignored": 2, "unconverged": 3}
_NEXT_STEPS = """Try next:
  mfcast news {config}      what each release did to the nowcast
  mfcast backtest {config}  how well the models have done
  mfcast init --from FILE --target NAME, to begin on your own data"""


def runs_models(declared: Callable[..., None]) -> Callable[..., None]:
    """Make a command from a function that only declares its own options and its help.

    The command gains the options of `_run_models`, and calls its namesake in `mfcast`.
    """
    _, config, *shared, _ = signature(_run_models).parameters.values()
    parameters = [config, *signature(declared).parameters.values(), *shared]
    command = wraps(declared)(partial(_run_models, declared.__name__))
    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _run_models(
    command: str,
    config: options.ConfigFile = "config.yaml",
    models: options.Models = None,
    overrides: options.Set = None,
    output: options.Output = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    excel: options.Excel = False,
    output_format: options.OutputFormat = Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
    **own: Any,
) -> None:
    import mfcast

    loaded = mfcast.load_config(config, overrides or ())
    folder = output or loaded.output_folder
    with progress_bar(quiet) as progress:
        results = getattr(mfcast, command)(
            loaded,
            models=models,
            output=folder,
            jobs=jobs,
            cache=not no_cache,
            report=not no_report,
            figures=figures,
            excel=excel,
            progress=progress,
            **own,
        )
    is_first_run = command == "nowcast" and "example_as_of" in results.run
    next_steps = _NEXT_STEPS.format(config=shlex.quote(str(config))) if is_first_run else ""
    finish_command(results, folder / command, output_format, quiet, strict, next_steps)


def finish_command(
    results: "Results",
    folder: Path,
    output_format: Format,
    quiet: bool,
    strict: bool,
    next_steps: str = "",
) -> None:
    """Print the results, say where they are, and exit with the status that the warnings bring."""
    print_results(results, output_format)
    if not quiet:
        has_report = (folder / "report.html").exists()
        say(f"Results are in {shortest(folder)}" + "; open report.html for the charts" * has_report)
        for line in next_steps.splitlines():
            say(line)
    topics = dict.fromkeys(warning.topic for warning in results.warnings)
    refused = [topic for topic in topics if strict and topic in _STRICT_STATUS]
    if refused:
        say(f"error: --strict makes these warnings failures: {', '.join(refused)}.")
        raise typer.Exit(min(_STRICT_STATUS[topic] for topic in refused))
    if "failed" in topics:
        raise typer.Exit(3)


def print_results(results: "Results", output_format: Format, show: Show | None = None) -> None:
    """Print the warnings, then the result. Without `show`, people get the run's Document."""
    for warning in results.warnings:
        say(f"warning: {warning}")
    print_formatted(results, output_format, show or (lambda: results.document))


def print_formatted(table: "pd.DataFrame", output_format: Format, show: Show) -> None:
    from mfcast.reports.render.terminal import print_document
    from mfcast.results.formats import csv_bytes, json_bytes

    try:
        if output_format is Format.TABLE:
            sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
            if document := show():
                print_document(document)
        else:
            if output_format is Format.LATEX:
                content = _latex(table, show).encode()
            else:
                content = csv_bytes(table) if output_format is Format.CSV else json_bytes(table)
            sys.stdout.flush()
            sys.stdout.buffer.write(content)
        sys.stdout.flush()
    except OSError as error:
        if error.errno == errno.EINVAL:  # how Windows reports a pipe that its reader has closed
            raise BrokenPipeError(errno.EPIPE, "the reader has gone") from None
        raise


def _latex(table: "pd.DataFrame", show: Show) -> str:
    """The main table of what people are shown or, if that has none, the table of `--format csv`."""
    from mfcast.reports.listings import listed
    from mfcast.reports.render.latex import latex_text, main_tables

    with redirect_stdout(io.StringIO()):
        document = show()
    return "\n".join(map(latex_text, (document and main_tables(document)) or [listed(table)]))


def shortest(path: Path) -> Path:
    path = Path(os.path.normpath(path.absolute()))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
