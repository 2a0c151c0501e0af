from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.messages import show_notes
from mfcast.cli.options import Format
from mfcast.cli.running import print_results


def fetch(
    config: options.ConfigFile = "config.yaml",
    overrides: options.Set = None,
    output_format: options.OutputFormat = Format.TABLE,
    quiet: options.Quiet = False,
    accept_shorter: Annotated[
        bool, typer.Option("--accept-shorter", help="Store a download that seems cut short.")
    ] = False,
) -> None:
    """Download the config's series from their services into the local store.

    Example: mfcast fetch configs/us_gdp_realtime.yaml
    """
    import mfcast
    from mfcast.reports.data import fetch_document

    loaded = mfcast.load_config(config, overrides or ())
    show_notes(quiet)
    results = mfcast.fetch(loaded, accept_shorter=accept_shorter)
    print_results(results, output_format, lambda: fetch_document(results, results.run["store"]))
