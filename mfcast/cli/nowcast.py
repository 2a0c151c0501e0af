from typing import Annotated

from typer import Option

from mfcast.cli import options
from mfcast.cli.running import run_command

Periods = Annotated[
    list[str] | None,
    Option(metavar="P", help="A period to forecast (2026Q4), or a range (2026..2027). Repeatable."),
]
Through = Annotated[
    str | None,
    Option(metavar="P", help="Forecast every unpublished period up to this one or year."),
]
Assume = Annotated[
    list[str] | None,
    Option(
        metavar="SERIES:PERIOD=VALUE",
        help="What if this were published? In the data's units, or as a change: oil:2026Q1=+20%. "
        "PERIOD may be a range. Repeatable.",
    ),
]


def nowcast(
    config: options.ConfigFile = "config.yaml",
    vintage: options.Vintage = None,
    period: Periods = None,
    through: Through = None,
    measure: options.Measure = None,
    assume: Assume = None,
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
    """Forecast the current period, and earlier ones not yet published.

    Example: mfcast nowcast demo/config.yaml --vintage 2019-11-15
    """
    run_command(**locals(), command="nowcast")
