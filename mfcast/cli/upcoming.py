from typing import Annotated

from typer import Option

from mfcast.cli import options
from mfcast.cli.running import run_command

Days = Annotated[
    int | None, Option(metavar="N", min=1, help="Only the releases due within so many days.")
]


def upcoming(
    config: options.ConfigFile = "config.yaml",
    vintage: options.Vintage = None,
    days: Days = None,
    period: options.Period = None,
    models: options.Models = None,
    overrides: options.Set = None,
    output: options.Output = None,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
    figures: options.Figures = None,
    excel: options.Excel = False,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
) -> None:
    """List the next releases, what is expected of each, and what a surprise would do.

    Example: mfcast upcoming demo/config.yaml --vintage 2019-11-15 --days 7
    """
    run_command(**locals(), command="upcoming")
