"""How the data was read, and what was fetched."""

import pandas as pd
from rich.cells import cell_len

from mfcast.cli.messages import printable
from mfcast.cli.terminal import fixed, print_line
from mfcast.runs.results import Results

_NUMBERS = ("n", "gaps", "lag", "vintages", "value", "new", "revised")


def _print_whole(table: pd.DataFrame) -> None:
    """However wide it gets: names are copied from here into configs, so none may be broken."""
    columns = []
    for header in table:
        cells = [header, *("" if pd.isna(cell) else printable(cell) for cell in table[header])]
        width = max(map(cell_len, cells))
        pads = [" " * (width - cell_len(cell)) for cell in cells]
        pairs = (
            zip(pads, cells, strict=True) if header in _NUMBERS else zip(cells, pads, strict=True)
        )
        columns.append(list(map("".join, pairs)))
    top, *rows = ("  ".join(row) for row in zip(*columns, strict=True))
    print("\n".join(line.rstrip() for line in (top, "-" * cell_len(top), *rows)))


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
