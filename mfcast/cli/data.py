from typing import Annotated

import typer

from mfcast.cli import options
from mfcast.cli.messages import show_notes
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
    from mfcast.reports.data import series_document, values_document

    show_notes(quiet)
    results = mfcast.data(source, values=values, vintage=vintage, overrides=overrides or ())
    usual, build = (Format.CSV, values_document) if values else (Format.TABLE, series_document)
    print_results(results, output_format or usual, lambda: build(results))
