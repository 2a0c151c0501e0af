"""The forecasts of one day, and how far the data reaches."""

from typing import Any

import pandas as pd

from mfcast.cli.terminal import fixed, number_format, print_line, print_table, series_title
from mfcast.cli.views.news import Number, leading_model, show_totals, signed
from mfcast.errors import listing
from mfcast.panel.periods import Frequency
from mfcast.results.results import Results

_HEADERS = ["period", "model", "forecast", "68% interval", "90% interval", "P(<0)"]


def show_nowcast(results: Results) -> None:
    for position, (target, rows) in enumerate(results.forecasts.groupby("target", sort=False)):
        if position:
            print_line()
        print_line(series_title(target, results.run), "bold")
        print_line(f"From the data published by {results.run['vintage']}\n")
        own = {n: t[t["target"] == target] for n, t in results.tables.items() if "target" in t}
        number = number_format(rows["sd"].median())
        if "scenario" in own:
            _show_scenario(own["scenario"], results.assumptions, number)
            _show_annual(own["scenario_annual"], results.run)
            continue
        _show_forecasts(rows, number)
        _show_annual(own["annual"], results.run)
        _show_moves(own["moves"], results.run, number)
        _show_edge(own["edge"])


def _interval(number: Number, low: float, high: float) -> str:
    return "" if pd.isna(low) else f"{number(low)} to {number(high)}"


def _show_scenario(rows: pd.DataFrame, assumptions: pd.DataFrame, number: Number) -> None:
    for one in assumptions.itertuples():
        implied = "" if one.value == one.assumed else f" ({one.unit}: {one.value:.3g})"
        print_line(f"Assuming {one.series} is {one.assumed:.10g} in {one.period}{implied}")
    cells = [
        (
            "" if repeated else row.period,
            row.model,
            number(row.baseline),
            number(row.forecast) if row.status == "ok" else "failed",
            signed(number, row.impact),
            _interval(number, row.q16, row.q84),
        )
        for row, repeated in zip(rows.itertuples(), rows["period"].duplicated(), strict=True)
    ]
    print_line()
    print_table(
        ["period", "model", "baseline", "scenario", "impact", "68% interval"], cells, "llrrrr"
    )


def _show_annual(annual: pd.DataFrame, run: dict[str, Any]) -> None:
    for year, rows in annual.groupby("year"):
        lead = rows[rows["model"] == leading_model(rows, run)].iloc[0]
        text = f"{year} on {year - 1}: {lead.growth:z.1f}% by {lead.model}"
        low, high = (f"{growth:z.1f}%" for growth in rows["growth"].agg(["min", "max"]))
        if low != high:
            text += f" (all models: {low} to {high})"
        if lead.n_flat:
            noun = Frequency(run["series"][lead.target]["frequency"]).noun
            rest = noun if lead.n_flat == 1 else f"{lead.n_flat} {noun}s"
            text += f", with no growth in its last {rest}"
        print_line(f"{text}.")


def _show_moves(moves: pd.DataFrame, run: dict[str, Any], number: Number) -> None:
    moves = moves[moves["change"] != 0]
    if moves.empty:
        return
    model = leading_model(moves, run)
    for (period, since), rows in moves[moves["model"] == model].groupby(["period", "since"]):
        print_line(f"\nWhat moved {model} for {period} since {since}")
        totals = rows.groupby("category")["change"].sum()
        most = totals.abs().max()
        is_quiet = most > 0 and float(number(most / 5)) == 0  # every row would read 0.00
        show_totals(totals, "change", number_format(10 * most) if is_quiet else number, most=5)


def _show_forecasts(rows: pd.DataFrame, number: Number) -> None:
    cells: list[tuple[Any, ...]] = [
        (
            "" if repeated else row.period,
            row.model,
            number(row.forecast) if row.status == "ok" else "failed",
            _interval(number, row.q16, row.q84),
            _interval(number, row.q05, row.q95),
            fixed(row.prob_negative, ".0%"),
        )
        for row, repeated in zip(rows.itertuples(), rows["period"].duplicated(), strict=True)
    ]
    if rows["change"].isna().all():
        print_table(_HEADERS, cells, "llrrrr")
    else:
        moves = [signed(number, change) for change in rows["change"]]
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
