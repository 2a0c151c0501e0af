from typing import Annotated

from typer import Option

from mfcast.cli import options
from mfcast.cli.running import run_command

From = Annotated[
    str | None,
    Option("--from", metavar="DATE", help="The earlier vintage. Default: a week before --to."),
]
To = Annotated[
    str | None,
    Option("--to", metavar="DATE", help="The later vintage. Default: the newest in the data."),
]


def news(
    config: options.ConfigFile = "config.yaml",
    start: From = None,
    end: To = None,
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
    """Say which releases moved the nowcast between two days.

    Example: mfcast news demo/config.yaml --from 2019-11-15 --to 2019-12-15
    """
    run_command(**locals(), command="news")
