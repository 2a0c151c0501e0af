"""How the data was read, and what was fetched."""

import shutil
import sys

import pandas as pd
from rich.cells import cell_len, chop_cells

from mfcast.cli.messages import printable
from mfcast.cli.terminal import fixed, print_line
from mfcast.results.results import Results

_NUMBERS = ("n", "gaps", "lag", "vintages", "value", "new", "revised")


def _print_whole(table: pd.DataFrame) -> None:
    """No cell is ever cut. A name that is too long for its column stands above its row."""
    names, *others = (
        [header, *("" if pd.isna(cell) else printable(cell) for cell in table[header])]
        for header in table
    )
    columns = []
    for cells in others:
        justify, width = str.rjust if cells[0] in _NUMBERS else str.ljust, max(map(len, cells))
        columns.append([justify(cell, width) for cell in cells])
    rows = ["  ".join(row) for row in zip(*columns, strict=True)]
    screen = shutil.get_terminal_size().columns if sys.stdout.isatty() else 80
    room = max(screen - len(rows[0]) - 2, len(names[0]))
    width = max(length for length in map(cell_len, names) if length <= room)
    lines = []
    for name, row in zip(names, rows, strict=True):
        if cell_len(name) > width:
            lines += chop_cells(name, screen)
            name = ""
        lines.append(f"{name}{' ' * (width - cell_len(name))}  {row}".rstrip())
    print("\n".join((lines[0], "-" * (width + 2 + len(rows[0])), *lines[1:])))


def show_series(table: pd.DataFrame) -> None:
    shown = table[["series", "frequency", "first", "last", "n", "gaps", "transform"]].assign(
        adjust=table["adjust"],
        lag=[fixed(lag, ".0f") for lag in table["release_lag"]],
        vintages=table["vintages"],
    )
    idle = {
        "transform": table["transform"].isna().all(),
        "adjust": table["adjust"].isna().all(),
        "lag": table["release_lag"].isna().all(),
        "vintages": (table["vintages"] == 1).all(),
    }
    shown = shown.drop(columns=[column for column, empty in idle.items() if empty])
    _print_whole(shown)
    counts = table.groupby(["frequency", "last"]).size()
    print_line(
        "\n" + "; ".join(f"{n} {kind} to {last}" for (kind, last), n in counts.items()) + "."
    )
    if not idle["lag"]:
        print_line("lag: days from a period's end to its release.")


def show_values(table: pd.DataFrame) -> None:
    _print_whole(table)


def show_fetched(table: Results) -> None:
    if table.empty:
        print_line("Nothing to fetch: no source has `fred`, `sdmx`, `dbnomics` or `url`.")
        return
    _print_whole(table.drop(columns="source"))
    print_line(f"\nnew, revised: values since the last fetch. The store is {table.run['store']}")
