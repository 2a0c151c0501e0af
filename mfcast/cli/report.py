from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from mfcast.cli import options
from mfcast.cli.running import print_results, shortest
from mfcast.reports.render.printable import printable


def report(
    config: Annotated[
        str, Argument(metavar="CONFIG", help="The YAML file, or a results folder.")
    ] = "config.yaml",
    output: options.Output = None,
    target: Annotated[str | None, Option(metavar="NAME", help="Show only this target.")] = None,
    model: Annotated[
        str | None, Option(metavar="NAME", help="Make this model the headline.")
    ] = None,
    figures: options.Figures = None,
    excel: options.Excel = False,
    output_format: options.OutputFormat = options.Format.TABLE,
) -> None:
    """Write the HTML report again from the last results, without fitting anything.

    Example: mfcast report demo/config.yaml --figures png --excel
    """
    import mfcast

    def show() -> None:
        for file in written["file"]:
            print(printable(shortest(Path(file))))

    written = mfcast.report(
        config, output=output, target=target, model=model, figures=figures, excel=excel
    )
    print_results(written, output_format, show)
