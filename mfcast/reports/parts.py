"""What a figure is made of: its components, factors, months and seasons."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from mfcast.panel.series import PUBLISHER
from mfcast.panel.transforms import Transform
from mfcast.reports import plots
from mfcast.reports.document import Band, Chart, Line, Lines, Plot, Section, Table
from mfcast.reports.plots import dated, time_ticks
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import cells, figure, grid_cells, if_any_left, legible

_MOST_LINES, _MOST_CHARTED, _MOST_ROWS, _MOST_COLUMNS = 4, 12, 10, 6
_CHARTED_MONTHS, _PUBLISHED_ROWS, _MOST_MONTHS = 36, 3, 12
_MOST_ADJUSTED, _YEARS_ADJUSTED = 6, 8
_ON_THE_PERIOD = tuple(t.unit("") for t in (Transform.PCT, Transform.DIFF, Transform.LOG_DIFF))


def components(data: ReportData) -> Iterator[Section]:
    """A bottom-up forecast by component."""
    model, rows = data.first_with("components")
    if not model:
        return
    period, digits, shown = rows["period"].iloc[0], data.digits, []
    rows = rows[rows["period"] == period]
    total = float(data.rows("forecasts", model=model, period=period)["forecast"].iloc[0])
    for subtotal, own in rows.groupby("subtotal", sort=False):
        if len(own) > 1:
            shown.append([subtotal, "", "", digits.signed(own["contribution"].sum())])
        indented = "\u2003" + own["component"].map(data.describe)
        own = own.assign(name=indented if len(own) > 1 else data.describe(subtotal))
        shown += cells(own, name=str, forecast=digits, weight=".2f", contribution=digits.signed)
    parts = _by_subtotal(data, rows, "contribution")
    if abs(constant := total - sum(parts.values())) > 1e-9 * (1 + abs(total)):
        parts["Constant"] = constant
        shown.append(["Constant", "", "", digits.signed(constant)])
    shown.append(["Total", "", "", digits(total)])
    caption = f"Each component's forecast times its weight, from the model \u201c{model}\u201d."
    title, headers = f"The parts of {period}", ["Component", "Forecast", "Weight", "Contribution"]
    table = Table(title, caption, headers, shown, main_row=len(shown) - 1, narrow=True)
    chart = Chart("components", "How they add up", caption, plots.waterfall(data, parts))
    yield Section("By component", [], [table, chart])


def component_news(data: ReportData) -> Iterator[Section]:
    model, rows = data.first_with("component_news")
    if not model:
        return
    period = rows["period"].iloc[0]
    parts = _by_subtotal(data, rows[rows["period"] == period], "impact")
    title = f"What moved {period}, by component"
    caption = f"The change in each component's contribution, from the model \u201c{model}\u201d."
    shown = [[name, data.digits.signed(impact)] for name, impact in parts.items()]
    table = Table(title, caption, ["Component", "Impact"], shown, only="terminal")
    chart = Chart("component-news", title, caption, plots.waterfall(data, parts))
    yield Section("By component", [], [table, chart])


def _by_subtotal(data: ReportData, rows: pd.DataFrame, column: str) -> dict[str, float]:
    return rows.groupby("subtotal", sort=False)[column].sum().rename(data.label).to_dict()


def factors(data: ReportData) -> Iterator[Section]:
    """`fit` shows every factor model; `nowcast` shows the leading one, on the page alone."""
    is_fit = data.run["command"] == "fit"
    for model in data.models if is_fit else [data.first_with("factors")[0]]:
        if (periods := data.rows("factors", model=model)["period"]).empty:
            continue
        fit = data.of(model=model, period=periods.iloc[-1])
        paths, loadings = fit.rows("factors"), fit.rows("loadings")
        explained = loadings.groupby("series")["explained"].first().sort_values(ascending=False)
        order = list(dict.fromkeys([data.target, *explained.index]))
        grid = loadings.pivot_table("loading", "series", "factor")
        grid = grid.reindex(index=order, columns=paths["factor"].unique())
        sentence = (
            f"The factors explain {explained[data.target]:.0%} of the monthly variance of "
            f"{data.name}, and {explained.mean():.0%} of that of the average series."
        )
        blocks = [_factor_chart(fit, paths), *_loadings(fit, grid, explained)]
        yield Section(f"The factors of {model}", [sentence], [*blocks], None if is_fit else "page")


def _factor_chart(fit: ReportData, rows: pd.DataFrame) -> Chart:
    paths = [(name, dated(own, "month")) for name, own in rows.groupby("factor", sort=False)]
    lines = plots.led_by_first((name, own["value"]) for name, own in paths[:_MOST_LINES])
    some = if_any_left(" The first {} are shown.", lines, paths)
    caption = f"Estimated from all the data published so far. Zero is an average month.{some}"
    plot = Lines(lines, "Standard deviations", ticks=time_ticks(paths[0][1]["month"]))
    return Chart("factors", f"Factors of {fit.model}", caption, plot)


def _loadings(fit: ReportData, grid: pd.DataFrame, explained: pd.Series) -> Iterator[Chart | Table]:
    some = " The {} best explained of {} series, with the target first."
    shown = grid.head(_MOST_CHARTED).fillna(0.0).rename(fit.describe)
    plot: Plot = plots.bars(shown.iloc[:, 0], "Loading")
    if shown.shape[1] > 1:
        key, ticks = [(x, figure(x, ".0f")) for x in (-1.0, 0.0, 1.0)], plots.row_ticks(shown)
        plot = plots.heat_map(shown.clip(-1, 1), key, ticks=ticks, x_label="Factor")
    caption = "How many standard deviations a series moves when the factor moves by one."
    caption += if_any_left(some, shown, grid)
    yield Chart("loadings", f"Loadings of {fit.model}", caption, plot)
    shown = grid.iloc[:_MOST_ROWS, :_MOST_COLUMNS]
    sizes = grid_cells(shown, ".2f")
    rows = [[fit.label(name), *own, figure(explained[name], ".0%")] for name, *own in sizes]
    caption = f"loadings.csv has them all.{if_any_left(some, shown, grid)}"
    yield Table("Loadings", caption, ["Series", *map(legible, shown), "Explained"], rows)


def monthly(data: ReportData) -> Iterator[Section]:
    """A quarterly target month by month."""
    model, rows = data.first_with("monthly")
    if not model:
        return
    rows, digits = dated(rows[rows["period"] == rows["period"].iloc[-1]], "month"), data.digits
    rows["span"] = [*map(digits.span, rows["lower"], rows["upper"])]
    newest = rows[rows["source"] != "forecast"].iloc[-1]
    sentences = [
        f"For {newest['month']}, the newest month with data, {model} puts {data.name} at "
        f"{digits(newest['value'])}{data.in_unit}, with a 95% range of {newest['span']}."
    ]
    if data.unit.startswith(_ON_THE_PERIOD):
        sentences.append(f"A month's change is shown at the rate of a whole {data.noun}.")
    n_open = int((rows["source"].iloc[::-1] != "published").cummin().sum())
    shown = rows.tail(n_open + _PUBLISHED_ROWS).head(_MOST_MONTHS)
    shown = shown.replace({"source": {"published": f"{data.noun} published"}})
    listed = cells(shown, month=str, source=str, value=digits, span=str)
    table = Table("", "", ["Month", "Basis", "Estimate", "95% range"], listed, "ll", narrow=True)
    chart = _monthly_chart(data, model, rows.tail(_CHARTED_MONTHS))
    yield Section(f"{data.name} by month", sentences, [chart, table])


def _monthly_chart(data: ReportData, model: str, rows: pd.DataFrame) -> Chart:
    published = Line.of(f"Published {data.noun}", rows["published"].dropna(), "outcome")
    lines = [Line.of("Monthly estimate", rows["value"], "main"), published]
    bands = [Band.of("95% range", rows["lower"], rows["upper"])]
    plot = Lines(lines, data.scale, ticks=time_ticks(rows["month"]), bands=bands)
    caption = f"The months add up to each published {data.noun}. monthly.csv has the whole sample."
    return Chart("monthly", f"The monthly estimate of {model}", caption, plot)


def seasons(data: ReportData) -> Iterator[Section]:
    """Shown once, with the first target. The targets come first in it."""
    table, targets = data.tables.get("seasons"), list(data.run["config"]["target"])
    if table is not None and data.target == targets[0]:
        table = table.sort_values("series", key=lambda names: ~names.isin(targets), kind="stable")
        yield replace(adjustment_section(table), only="page")


def adjustment_section(table: pd.DataFrame) -> Section:
    """What seasonal adjustment removed, and each series with and without it."""
    rows = cells(table.drop_duplicates("series"), series=str, removed=str)
    charts = [_adjusted(table[table["series"] == row[0]], *row) for row in rows[:_MOST_ADJUSTED]]
    listed = Table("", "", ["Series", "Removed"], rows, "ll")
    return Section("Seasonal adjustment", [], [listed, *charts])


def _adjusted(rows: pd.DataFrame, name: str, removed: str) -> Chart:
    years, who = rows["period"].str[:4].astype(int), PUBLISHER if PUBLISHER in removed else "mfcast"
    rows = dated(rows[years > years.max() - _YEARS_ADJUSTED])
    lines = [Line.of("Unadjusted", rows["unadjusted"], "outcome")]
    lines.append(Line.of(f"Adjusted by {who}", rows["adjusted"], "main"))
    plot = Lines(lines, name, ticks=time_ticks(rows["period"]))
    title = f"{name}, with and without its seasons"
    return Chart(f"seasons-{name}", title, f"Removed: {removed}.", plot)
