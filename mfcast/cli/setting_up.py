"""The commands that set up a project and check its data."""

import shlex
from pathlib import Path
from typing import Any

import mfcast
from mfcast.cli import options
from mfcast.cli.messages import show_notes
from mfcast.cli.options import CONFIG, FORMAT, QUIET, SET, VINTAGE, Format, argument, option, takes
from mfcast.cli.running import print_results
from mfcast.reports.render.printable import printable

SHORTER = options.flag("--accept-shorter", "Store a download that seems cut short.")
SOURCE = argument("source", "FILE_OR_CONFIG", "A data file, a YAML file, or -.", "config.yaml")
VALUES = options.flag("--values", "Print every value, as CSV unless told otherwise.")


@takes(
    argument("places", "[DIR]", "Where to write. Default: here.", None, list[str]),
    option("--from FILE...", "Write a config for these data files.", list[str], [], name="files"),
    option("--target NAME", "With --from, a series to forecast. May be repeated.", list[str]),
    option("--spec FILE", "A New York Fed or ECB toolbox specification to follow."),
    options.setting("A key for each source: decimal=,"),
    option("--example NAME", "gdp (the default), volatility; raw files: country, unadjusted."),
)
def init(places: list[str] | None, files: list[str], **given: Any) -> None:
    """Write a runnable config.yaml: for US GDP, with its data, or for your own files.

    Example: mfcast init demo, or mfcast init --from gdp.xlsx monthly.csv --target GDP
    """
    # An option takes one value, so the other files after --from arrive as arguments.
    more = [place for place in places or [] if files and _names_a_file(place)]
    folders = [place for place in places or [] if place not in more] or ["."]
    if len(folders) > 1:
        raise mfcast.ConfigError(
            f"`{folders[0]}` and `{folders[1]}` both look like the folder to write to.",
            fix="name one, and put --from before each folder of snapshots.",
        )
    show_notes(quiet=False)
    path = mfcast.init(folders[0], files=[*files, *more], **given)
    if path.is_dir():
        enter = "" if path == Path() else f"  cd {shlex.quote(str(path))}\n"
        print(printable(f"Wrote gdp.csv and indicators.csv. Next:\n{enter}"), end="")
        print("  mfcast init --from gdp.csv indicators.csv --target GDP")
        return
    config = shlex.quote(str(path))
    done = ". Check what it marks as guessed." if files else " and its data."
    print(printable(f"Wrote {config}{done} Next:"))
    print(printable(f"  mfcast nowcast {config}\n  mfcast backtest {config}"))


def _names_a_file(place: str) -> bool:
    from mfcast.sources.cells.unpack import TABLE_NAME

    return Path(place).is_file() or "*" in place or TABLE_NAME.search(place) is not None


@takes(CONFIG, SET, FORMAT, QUIET, SHORTER)
def fetch(config: str, overrides: list[str], format: Format, quiet: bool, **given: Any) -> None:
    """Download the config's series from their services into the local store.

    Example: mfcast fetch configs/us_gdp_realtime.yaml
    """
    loaded = mfcast.load_config(config, overrides)
    show_notes(quiet)
    print_results(mfcast.fetch(loaded, **given), format)


@takes(SOURCE, VALUES, VINTAGE, SET, option("--format", "How to print the result.", Format), QUIET)
def data(format: Format | None, quiet: bool, **given: Any) -> None:
    """Show how the data was read: frequency, span, gaps, ragged edge.

    With a data file, --set gives a source's key: --set sheet=Monthly.

    Example: mfcast data demo/config.yaml --vintage 2019-11-15
    """
    show_notes(quiet)
    print_results(mfcast.data(**given), format or (Format.CSV if given["values"] else Format.TABLE))
