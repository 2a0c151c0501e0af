"""The report of a fit: what each model selected, how it was tuned, and how sure its links are.

Each view is given `fit`: the report's data, narrowed to one model.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mfcast.columns.forecasts import BASELINE, KEYS
from mfcast.errors import listing
from mfcast.models.regressions.linear import INTERCEPT
from mfcast.reports import document, wording
from mfcast.reports.document import Band, Chart, HeatMap, Line, Lines, Section, Table, Text
from mfcast.reports.plots import bars, dated, heat_map, led_by_first, time_ticks
from mfcast.reports.report_data import ReportData, shows
from mfcast.reports.wording import MISSING, Form, cells, figure, if_any_left

_MOST_SERIES, _MOST_PATHS, _MOST_CURVES, _MOST_LINKS, _MOST_RELEASES = 12, 6, 5, 30, 20
_MOST_FINDINGS, _MOST_CONTRIBUTIONS = 4, 10
_NOT_TUNED = {*KEYS, "score", "standard_error", "chosen"}
_IN_SUMMARY = {*KEYS, "sample_start", "sample_end", "n_periods", "n_series", "n_selected"}
_SIGNS = [(-1.0, "Negative"), (0.0, "Zero"), (1.0, "Positive")]


def fit_summary(data: ReportData) -> Iterator[Section]:
    rows = []
    for row in data.forecasts.itertuples():
        facts = _facts(data.of(model=row.model))
        sample = "{sample_start} to {sample_end}" if "sample_end" in facts else MISSING
        used = "{n_selected:.0f} of {n_series:.0f}" if "n_selected" in facts else MISSING
        periods = figure(facts.get("n_periods", np.nan), ".0f")
        size = sample.format(**facts), periods, used.format(**facts)
        rows.append([row.model, *size, data.digits(row.forecast), data.digits(row.sd)])
    headers = ["Model", "Sample", "Periods", "Series used", "Forecast", "Std. dev."]
    table = Table("The models", "", headers, rows, "ll", [r[0] for r in rows].index(data.headline))
    sentences = [data.answer(data.headline_forecasts.iloc[0]), f"{data.credit}."]
    yield Section(data.title, sentences, [table, _coefficients(data), *data.failures()])


def model_sections(data: ReportData) -> Iterator[Section]:
    charts = (
        *(_lag_weights, _aggregation, _inclusion, _tuning, _coefficient_path, _penalty_traces),
        *(_matrix, _network, _link_intervals, _indicator, _indicator_releases),
    )
    for fit in (data.of(model=model) for model in data.models):
        findings = enumerate(fit.rows("findings")["finding"])
        blocks = [
            _diagnostics(fit),
            *(Text(text, "terminal" if n >= _MOST_FINDINGS else None) for n, text in findings),
            _contributions(fit),
            *(_granger(fit) or ()),
            _members(fit),
            *(chart(fit) for chart in charts if data.with_charts),
        ]
        kind = data.settings(fit.model)["kind"]
        yield Section(fit.model + f" ({kind})" * (kind != fit.model), [], blocks)


def _facts(fit: ReportData) -> dict[str, Any]:
    return next(iter(fit.rows("diagnostics").dropna(axis=1).to_dict("records")), {})


def _three_digits(value: float) -> str:
    return wording.Digits(abs(value))(value)


def _with_stars(pvalue: float) -> str:
    return figure(pvalue, ".3f") + wording.stars(pvalue)


def _coefficients(data: ReportData) -> Table | None:
    """The models side by side, for a paper, unless there are Granger tests to print instead."""
    rows = data.rows("coefficients", equation=data.target)
    if rows.empty or not data.rows("granger").empty:
        return None
    sums = rows.pivot_table("coefficient", "series", "model", "sum", sort=False)
    shown = wording.grid_cells(sums.rename(data.describe), _three_digits)
    caption = "Each figure is the sum of a series' lag coefficients, in the data's units."
    return Table("Coefficients", caption, ["Series", *sums], shown, only="print")


def _diagnostics(fit: ReportData) -> Text | None:
    facts = ((key, value) for key, value in _facts(fit).items() if key not in _IN_SUMMARY)
    shown = [f"{key}={value:{'.4g' * isinstance(value, float)}}" for key, value in facts]
    return Text(", ".join(shown), "terminal") if shown else None


@shows("contributions", fewest=2)
def _contributions(fit: ReportData, parts: pd.DataFrame) -> Table:
    slopes = fit.rows("coefficients", equation=fit.target).sort_values("coefficient", key=abs)
    largest = cells(slopes, series=str, coefficient=".3g", lag=str)
    peaks = {name: f"{slope} at lag {lag}" for name, slope, lag in largest}
    sizes = parts.set_index("series")["contribution"]
    ranked = sizes.drop(BASELINE).sort_values(key=abs, ascending=False)
    shown, rest = ranked.iloc[:_MOST_CONTRIBUTIONS], ranked.iloc[_MOST_CONTRIBUTIONS:]
    rows = [[fit.label(name), peaks.get(name, ""), fit.digits(x)] for name, x in shown.items()]
    rows += [[f"{len(rest)} more", "", fit.digits(rest.sum())]] * (len(rest) > 0)
    rows.append(["Baseline", "", fit.digits(sizes[BASELINE])])
    headers = ["Series", "Largest slope" if peaks else "", "Contribution"]
    return Table("", "", headers, rows, only="terminal")


@shows("granger")
def _granger(fit: ReportData, tests: pd.DataFrame) -> Iterator[Table]:
    """The series with the most evidence, and for print all of them."""
    slopes = dict.fromkeys(["slope", "standard_error"], _three_digits)
    wald: dict[str, Form] = {"statistic": ".2f", "df": str, "pvalue": _with_stars}
    rows = cells(tests.sort_values("pvalue"), series=fit.describe, **slopes, **wald)
    title, headers = "Granger tests", ["Series", "Slope", "Std. error", "Wald", "df", "p"]
    caption = (
        "Slope: the sum of the debiased lag coefficients, with its HAC standard error. Wald, p: "
        "the test that all of the series' lags are zero, given the other series."
    )
    if tests["pvalue"].isna().any():
        caption += " A series has no test if it repeats another, or has too many columns."
    more = f" granger.csv has all {len(rows)}." * (len(rows) > _MOST_SERIES)
    yield Table(title, caption + more, headers, rows[:_MOST_SERIES])
    yield Table(title, caption, headers, rows, only="print")


@shows("weights")
def _members(fit: ReportData, weights: pd.DataFrame) -> Table:
    heaviest = weights.nlargest(_MOST_SERIES, "weight")
    rows = cells(heaviest, member=fit.describe, weight=".0%", forecast=fit.digits)
    caption = if_any_left("The {} heaviest of {}.", rows, weights)
    headers = ["Member", "Weight", "Forecast"]
    return Table(f"Members of {fit.model}", caption, headers, rows, only="page")


def _by_influence(fit: ReportData, series: pd.Series) -> list[str]:
    """Rank series by their contributions, since coefficients depend on each series' units."""
    sizes = fit.rows("contributions").set_index("series")["contribution"].abs().to_dict()
    return sorted(series.unique(), key=lambda name: -sizes.get(name, 0.0))


def _lag_map(fit: ReportData, grid: pd.DataFrame) -> HeatMap:
    """`grid` has a row for each series, and a column for each lag from 0."""
    scaled = grid.div(grid.abs().max(axis=1).clip(1e-300), axis=0).rename(fit.describe)
    ticks = [(float(lag), str(lag)) for lag in grid.columns[:: (grid.shape[1] + 6) // 7]]
    label = "Lag, in the series' own periods (0 is the newest value)"
    return heat_map(scaled, _SIGNS, ticks=ticks, x_label=label)


def _lag_weights(fit: ReportData) -> Chart | None:
    rows = fit.rows("coefficients", equation=fit.target)
    if len(rows := rows[rows["series"] != INTERCEPT]) < 2:
        return None
    ranked, title = _by_influence(fit, rows["series"]), f"Lag weights of {fit.model}"
    grid = rows.pivot_table("coefficient", "series", "lag", "sum").loc[ranked[:_MOST_SERIES]]
    grid = grid.reindex(columns=range(int(grid.dropna(axis=1, how="all").columns.max()) + 1))
    plot = _lag_map(fit, grid := grid.fillna(0.0))
    if len(grid) == 1:
        line = Line.of(fit.describe(ranked[0]), grid.iloc[0], "main")
        caption = "Lag 0 is the newest value."
        return Chart("lags", title, caption, Lines([line], "Coefficient", "Lag", plot.ticks))
    some = if_any_left(" These {} of {} series contribute most.", grid, ranked)
    return Chart("lags", title, f"Each row is scaled to its own largest coefficient.{some}", plot)


@shows("groups")
def _aggregation(fit: ReportData, groups: pd.DataFrame) -> Chart:
    names = _by_influence(fit, groups["series"])[:_MOST_SERIES]
    groups = groups[groups["series"].isin(names)]
    grid, boxes = np.zeros((len(names), int(groups["last_lag"].max()) + 1)), []
    for run in groups.itertuples():
        row, first, last = names.index(run.series), int(run.first_lag), int(run.last_lag)
        grid[row, first : last + 1] = run.coefficient
        boxes.append((row, first, last))
    caption = "The lags in a frame share one coefficient. Lags outside any frame are dropped."
    plot = _lag_map(fit, pd.DataFrame(grid, names))._replace(boxes=boxes)
    return Chart("aggregation", f"How {fit.model} adds up lags", caption, plot)


def _inclusion(fit: ReportData) -> Chart | None:
    for rows in (fit.rows("selection"), fit.rows("coefficients", equation=fit.target)):
        rows = rows[rows["series"] != INTERCEPT]
        if "inclusion" in rows and rows["inclusion"].notna().any():
            chances = rows.groupby("series")["inclusion"].max().nlargest(_MOST_SERIES)
            plot = bars(chances.rename(fit.describe), "Probability", (0, 1))
            caption = "The posterior probability that a series belongs in the model, highest first."
            return Chart("inclusion", f"Inclusion probabilities in {fit.model}", caption, plot)
    return None


@shows("tuning", fewest=2)
def _tuning(fit: ReportData, grid: pd.DataFrame) -> Chart | None:
    grid = grid[np.isfinite(grid.reindex(columns=["score"])["score"])].dropna(axis=1, how="all")
    varied = [name for name in grid if name not in _NOT_TUNED and grid[name].nunique() > 1]
    if not varied:
        return None
    *held, along = sorted(varied, key=lambda name: grid[name].nunique())
    curves = [("", grid)]
    if held:
        curves = [(f"{held[0]} {value:.3g}", rows) for value, rows in grid.groupby(held[0])]
    curves.sort(key=lambda curve: (not curve[1]["chosen"].any(), curve[1]["score"].min()))
    best = [(label, rows.groupby(along)["score"].min()) for label, rows in curves[:_MOST_CURVES]]
    chosen = Line.of("Chosen", grid[grid["chosen"].astype(bool)].set_index(along)["score"], "point")
    bands = []
    if "standard_error" in grid:
        own = curves[0][1].sort_values("score").drop_duplicates(along).set_index(along).sort_index()
        ends = (own["score"] + sign * own["standard_error"] for sign in (-1, 1))
        bands.append(Band.of("One standard error", *ends))
    is_wide = bool(grid[along].max() > 10 * grid[along].min() > 0)
    plot = Lines([*led_by_first(best), chosen], "Score", along, bands=bands, log_x=is_wide)
    some = if_any_left(" The best {} of {} curves.", best, curves)
    caption = f"The score of the tuning rule at each setting; lower is better.{some}"
    return Chart("tuning", f"Tuning of {fit.model}", caption, plot)


@shows("coefficient_path")
def _coefficient_path(fit: ReportData, rows: pd.DataFrame) -> Chart | None:
    if rows["lambda"].nunique() < 2 or rows["lambda"].min() <= 0:
        return None
    signed = rows.assign(size=np.copysign(rows["size"], rows["coefficient"]))
    paths = signed.pivot(index="lambda", columns="series", values="size")
    chosen = rows.loc[rows["chosen"], "lambda"].iloc[0]
    sizes = pd.DataFrame({"chosen": paths.loc[chosen].abs(), "ever": paths.abs().max()})
    shown = paths[sizes.nlargest(_MOST_PATHS, ["chosen", "ever"]).index]
    lines = [Line.of(fit.describe(name), path) for name, path in shown.items()]
    ends = [shown.min(axis=None), shown.max(axis=None)]
    lines.append(Line("Chosen", [chosen, chosen], ends, "guide"))
    caption = (
        "The standard deviation of each series' part of the fit, with the sign of its slope, as "
        f"the penalty grows. These are the largest {shown.shape[1]} of {paths.shape[1]} series."
    )
    plot = Lines(lines, "Part of the fit", "lambda", log_x=True)
    return Chart("path", f"Coefficient path of {fit.model}", caption, plot)


@shows("penalty_traces")
def _penalty_traces(fit: ReportData, traces: pd.DataFrame) -> Chart:
    paths = traces[traces["chain"] == 1].pivot(index="sweep", columns="series", values="lambda")
    # The penalty of a series that is left out hardly moves, so the selected ones come first.
    chosen = fit.rows("selection").set_index("series").assign(last=paths.iloc[-1])
    names = chosen.sort_values(["inclusion", "last"], ascending=[False, True]).index[:_MOST_PATHS]
    lines = [Line.of(fit.describe(name), np.log(paths[name])) for name in names if name in paths]
    caption = (
        f"The first chain, for the likeliest {len(lines)} of {paths.shape[1]} series. A flat line "
        "has settled; one that keeps rising belongs to a series that is being shrunk away."
    )
    plot = Lines(lines, "Logarithm of the penalty", "Sweep")
    return Chart("penalties", f"How {fit.model} tunes its penalties", caption, plot)


@shows("network")
def _matrix(fit: ReportData, links: pd.DataFrame) -> Chart:
    owners = dict(zip(links["to"], links["to_series"], strict=True))
    owners |= dict(zip(links["from"], links["from_series"], strict=True))
    order = {name: at for at, name in enumerate(dict.fromkeys([fit.target, *owners.values()]))}
    columns = sorted(owners, key=lambda label: (order[owners[label]], len(label), label))
    newest = links[links["periods_back"] == links["periods_back"].min()]
    slopes = newest.pivot_table("weight", "to", "from").reindex(index=columns, columns=columns)
    top = float(newest["weight"].abs().max())
    places = pd.Series(range(len(columns))).groupby([owners[label] for label in columns]).mean()
    ticks = [(float(at), fit.describe(name)) for name, at in places.sort_values().items()]
    ticks = ticks[:: (len(ticks) + 19) // 20]
    key = [(-1.0, figure(-top, ".2g")), (0.0, "0"), (1.0, figure(top, ".2g"))]
    # The square root keeps the many small slopes visible beside a few large ones.
    shades = (np.sign(slopes) * np.sqrt(slopes.abs() / top)).fillna(0.0).to_numpy().tolist()
    caption = (
        "Standardised slopes, on a square-root scale. Each row is an equation; a faster series "
        "has a row and a column for each sub-period, in order."
    )
    plot = HeatMap(shades, ticks, ticks, f"The previous {fit.noun}", key, upright_columns=True)
    return Chart("matrix", f"Coefficient matrix of {fit.model}", caption, plot)


@shows("network")
def _network(fit: ReportData, links: pd.DataFrame) -> Chart | None:
    node = fit.category if links["from_series"].nunique() > _MOST_SERIES else fit.describe
    source, to = (
        links[end].map(node).mask(links[end] == fit.target, fit.name)
        for end in ("from_series", "to_series")
    )
    strengths = links["weight"].abs()[source != to].groupby([source, to]).sum()
    if strengths.empty:
        return None
    busiest = strengths.groupby(level=0).sum().add(strengths.groupby(level=1).sum(), fill_value=0)
    nodes = list(dict.fromkeys([fit.name, *busiest.nlargest(_MOST_SERIES - 1).index]))
    shown = strengths[[a in nodes and b in nodes for a, b in strengths.index]].nlargest(_MOST_LINKS)
    arrows = [(nodes.index(a), nodes.index(b), s / shown.iloc[0]) for (a, b), s in shown.items()]
    caption = (
        f"The {len(shown)} strongest of {len(strengths)} links. An arrow's width is the sum of its "
        "absolute standardised slopes; blue ones lead to the target."
    )
    plot = document.Network(nodes, arrows)
    return Chart("network", f"What leads what in {fit.model}", caption, plot)


@shows("links")
def _link_intervals(fit: ReportData, links: pd.DataFrame) -> Chart | None:
    if "lower" not in links:
        return None
    order = links["weight"].abs(), links["to"] != links["from"], links["to"] == fit.target
    rows = []
    for link in links.iloc[np.lexsort(-np.array(order))[:_MOST_SERIES]].to_dict("records"):
        lag = f" ({link['periods_back']} back)" * (link["periods_back"] > 1)
        label = wording.legible(f"{link['from']}{lag} \N{RIGHTWARDS ARROW} {link['to']}")
        ends, text = (link["lower"], link["upper"]), figure(link["inclusion"], ".0%")
        is_main = link["to"] == fit.target
        rows.append(document.Interval(label, link["weight"], ends, ends, text, is_main))
    caption = (
        f"{len(rows)} of the {len(links)} selected links, the target's first: the 95% credible "
        "interval, the mean of the non-zero draws, and on the right the inclusion probability."
    )
    return Chart("links", f"The links of {fit.model}", caption, document.Intervals(rows, "Slope"))


@shows("indicator")
def _indicator(fit: ReportData, rows: pd.DataFrame) -> Chart:
    rows = dated(rows)
    outcomes = Line.of(fit.name, rows["actual"], "outcome")
    lines = [outcomes, Line.of("Indicator", rows["indicator"], "main")]
    names = listing(map(fit.describe, fit.rows("relations")["series"].unique()), most=4)
    caption = f"In sample. Built from: {names}." if names else "No series was selected for it."
    plot = Lines(lines, fit.scale, ticks=time_ticks(rows["period"]))
    return Chart("indicator", f"Coincident indicator of {fit.model}", caption, plot)


@shows("indicator_releases", fewest=2)
def _indicator_releases(fit: ReportData, rows: pd.DataFrame) -> Chart:
    shown = rows.iloc[wording.evenly_spread(len(rows), _MOST_RELEASES)]
    days = cells(shown, days_after_end="+z.0f", released=str)
    caption = (
        f"Its correlation with {fit.name}, in sample, from the columns published by each day. "
        f"Day 0 is the {fit.noun}'s last."
    )
    values = shown["correlation"].set_axis([f"Day {day}: {what}" for day, what in days])
    plot = bars(values, "Correlation", (min(0.0, values.min()), 1.0))
    return Chart("releases", f"The indicator of {fit.model}, release by release", caption, plot)
