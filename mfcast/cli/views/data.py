"""How the data was read, and what was fetched."""

import pandas as pd

from mfcast.cli.terminal import fixed, print_line, print_table
from mfcast.runs.results import Results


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
    align = "".join("r" if column in ("n", "gaps", "lag", "vintages") else "l" for column in shown)
    print_table(list(shown), shown.itertuples(index=False), align)
    counts = table.groupby(["frequency", "last"]).size()
    print_line(
        "\n" + "; ".join(f"{n} {kind} to {last}" for (kind, last), n in counts.items()) + "."
    )
    if not idle["lag"]:
        print_line("lag: days from a period's end to its release.")


def show_values(table: pd.DataFrame) -> None:
    print_table(list(table), table.itertuples(index=False), "lllr")


def show_fetched(table: Results) -> None:
    if table.empty:
        print_line("Nothing to fetch: no source has `fred`, `sdmx`, `dbnomics` or `url`.")
        return
    shown = table.drop(columns="source")
    print_table(list(shown), shown.itertuples(index=False), "llrrr")
    print_line(f"\nnew, revised: values since the last fetch. The store is {table.run['store']}")
