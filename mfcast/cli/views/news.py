"""How each model's nowcast changed and, for one of them, the releases that did it."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from mfcast.cli.terminal import number_format, print_line, print_table, series_title
from mfcast.results.results import Results

_MOST_ROWS = 10
_MOST_DAYS = 8
_SHIFT_NOTE = (
    "With `ragged_edge: shift` a new value realigns its series' lags, so even an expected one "
    "has an impact. With `forecast`, impacts follow surprises."
)

Number = Callable[[float], str]


def show_news(results: Results) -> None:
    run = results.run
    for position, (key, path) in enumerate(results.path.groupby(["target", "period"], sort=False)):
        target, period = key
        if position:
            print_line()
        print_line(series_title(target, run), "bold")
        print_line(f"The nowcast of {period}, from {run['from']} to {run['to']}\n")
        ends = path.groupby("model", sort=False)["forecast"].agg(["first", "last"])
        number = number_format(path["forecast"].abs().max() / 10)
        cells = [(m, number(a), number(b), signed(number, b - a)) for m, a, b in ends.itertuples()]
        print_table(["model", run["from"], run["to"], "change"], cells, "lrrr")
        rows = results.news.query("target == @target and period == @period")
        print_line()
        if rows.empty:
            print_line("Nothing that these models read was published in between.")
            continue
        model = leading_model(rows, run)
        own = rows[rows["model"] == model]
        if not own["impact"].any():
            print_line(f"No release moved {model}.")
            continue
        print_line(f"What moved {model}", "bold")
        _show_releases(own, number)
        if run["config"]["models"][model].get("ragged_edge") == "shift":
            print_line(_SHIFT_NOTE)
        print_line()
        show_totals(own.groupby("category")["impact"].sum(), "impact", number)
        print_line()
        _show_path(path[path["model"] == model], number)
        if len(ends) > 1:
            print_line("\nFor another model's releases, add --models NAME.")


def signed(number: Number, value: float) -> str:
    text = number(value)
    return f"+{text}" if text and float(text) > 0 else text


def leading_model(rows: pd.DataFrame, run: dict[str, Any]) -> str:
    """The one to show in detail: the last that averages others, or else the last."""
    names, settings = rows["model"].unique().tolist(), run["config"]["models"]
    return ([name for name in names if "members" in settings[name]] or names)[-1]


def show_totals(totals: pd.Series, header: str, number: Number, most: int = _MOST_ROWS) -> None:
    """The largest categories, then the rest together."""
    totals = totals[totals != 0].sort_values(key=abs, ascending=False)
    cells = list(totals.iloc[:most].items())
    if rest := totals.iloc[most:].tolist():
        cells.append((f"{len(rest)} more", sum(rest)))
    cells.append(("total", totals.sum()))
    print_table(["category", header], [(n, signed(number, v)) for n, v in cells], "lr")


def _show_releases(rows: pd.DataFrame, number: Number) -> None:
    releases = rows.dropna(subset="series")
    largest = releases.loc[releases["impact"].abs().nlargest(_MOST_ROWS).index]
    if len(releases) > _MOST_ROWS:
        largest = largest[[float(number(impact)) != 0 for impact in largest["impact"]]]
    cells = []
    for row in largest.itertuples():
        figure = number_format(pd.Series([row.value, row.expected]).abs().max())
        newest = row.data_period.rpartition("..")[2]
        kind = row.type if row.n_values == 1 else f"{row.type} ({row.n_values})"
        told = (row.day, row.series, newest, kind, figure(row.value), figure(row.expected))
        cells.append((*told, signed(number, row.impact)))
    rest, retuning = releases.drop(largest.index), rows.drop(releases.index)
    for label, part in ((f"{len(rest)} more", rest), ("retuning", retuning)):
        if len(part):
            cells.append(("", label, "", "", "", "", signed(number, part["impact"].sum())))
    headers = ["day", "series", "period", "type", "value", "expected", "impact"]
    print_table(headers, cells, "lwllrrr")


def _show_path(path: pd.DataFrame, number: Number) -> None:
    last = len(path) - 1
    shown = path.iloc[sorted({round(i * last / (_MOST_DAYS - 1)) for i in range(_MOST_DAYS)})]
    cells = zip(shown["origin"], map(number, shown["forecast"]), strict=True)
    print_table(["day", "nowcast"], cells, "lr")
