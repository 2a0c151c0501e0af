"""What each model selected."""

from typing import Any

import pandas as pd

from mfcast.cli.terminal import number_format, print_line, print_table, series_title
from mfcast.models.regressions.linear import INTERCEPT
from mfcast.results.results import Results
from mfcast.results.tables import BASELINE, KEYS

_MOST_SERIES = 10
_COUNTS = ["n_series", "n_selected"]
_SAMPLE = ["sample_start", "sample_end", "n_periods"]


def show_fit(results: Results) -> None:
    for target, rows in results.forecasts.groupby("target", sort=False):
        print_line(series_title(target, results.run), "bold")
        period = rows["period"].iloc[0]
        print_line(f"Fitted for {period}, from the data published by {results.run['vintage']}\n")
        for row in rows.itertuples():
            _show_model(results, row)
            print_line()


def _rows_of(results: Results, name: str, fit: Any) -> pd.DataFrame:
    table = results.tables.get(name, pd.DataFrame(columns=KEYS))
    return table[(table["model"] == fit.model) & (table["target"] == fit.target)].drop(columns=KEYS)


def _show_model(results: Results, fit: Any) -> None:
    if fit.status != "ok":
        print_line(f"{fit.model}: failed: {fit.status}", "bold")
        return
    number = number_format(fit.sd)
    print_line(f"{fit.model}: forecast {number(fit.forecast)}, sd {number(fit.sd)}", "bold")
    for facts in _rows_of(results, "diagnostics", fit).dropna(axis=1).to_dict("records"):
        if all(key in facts for key in _SAMPLE):
            print_line("Sample: {} to {}, {} periods".format(*map(facts.pop, _SAMPLE)))
        if facts.get("n_series", 0) > 1:
            print_line("Series: {n_selected} selected of {n_series}".format(**facts))
        facts = {key: value for key, value in facts.items() if key not in _COUNTS}
        shown = (f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in facts.items())
        if facts:
            print_line(", ".join(shown))
    for (finding,) in _rows_of(results, "findings", fit).itertuples(index=False):
        print_line(finding)
    _show_contributions(results, fit)


def _show_contributions(results: Results, fit: Any) -> None:
    contributions = _rows_of(results, "contributions", fit)
    if len(contributions) < 2:
        return
    coefficients = _rows_of(results, "coefficients", fit)
    own = (coefficients["equation"] == fit.target) & (coefficients["series"] != INTERCEPT)
    largest = coefficients[own].sort_values("coefficient", key=abs).groupby("series").last()
    peaks = {row.Index: f"{row.coefficient:.3g} at lag {row.lag}" for row in largest.itertuples()}
    by_size = contributions.iloc[1:].sort_values("contribution", key=abs, ascending=False)
    number = number_format(fit.sd)
    cells = [
        (
            name,
            results.run["series"].get(name, {}).get("description", ""),
            peaks.get(name, ""),
            number(contribution),
        )
        for name, contribution in by_size.head(_MOST_SERIES).itertuples(index=False)
    ]
    if len(by_size) > _MOST_SERIES:
        rest = by_size["contribution"].iloc[_MOST_SERIES:]
        cells.append((f"{len(rest)} more", "", "", number(rest.sum())))
    cells.append((BASELINE, "", "", number(contributions["contribution"].iloc[0])))
    print_table(["series", "description", "largest slope", "contribution"], cells, "lwrr")
