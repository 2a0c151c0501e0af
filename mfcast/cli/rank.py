from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.running import finish_command


def rank(
    config: options.ConfigFile = "config.yaml",
    horizon: Annotated[
        str | None,
        typer.Option(
            metavar="H", help="How long before the period's end, such as 2m. Default: 0d."
        ),
    ] = None,
    vintage: options.Vintage = None,
    overrides: options.Set = None,
    output: options.Output = None,
    output_format: options.OutputFormat = options.Format.TABLE,
    quiet: options.Quiet = False,
    strict: options.Strict = False,
    jobs: options.Jobs = None,
    no_cache: options.NoCache = False,
    no_report: options.NoReport = False,
) -> None:
    """Order the candidate indicators by how well they predict the target.

    It takes one short fit, so --jobs and --no-cache change nothing.

    Example: mfcast rank demo/config.yaml --horizon 1m
    """
    import mfcast

    loaded = mfcast.load_config(config, overrides or ())
    folder = output or loaded.output_folder
    results = mfcast.rank(
        loaded, horizon=horizon, vintage=vintage, output=folder, report=not no_report
    )
    finish_command(results, folder / "rank", output_format, quiet, strict)
