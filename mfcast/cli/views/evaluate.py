"""The scores of each target and their summary, for the whole sample and each named one."""

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from mfcast.cli.terminal import fixed, number_format, print_line, print_table, series_title
from mfcast.errors import listing
from mfcast.evaluation.reading import UNNAMED_TARGET
from mfcast.evaluation.summary import DM_LEVEL
from mfcast.results.results import Results

Tables = Mapping[str, pd.DataFrame]

_LOSS_NAMES = {"squared": "squared error", "absolute": "absolute error", "qlike": "QLIKE"}
_MOST_TABLES = 3


def show_evaluate(results: Results) -> None:
    show_scores(results, lambda target: "")


def show_scores(results: Results, timing: Callable[[str], str]) -> None:
    """`timing` gives the words that follow a target's span of periods."""
    targets, samples = results.accuracy["target"].unique(), _samples(results)
    if len(targets) <= _MOST_TABLES:
        for target in targets:
            periods = results.forecasts.loc[results.forecasts["target"] == target, "period"]
            print_line(_title(results, target), "bold")
            print_line(f"{periods.min()} to {periods.max()}{timing(target)}\n")
            _show_accuracy(results.tables, target)
            _show_spa(results, target)
            for heading, tables in samples.items():
                print_line(f"{heading}\n")
                _show_accuracy(tables, target)
        _explain_accuracy(results)
    if len(targets) > 1:
        periods = results.forecasts["period"]
        if len(targets) <= _MOST_TABLES:
            print_line()
        print_line(f"Across {len(targets)} targets", "bold")
        print_line(f"{periods.min()} to {periods.max()}; accuracy.csv has each target's scores\n")
        _show_summary(results.summary)
        for heading, tables in samples.items():
            print_line(f"{heading}\n")
            _show_summary(tables["summary"])
        _explain_summary(results)
    _show_notes([results.accuracy, results.mcs, results.spa])
    for heading, tables in samples.items():
        _show_notes([tables["accuracy"], tables["mcs"]], f"{heading.split(' (')[0]}: ")


def _title(results: Results, target: str) -> str:
    if target in results.run["series"]:
        return series_title(target, results.run)
    return "Forecast accuracy" if target == UNNAMED_TARGET else target


def _samples(results: Results) -> dict[str, Tables]:
    """The tables of each sub-sample that holds anything, by its heading."""
    samples: dict[str, Tables] = {}
    for name, sample in results.run["config"]["evaluation"]["samples"].items():
        tables = {
            key.removeprefix("sample_"): table[table["sample"] == name]
            for key, table in results.tables.items()
            if key.startswith("sample_")
        }
        without = f"without {','.join(sample['exclude'])}" if sample["exclude"] else ""
        periods = f"{','.join(sample['include'])} {without}".strip()
        if tables["accuracy"]["n"].any():
            samples[f"Sample {name}" + ("" if periods in (name, "") else f" ({periods})")] = tables
    return samples


def _show_accuracy(tables: Tables, target: str) -> None:
    keys = ["model", "target", "horizon"]
    rows = tables["accuracy"].merge(tables["mcs"][[*keys, "included"]], on=keys)
    rows = rows[rows["target"] == target]
    number = number_format(rows["rmsfe"].dropna().median())
    columns = {
        "horizon": rows["horizon"].mask(rows["horizon"].duplicated(), ""),
        "model": rows["model"],
        "n": rows["n"],
        "RMSFE": rows["rmsfe"].map(number),
        "bias": rows["bias"].map(number),
        "relative": _fixed(rows["relative_rmsfe"], ".2f"),
        "DM p": _fixed(rows["dm_pvalue"], ".3f"),
        "MCS": ["" if pd.isna(one) else "yes" if one else "no" for one in rows["included"]],
    }
    if rows[["crps", "coverage_90"]].notna().any(axis=None):
        columns |= {"CRPS": rows["crps"].map(number), "in 90%": _fixed(rows["coverage_90"], ".0%")}
    _print_columns(columns, "lw")


def _show_spa(results: Results, target: str) -> None:
    rows = results.spa[results.spa["target"] == target].dropna(subset="average_pvalue")
    if not rows.empty:
        print_line(f"Better than {results.run['benchmark']} over all horizons?\n")
        tests = ("average", "uniform", "weakest")
        pvalues = {f"{test} p": _fixed(rows[f"{test}_pvalue"], ".3f") for test in tests}
        _print_columns({"model": rows["model"], "n": rows["n"], **pvalues}, "w")


def _show_summary(rows: pd.DataFrame) -> None:
    rows = pd.concat(own for _, own in rows.groupby("horizon", sort=False))
    columns = {
        "horizon": rows["horizon"].mask(rows["horizon"].duplicated(), ""),
        "model": rows["model"],
        "targets": rows["n_targets"],
        "loss": rows["median_loss"].map(number_format(rows["median_loss"].median())),
        "relative": _fixed(rows["median_relative_loss"], ".3f"),
        "DM wins": _fixed(rows["dm_win_rate"], ".0%"),
        "DM losses": _fixed(rows["dm_loss_rate"], ".0%"),
        "MCS": _fixed(rows["mcs_rate"], ".0%"),
    }
    _print_columns(columns, "ll")


def _fixed(values: pd.Series, spec: str) -> list[str]:
    return [fixed(value, spec) for value in values]


def _print_columns(columns: Mapping[str, Sequence[object]], align: str) -> None:
    """Columns beyond those of `align` are numbers."""
    print_table([*columns], zip(*columns.values(), strict=True), align.ljust(len(columns), "r"))
    print_line()


def _explain_accuracy(results: Results) -> None:
    settings = results.run["config"]["evaluation"]
    text = (
        f"bias: forecast less outcome. relative: RMSFE over that of {results.run['benchmark']}. "
        f"DM p: Diebold-Mariano test of equal {_LOSS_NAMES[settings['loss']]}. MCS: in the "
        f"{100 * settings['mcs_level']:g}% model confidence set."
    )
    if results.accuracy["coverage_90"].notna().any():
        text += " in 90%: outcomes inside the 90% interval."
    if results.spa["average_pvalue"].notna().any():
        text += (
            " average p, uniform p: Quaedvlieg's one-sided tests. weakest p: at the horizon with"
            " the least evidence."
        )
    print_line(text)


def _explain_summary(results: Results) -> None:
    settings = results.run["config"]["evaluation"]
    print_line(
        f"loss: the median target's mean {_LOSS_NAMES[settings['loss']]}. relative: the median "
        f"ratio to that of {results.run['benchmark']}. DM wins, losses: targets on which it is "
        f"better, or worse, by the Diebold-Mariano test at {DM_LEVEL:.0%}. MCS: targets on which "
        f"it is in the {100 * settings['mcs_level']:g}% model confidence set."
    )


def _show_notes(tables: Sequence[pd.DataFrame], prefix: str = "") -> None:
    notes = pd.concat(table[["model", "note"]] for table in tables)
    for note, rows in notes[notes["note"] != ""].groupby("note", sort=False):
        print_line(f"{prefix}{listing(rows['model'].unique())}: {note}.")
