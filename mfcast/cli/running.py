"""What fit, nowcast and backtest do around their verb: load, run, print, and set the status."""

import os
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from mfcast.cli.messages import progress_bar, say
from mfcast.cli.options import Format

if TYPE_CHECKING:
    from mfcast.results.results import Results

# The exit status that a warning's topic brings under --strict.
_STRICT_STATUS = {"stale": 2, "dropped": 2, "unconverged": 3}


def run_verb(
    verb: str,
    config: str,
    overrides: list[str] | None,
    output: Path | None,
    output_format: Format,
    quiet: bool,
    strict: bool,
    no_cache: bool,
    **arguments: Any,
) -> None:
    """`arguments` go to the verb. Its view is `show_VERB` in views/VERB.py."""
    import mfcast

    loaded = mfcast.load_config(config, overrides or ())
    folder = output or loaded.output_folder
    with progress_bar(quiet) as progress:
        results = getattr(mfcast, verb)(
            loaded, output=folder, cache=not no_cache, progress=progress, **arguments
        )
    show = getattr(import_module(f"mfcast.cli.views.{verb}"), f"show_{verb}")
    print_results(results, output_format, show)
    if not quiet:
        say(f"Results are in {shortest(folder / verb)}")
    topics = dict.fromkeys(warning.topic for warning in results.warnings)
    refused = [topic for topic in topics if strict and topic in _STRICT_STATUS]
    if refused:
        say(f"error: --strict makes these warnings failures: {', '.join(refused)}.")
        raise typer.Exit(min(_STRICT_STATUS[topic] for topic in refused))
    if "failed" in topics:
        raise typer.Exit(3)


def print_results(results: "Results", output_format: Format, show: Callable[[Any], None]) -> None:
    from mfcast.cli.terminal import print_formatted

    for warning in results.warnings:
        say(f"warning: {warning}")
    print_formatted(results, output_format, show)


def shortest(path: Path) -> Path:
    path = Path(os.path.normpath(path.absolute()))
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path
