from typing import Annotated

from typer import Option

from mfcast.cli import options
from mfcast.cli.running import run_command

Last = Annotated[int, Option(metavar="N", min=1, help="How many periods, up to the current one.")]
Every = Annotated[str, Option(metavar="WEEKDAY", help="The day of each week's nowcast.")]


def track(
    config: options.ConfigFile = "config.yaml",
    last: Last = 4,
    every: Every = "friday",
    vintage: options.Vintage = None,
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
    """Follow the last periods' nowcasts week by week, each up to its first release.

    Example: mfcast track demo/config.yaml --last 4
    """
    run_command(**locals(), command="track")
