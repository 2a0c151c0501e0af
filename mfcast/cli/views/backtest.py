"""The accuracy table of each target, and their summary."""

import pandas as pd

from mfcast.cli.terminal import fixed, number_format, print_line, print_table, series_title
from mfcast.errors import listing
from mfcast.evaluation.summary import DM_LEVEL
from mfcast.runs.results import Results

_HEADERS = ["horizon", "model", "n", "RMSFE", "relative", "DM p", "MCS", "CRPS", "in 90%"]
_SUMMARY_HEADERS = [
    "horizon",
    "model",
    "targets",
    "loss",
    "relative",
    "DM wins",
    "DM losses",
    "MCS",
]
_LOSS_NAMES = {"squared": "squared error", "absolute": "absolute error", "qlike": "QLIKE"}
_MOST_TABLES = 3


def show_backtest(results: Results) -> None:
    n_targets = results.accuracy["target"].nunique()
    if n_targets <= _MOST_TABLES:
        _show_targets(results)
    if n_targets > 1:
        _show_summary(results, n_targets)
    notes = pd.concat([results.accuracy[["model", "note"]], results.mcs[["model", "note"]]])
    for note, rows in notes[notes["note"] != ""].groupby("note", sort=False):
        print_line(f"{listing(rows['model'].unique())}: {note}.")


def _show_targets(results: Results) -> None:
    keys = ["model", "target", "horizon"]
    scores = results.accuracy.merge(results.mcs, on=keys, suffixes=("", "_mcs"))
    for target, rows in scores.groupby("target", sort=False):
        _show_target(results, target, rows)
    settings = results.run["config"]["evaluation"]
    print_line(
        f"relative: RMSFE over that of {results.run['benchmark']}. DM p: Diebold-Mariano test of "
        f"equal {_LOSS_NAMES[settings['loss']]}. MCS: in the {settings['mcs_level']:.0%} model "
        "confidence set. in 90%: outcomes inside the 90% interval."
    )


def _show_summary(results: Results, n_targets: int) -> None:
    settings, periods = results.run["config"]["evaluation"], results.forecasts["period"]
    if n_targets <= _MOST_TABLES:
        print_line()
    print_line(f"Across {n_targets} targets", "bold")
    print_line(f"{periods.min()} to {periods.max()}; accuracy.csv has each target's scores\n")
    number = number_format(results.summary["median_loss"].median())
    cells = [
        (
            "" if position else horizon,
            row.model,
            row.n_targets,
            number(row.median_loss),
            fixed(row.median_relative_loss, ".3f"),
            *(fixed(rate, ".0%") for rate in (row.dm_win_rate, row.dm_loss_rate, row.mcs_rate)),
        )
        for horizon, rows in results.summary.groupby("horizon", sort=False)
        for position, row in enumerate(rows.itertuples())
    ]
    print_table(_SUMMARY_HEADERS, cells, "llrrrrrr")
    print_line()
    print_line(
        f"loss: the median target's mean {_LOSS_NAMES[settings['loss']]}. relative: the median "
        f"ratio to that of {results.run['benchmark']}. DM wins, losses: targets on which it is "
        f"better, or worse, by the Diebold-Mariano test at {DM_LEVEL:.0%}. MCS: targets on which "
        f"it is in the {settings['mcs_level']:.0%} model confidence set."
    )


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
