"""The accuracy table."""

import pandas as pd

from mfcast.cli.terminal import fixed, number_format, print_line, print_table, series_title
from mfcast.errors import listing
from mfcast.runs.results import Results

_HEADERS = ["horizon", "model", "n", "RMSFE", "relative", "DM p", "MCS", "CRPS", "in 90%"]


def show_backtest(results: Results) -> None:
    keys = ["model", "target", "horizon"]
    scores = results.accuracy.merge(results.mcs, on=keys, suffixes=("", "_mcs"))
    for target, rows in scores.groupby("target", sort=False):
        _show_target(results, target, rows)
    level = results.run["config"]["evaluation"]["mcs_level"]
    print_line(
        f"relative: RMSFE over that of {results.run['benchmark']}. DM p: Diebold-Mariano test of "
        f"equal accuracy. MCS: in the {level:.0%} model confidence set. in 90%: outcomes inside "
        "the 90% interval."
    )
    notes = pd.concat([results.accuracy[["model", "note"]], results.mcs[["model", "note"]]])
    for note, rows in notes[notes["note"] != ""].groupby("note", sort=False):
        print_line(f"{listing(rows['model'].unique())}: {note}.")


def _show_target(results: Results, target: str, rows: pd.DataFrame) -> None:
    periods = results.forecasts.loc[results.forecasts["target"] == target, "period"]
    vintages = [series["has_vintages"] for series in results.run["series"].values()]
    timing = (
        "real time"
        if all(vintages)
        else "partly real time"
        if any(vintages)
        else "pseudo real time"
    )
    actual = results.run["config"]["evaluation"]["actual"]
    if not results.run["series"][target]["has_vintages"]:
        actual = "latest"
    print_line(series_title(target, results.run), "bold")
    print_line(f"{periods.min()} to {periods.max()}, {timing}, against the {actual} release\n")
    number = number_format(rows["rmsfe"].median())
    cells = [
        (
            "" if repeated else row.horizon,
            row.model,
            row.n,
            number(row.rmsfe),
            fixed(row.relative_rmsfe, ".2f"),
            fixed(row.dm_pvalue, ".3f"),
            "" if pd.isna(row.included) else "yes" if row.included else "no",
            number(row.crps),
            fixed(row.coverage_90, ".0%"),
        )
        for row, repeated in zip(rows.itertuples(), rows["horizon"].duplicated(), strict=True)
    ]
    print_table(_HEADERS, cells, "llrrrrrrr")
    print_line()
