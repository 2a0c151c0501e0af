"""The entry point. Commands import the library inside their bodies, so --help is instant."""

import os
import sys
from typing import Annotated

import typer

from mfcast.cli import backtest, data, fetch, fit, init, models, nowcast
from mfcast.cli.messages import say
from mfcast.errors import MfcastError
from mfcast.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    init.init,
    fetch.fetch,
    data.data,
    fit.fit,
    nowcast.nowcast,
    backtest.backtest,
    models.models,
):
    app.command()(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mfcast {__version__}")
        raise typer.Exit


@app.callback()
def mfcast(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Nowcast and forecast a slow series from many faster ones, from one YAML file.

    Example: mfcast init demo && mfcast backtest demo/config.yaml
    """


def main() -> None:
    # Every fit runs on one thread, so starting more would only cost time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="mfcast")
    except MfcastError as error:
        say(f"error: {error}")
        sys.exit(error.exit_status)
