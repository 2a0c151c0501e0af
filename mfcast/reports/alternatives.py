"""Other paths, from scenarios or judgement, beside the headline model's: a table and a chart."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from mfcast.columns.outlook import PUBLISHED
from mfcast.panel.measures import YEARLY_MEASURES
from mfcast.reports import outlook
from mfcast.reports.document import Chart, Table
from mfcast.reports.plots import Line, Lines
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, legible

# By name: rows with the columns of outlook.csv, of one model.
Alternatives = Mapping[str, pd.DataFrame]


def compared(data: ReportData, others: Alternatives) -> list[tuple[str, Digits, list[float]]]:
    """For the periods to come and then their years: the headline's forecast, and the others."""
    main, rows = outlook.main_measure(data), []
    yearly = "annual" if outlook.is_growth(main) else "annual_mean"
    has_years = main not in YEARLY_MEASURES and data.noun != "year"
    for measure in [main, yearly] if has_years else [main]:
        if (own := outlook.measure_rows(data, measure)).empty:
            continue
        spread = own["sd"][own["sd"] > 0].median()  # rounded as in the outlook's own table
        digits = Digits(10 * spread if spread > 1e-50 else own["forecast"].abs().max())
        own = outlook.thinned(data, own) if measure == main else own
        to_come = own[own["source"] != PUBLISHED]
        paths = [_path(one, measure) for one in others.values()]
        for row in to_come.itertuples():
            figures = [float(path.get(row.period, "nan")) for path in paths]
            rows.append((row.period, digits, [row.forecast, *figures]))
    return rows


def comparison_table(data: ReportData, title: str, base: str, others: Alternatives) -> Table | None:
    def cell(digits: Digits, value: float, baseline: float) -> str:
        return MISSING if pd.isna(value) else f"{digits(value)} ({digits.signed(value - baseline)})"

    rows = [
        [period, digits(own), *(cell(digits, value, own) for value in rest)]
        for period, digits, (own, *rest) in compared(data, others)
    ]
    caption = f"{meaning(data, [row[0] for row in rows])} The difference is in brackets."
    return Table(title, caption, ["Period", base, *others], rows) if rows else None


def meaning(data: ReportData, periods: list[str]) -> str:
    main = outlook.main_measure(data)
    text = f"Each figure is {outlook.described(main, data.outlook['units'][main])}."
    if set(periods) <= set(outlook.measure_rows(data, main)["period"]):
        return text
    return f"{text} For a year, it is {'the growth of ' * outlook.is_growth(main)}its mean level."


def comparison_chart(data: ReportData, name: str, base: str, others: Alternatives) -> Chart | None:
    """The headline's fan chart, with a further line for each of the others."""
    main = outlook.main_measure(data)
    own = outlook.measure_rows(data, main)
    fan = outlook.measure_fan(data, main) if data.with_charts and len(own) else None
    if fan is None or not isinstance(fan.plot, Lines):
        return None
    periods = outlook.rows_ahead(data, own)["period"].tolist()
    lines = [replace(one, label=base) if one.role == "main" else one for one in fan.plot.lines]
    forecast = next(one for one in lines if one.role == "main")
    for label, rows in others.items():
        values = [float(_path(rows, main).get(period, "nan")) for period in periods]
        lines.append(Line(legible(label), forecast.x, [*forecast.y[: -len(values)], *values]))
    caption = f"{fan.caption} The ranges are those of the {base.lower()}."
    return Chart(name, f"{data.name}: {name}", caption, replace(fan.plot, lines=lines))


def _path(rows: pd.DataFrame, measure: str) -> dict[str, float]:
    own = rows[rows["measure"] == measure]
    return dict(zip(own["period"], own["forecast"], strict=True))
