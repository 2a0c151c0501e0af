from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.notes import notes
from mfcast.cli.options import Format
from mfcast.cli.running import print_results


def data(
    source: Annotated[
        str, typer.Argument(metavar="FILE_OR_CONFIG", help="A data file, a YAML file, or -.")
    ] = "config.yaml",
    values: Annotated[
        bool, typer.Option("--values", help="Print every value, as CSV unless told otherwise.")
    ] = False,
    vintage: options.Vintage = None,
    overrides: options.Set = None,
    output_format: Annotated[
        Format | None, typer.Option("--format", help="How to print the result.")
    ] = None,
    quiet: options.Quiet = False,
) -> None:
    """Show how the data was read: frequency, span, gaps, ragged edge.

    With a data file, --set gives a source's key: --set sheet=Monthly.

    Example: mfcast data demo/config.yaml --vintage 2019-11-15
    """
    import mfcast
    from mfcast.cli.views.data import show_series, show_values

    with notes(quiet):
        results = mfcast.data(source, values=values, vintage=vintage, overrides=overrides or ())
    usual_format, show = (Format.CSV, show_values) if values else (Format.TABLE, show_series)
    print_results(results, output_format or usual_format, show)
