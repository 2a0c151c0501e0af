"""The forecasts of one day, and how far the data reaches."""

from typing import Any

import pandas as pd

from mfcast.cli.terminal import fixed, number_format, print_line, print_table, series_title
from mfcast.errors import listing
from mfcast.panel.periods import Frequency
from mfcast.runs.results import Results

_HEADERS = ["period", "model", "forecast", "68% interval", "90% interval", "P(<0)"]


def show_nowcast(results: Results) -> None:
    for position, (target, rows) in enumerate(results.forecasts.groupby("target", sort=False)):
        if position:
            print_line()
        print_line(series_title(target, results.run), "bold")
        print_line(f"From the data published by {results.run['vintage']}\n")
        _show_forecasts(rows)
        _show_edge(results.edge[results.edge["target"] == target])


def _show_forecasts(rows: pd.DataFrame) -> None:
    number = number_format(rows["sd"].median())

    def interval(low: float, high: float) -> str:
        return "" if pd.isna(low) else f"{number(low)} to {number(high)}"

    cells: list[tuple[Any, ...]] = [
        (
            "" if repeated else row.period,
            row.model,
            number(row.forecast) if row.status == "ok" else "failed",
            interval(row.q16, row.q84),
            interval(row.q05, row.q95),
            fixed(row.prob_negative, ".0%"),
        )
        for row, repeated in zip(rows.itertuples(), rows["period"].duplicated(), strict=True)
    ]
    if rows["change"].isna().all():
        print_table(_HEADERS, cells, "llrrrr")
    else:
        moves = [f"{'+' * (change > 0)}{number(change)}" for change in rows["change"]]
        cells = [(*cell[:3], move, *cell[3:]) for cell, move in zip(cells, moves, strict=True)]
        print_table([*_HEADERS[:3], "change", *_HEADERS[3:]], cells, "llrrrrr")
        print_line(
            f"change: since the nowcast of {listing(rows['previous_origin'].dropna().unique())}."
        )
    for row in rows.dropna(subset="actual").drop_duplicates("period").itertuples():
        print_line(f"The outcome for {row.period} was {number(row.actual)}.")


def _show_edge(edge: pd.DataFrame) -> None:
    if edge.empty:
        return
    edge = edge.fillna({"newest": "none"}).sort_values(
        ["period", "frequency", "newest"], ascending=[True, True, False], kind="stable"
    )
    cells, shown = [], set()
    for key, rows in edge.groupby(
        ["period", "frequency", "newest", "known", "expected"], sort=False
    ):
        period, frequency, newest, known, expected = key
        reach = f"{known} of {expected} {Frequency(frequency).noun}{'s' * (expected != 1)}"
        names = listing(rows["series"], most=3)
        cells.append(("" if period in shown else period, reach if expected else "", newest, names))
        shown.add(period)
    print_line()
    print_table(["period", "data in it", "newest", "series"], cells, "lllw")
