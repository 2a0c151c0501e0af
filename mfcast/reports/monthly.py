"""The quarterly target month by month, from the leading model that estimates it."""

from collections.abc import Iterator

import pandas as pd

from mfcast.panel.transforms import Transform
from mfcast.reports.document import Chart, Section, Table
from mfcast.reports.plots import Band, Line, Lines
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import places_of, time_ticks

_CHARTED_MONTHS, _PUBLISHED_ROWS, _MOST_ROWS = 36, 3, 12
_ON_THE_PERIOD = tuple(t.unit("") for t in (Transform.PCT, Transform.DIFF, Transform.LOG_DIFF))


def monthly_section(data: ReportData) -> Iterator[Section]:
    model, rows = data.first_with("monthly")
    if rows.empty:
        return
    rows = rows[rows["period"] == rows["period"].iloc[-1]]
    newest, digits = rows[rows["source"] != "forecast"].iloc[-1], data.digits
    sentence = (
        f"For {newest['month']}, the newest month with data, {model} puts {data.name} at "
        f"{digits(newest['value'])}{data.in_unit}, with a 95% range of {digits(newest['lower'])} "
        f"to {digits(newest['upper'])}."
    )
    rate = f"A month's change is shown at the rate of a whole {data.noun}."
    sentences = [sentence, rate] if data.unit.startswith(_ON_THE_PERIOD) else [sentence]
    yield Section(
        f"{data.name} by month", sentences, [_chart(data, model, rows), _table(data, rows)]
    )


def _chart(data: ReportData, model: str, rows: pd.DataFrame) -> Chart:
    rows = rows.tail(_CHARTED_MONTHS)
    x = places_of(rows["month"])
    known = rows.dropna(subset="published")
    lines = [
        Line("Monthly estimate", x, rows["value"].tolist(), "main"),
        Line(
            f"Published {data.noun}",
            places_of(known["month"]),
            known["published"].tolist(),
            "outcome",
        ),
    ]
    band = Band("95% range", x, rows["lower"].tolist(), rows["upper"].tolist())
    return Chart(
        "monthly",
        f"The monthly estimate of {model}",
        f"The months add up to each published {data.noun}. monthly.csv has the whole sample.",
        Lines(lines, data.scale, ticks=time_ticks(x, rows["month"]), bands=(band,)),
    )


def _table(data: ReportData, rows: pd.DataFrame) -> Table:
    n_open = int((rows["source"].iloc[::-1] != "published").cummin().sum())
    shown, digits = rows.tail(n_open + _PUBLISHED_ROWS).head(_MOST_ROWS), data.digits
    cells = [
        [
            row.month,
            f"{data.noun} {row.source}" if row.source == "published" else row.source,
            digits(row.value),
            f"{digits(row.lower)} to {digits(row.upper)}",
        ]
        for row in shown.itertuples()
    ]
    return Table("", "", ["Month", "Basis", "Estimate", "95% range"], cells, "ll", narrow=True)
