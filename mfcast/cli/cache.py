from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.running import print_results
from mfcast.reports.render.printable import printable


def cache(
    config: options.ConfigFile = "config.yaml",
    prune: Annotated[
        int | None,
        typer.Option(metavar="DAYS", min=0, help="Remove entries unused for this long; 0 is all."),
    ] = None,
    output: options.Output = None,
    output_format: options.OutputFormat = options.Format.TABLE,
) -> None:
    """Show the size of the cache of finished fits, or prune it.

    Example: mfcast cache demo/config.yaml --prune 30
    """
    import mfcast

    def show() -> None:
        file, entries, removed, size = results.iloc[0]
        print(printable(f"{file}: {entries} entries, {size / 1e6:.1f} MB; {removed} removed"))

    results = mfcast.cache(config, prune=prune, output=output)
    print_results(results, output_format, show)
