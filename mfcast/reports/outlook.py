"""The outlook as one small table of periods and years, and fan charts of its measures."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mfcast.columns.outlook import PUBLISHED
from mfcast.panel.measures import ADJUSTED, GROWTH_MEASURES, YEARLY_MEASURES
from mfcast.panel.periods import period_span
from mfcast.reports.document import Block, Chart, Section, Table, Text
from mfcast.reports.fan import fan_chart
from mfcast.reports.report_data import ReportData
from mfcast.reports.risks import risks_table
from mfcast.reports.wording import MISSING, Digits, figure

_MONTHS_IN_FULL = 3  # after these, only the last month of each quarter is shown
_MOST_DAYS_OR_WEEKS = 12
_HEADERS = {"level": "Level", "diff": "Change", "yoy": "On the year", "annual_mean": "Mean level"}


def outlook_section(data: ReportData) -> Iterator[Section]:
    """Leads a nowcast that was asked for a path, in place of a table for each period."""
    if not data.shows_path or measure_rows(data, main := main_measure(data)).empty:
        return
    ahead = rows_ahead(data, measure_rows(data, main))
    yearly = "annual" if is_growth(main) else "annual_mean"
    sentences = [_answer(data, main, ahead.iloc[0])] if len(ahead) else []
    sentences += [*_year_sentences(data, yearly), f"{data.credit}."]
    blocks: list[Block | None] = [_table(data, main, yearly), risks_table(data)]
    if data.with_charts:
        for measure in dict.fromkeys([main, *_beside(data, main)[:1]]):
            blocks.append(measure_fan(data, measure))
    blocks += [*map(Text, data.outlook["notes"]), *data.failures]
    yield Section(f"{data.title}: the outlook", sentences, blocks)


def left_out(data: ReportData) -> list[Text]:
    """Why a plain nowcast lacks some figures. The terminal would repeat it every morning."""
    notes = [*data.outlook.get("notes", ()), data.outlook.get("no_annual")]
    return [Text(note, "page") for note in notes if note]


def annual_range(data: ReportData) -> Iterator[str]:
    """The range of each year's growth, where the forecasts reach the year's end."""
    years = measure_rows(data, "annual") if data.outlook else pd.DataFrame()
    for row in rows_ahead(data, years).dropna(subset="q16").itertuples() if len(years) else ():
        low, high = (figure(edge, ".1f") for edge in (row.q16, row.q84))
        if low != high:
            yield f"The 68% interval for {row.period} is {low}% to {high}%."


def other_measures(data: ReportData, period: str) -> Iterator[str]:
    """What one period's forecast means for the level and for growth on the year."""
    if not data.outlook:
        return
    modelled, parts = data.outlook["modelled"], []
    shown = data.fact(data.target, "measure") or modelled
    for measure in ("level", "yoy") if is_growth(modelled) else ("level",):
        for row in measure_rows(data, measure).itertuples() if measure != shown else ():
            if row.period == period and row.source != PUBLISHED:
                digits = _digits(data, measure)
                span = f" ({digits.span(row.q16, row.q84)})" if pd.notna(row.q16) else ""
                level = f"a level of {digits(row.forecast)}{span}"
                parts.append(
                    level if measure == "level" else f"{digits(row.forecast)}% on the year"
                )
    if parts:
        lead = "With its seasons, as it will be published, that" * modelled.endswith(ADJUSTED)
        yield f"{lead or 'That'} is {', and '.join(parts)}."


def is_growth(measure: str) -> bool:
    return measure.removesuffix(ADJUSTED) in (*GROWTH_MEASURES, "log_diff", "log_diff2", "pct_diff")


def main_measure(data: ReportData) -> str:
    """The measure that was asked for. A target that is modelled in changes is shown in levels."""
    modelled, units = str(data.outlook["modelled"]), data.outlook["units"]
    plain = next((one for one in ("level", "yoy", "pct") if one in units), modelled)
    is_readable = modelled.removesuffix(ADJUSTED) in ("level", *GROWTH_MEASURES)
    usual = modelled if is_readable else "pct" if is_growth(modelled) and "pct" in units else plain
    return data.run["config"].get("measure") or usual


def _beside(data: ReportData, main: str) -> list[str]:
    if main in YEARLY_MEASURES:
        wanted = list(YEARLY_MEASURES) if main == "annual" else []
    elif is_growth(main) or is_growth(data.outlook["modelled"]):
        wanted = ["yoy", "level"]
    else:
        wanted = ["level"] if main != "level" else ["diff"]
    return [one for one in wanted if one != main and not measure_rows(data, one).empty]


def measure_rows(data: ReportData, measure: str) -> pd.DataFrame:
    rows = data.rows("outlook", model=data.headline, measure=measure)
    return rows if rows.empty else rows.sort_values("period")


def rows_ahead(data: ReportData, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows after the newest published period. A bridged hole lies before it."""
    newest = period_span(data.outlook["newest"])[1]
    return rows[[period_span(period)[1] > newest for period in rows["period"]]]


def _digits(data: ReportData, measure: str) -> Digits:
    """One digit fewer than elsewhere: a briefing rounds to about a tenth of the uncertainty."""
    rows = measure_rows(data, measure)
    spread = rows["sd"][rows["sd"] > 0].median()
    return Digits(10 * spread if spread > 1e-50 else rows["forecast"].abs().max())


def _answer(data: ReportData, measure: str, row: pd.Series) -> str:
    digits, unit = _digits(data, measure), data.outlook["units"][measure]
    interval = f", with a 68% interval of {digits.span(row['q16'], row['q84'])}"
    return (
        f"{data.name} {data.during(row['period'])} is estimated at {digits(row['forecast'])}"
        f"{f' ({unit})' if unit else ''}{interval if pd.notna(row['q16']) else ''}, "
        f"{data.as_of(row['origin'])}."
    )


def _year_sentences(data: ReportData, yearly: str) -> Iterator[str]:
    years = measure_rows(data, yearly)
    if years.empty or main_measure(data) == yearly:
        return
    digits, sign = _digits(data, yearly), "%" * (yearly == "annual")
    ahead = years[years["source"] != PUBLISHED].head(2)
    figures = [f"{digits(row.forecast)}{sign} in {row.period}" for row in ahead.itertuples()]
    if figures:
        yield f"{'Annual growth' if sign else 'The annual mean'} is put at {' and '.join(figures)}."


def thinned(data: ReportData, rows: pd.DataFrame) -> pd.DataFrame:
    """The newest published row, and as many forecasts as make a small table."""
    newest = len(rows) - len(rows_ahead(data, rows)) - 1
    ahead = list(range(newest + 1, len(rows)))
    if data.noun == "month":
        quarter_ends = rows["period"].str[-2:].isin(["03", "06", "09", "12"]).to_numpy()
        later = ahead[_MONTHS_IN_FULL:]
        ahead = ahead[:_MONTHS_IN_FULL] + [
            at for at in later if quarter_ends[at] or at == ahead[-1]
        ]
    elif data.noun in ("week", "day"):
        ahead = sorted({*ahead[:1], *ahead[:: -(len(ahead) // _MOST_DAYS_OR_WEEKS + 1)]})
    if not ahead:  # all that was asked for is published
        return rows[rows["period"].isin(data.rows("forecasts")["period"])]
    return rows.iloc[[newest] * (newest >= 0) + ahead]


def _table(data: ReportData, main: str, yearly: str) -> Table:
    beside, units = _beside(data, main), data.outlook["units"]
    rows = _cells(data, thinned(data, measure_rows(data, main)), main, beside)
    caption = f"The forecast is {described(main, units[main])}."
    if main not in YEARLY_MEASURES and len(years := measure_rows(data, yearly)):
        of_years = ["annual_mean" if one == "level" else "" for one in beside]
        rows += _cells(data, years, yearly, of_years) if data.noun != "year" else []
        what = "the growth of its mean level" if yearly == "annual" else "its mean level"
        caption += f" For a year, it is {what}." * (data.noun != "year")
    headers = ["Period", "Forecast", "68% interval", "90% interval", *map(_HEADERS.get, beside)]
    return Table("Outlook", caption, list(map(str, headers)), rows)


def described(measure: str, unit: str) -> str:
    if measure.removesuffix(ADJUSTED) == "level":
        return f"the level ({unit})" if unit else "the level"
    return unit if unit.startswith("the ") else f"the {unit}"


def _cells(
    data: ReportData, rows: pd.DataFrame, measure: str, beside: Sequence[str]
) -> list[list[str]]:
    digits, columns = _digits(data, measure), []
    for other in beside:
        found = measure_rows(data, other)
        figures = found["forecast"].map(_digits(data, other)) if len(found) else []
        columns.append(dict(zip(found["period"], figures, strict=True)))
    return [
        [
            row.period,
            digits(row.forecast),
            "published" if row.source == PUBLISHED else digits.span(row.q16, row.q84),
            "" if row.source == PUBLISHED else digits.span(row.q05, row.q95),
            *(column.get(row.period, MISSING) for column in columns),
        ]
        for row in rows.itertuples()
    ]


def measure_fan(data: ReportData, measure: str) -> Chart | None:
    rows = measure_rows(data, measure)
    past = rows[rows["source"] == PUBLISHED].rename(columns={"forecast": "value"})
    ahead = rows_ahead(data, rows)
    if measure == (data.fact(data.target, "measure") or data.outlook["modelled"]):
        past = data.rows("observed")
    scale = data.outlook["units"][measure] or data.name
    name = "fan" if measure == main_measure(data) else f"fan-{measure}"
    return fan_chart(data, past, ahead, scale, name) if len(ahead) else None
