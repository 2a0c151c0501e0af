"""The forecasts under each scenario, beside the baseline."""

from collections.abc import Iterator, Sequence

import pandas as pd

from mfcast.config.scenarios import AssumedValue
from mfcast.reports.alternatives import comparison_chart, comparison_table
from mfcast.reports.document import Block, Section, Table, Text
from mfcast.reports.outlook import annual_growth
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import figure

_MOST_SPELT_OUT = 4


def scenario_section(data: ReportData) -> Iterator[Section]:
    """That of `--assume`, which goes before the baseline."""
    if not data.leads_with_scenario or data.rows("scenario").empty:
        return
    name = next(iter(_written(data)), None)
    scenario, digits = _of(data.rows("scenario"), name), data.digits
    own = scenario[scenario["model"] == data.headline].dropna(subset="baseline").iloc[0]
    outcome = "has no forecast" if pd.isna(own.forecast) else f"is {digits(own.forecast)}"
    sentences = [
        f"Assuming {_in_words(data, name)}, {data.name} {data.during(own.period)} "
        f"{outcome}{data.in_unit}, against {digits(own.baseline)} {data.as_of(own.origin)} alone.",
        f"{data.credit}.",
        *annual_growth(data, _of(data.rows("scenario_annual"), name)),
    ]
    rows = [
        [
            row.period,
            row.model,
            digits(row.baseline),
            digits(row.forecast) if row.status == "ok" else "failed",
            digits.signed(row.impact),
            digits.span(row.q16, row.q84),
        ]
        for row in scenario.itertuples()
    ]
    headers = ["Period", "Model", "Baseline", "Scenario", "Impact", "68% interval"]
    is_long = name is not None and data.shows_path
    table = Table(
        "What if", "", headers, rows, "ll", grouped=True, only="page" if is_long else None
    )
    blocks: list[Block | None] = [table, Text("The baseline follows.", "page")]
    if name is not None and len(_written(data)) == 1:
        *tables, chart = _comparison(data)
        blocks = [*(tables if is_long else ()), chart, *blocks]
    yield Section(data.title, sentences, blocks)


def named_scenarios_section(data: ReportData) -> Iterator[Section]:
    """Those of the config, which follow the baseline."""
    written = _written(data)
    if len(written) > data.leads_with_scenario and not data.rows("scenario").empty:
        sentences = [f"\u201c{name}\u201d assumes {_in_words(data, name)}." for name in written]
        yield Section(
            f"{data.title}: scenarios", [*sentences, f"{data.credit}."], _comparison(data)
        )


def _written(data: ReportData) -> dict[str, list[list[str]]]:
    """Each scenario's series, periods and values; none in the results of 0.1.0."""
    return data.run.get("scenarios", {}).get("assumptions", {})


def _of(rows: pd.DataFrame, name: str | None) -> pd.DataFrame:
    return rows if name is None or rows.empty else rows[rows["scenario"] == name]


def _comparison(data: ReportData) -> list[Block | None]:
    rows = data.rows("scenario_outlook", model=data.headline)
    if rows.empty:
        return [None]
    paths = {name: _of(rows, name) for name in _written(data)}
    return [
        comparison_table(data, "Scenarios", "Baseline", paths),
        _risks(data),
        comparison_chart(data, "scenarios", "Baseline", paths),
    ]


def _risks(data: ReportData) -> Table | None:
    risks = data.rows("scenario_risks", model=data.headline)
    if risks.empty:
        return None
    rows = [
        [event, period, *(figure(p, ".0%") for p in (own["baseline"].iloc[0], *own["probability"]))]
        for event, of_event in risks.groupby("event", sort=False)
        # The period in which the scenarios matter most; the file has all.
        for period in [of_event["period"].iloc[of_event["impact"].abs().fillna(0).argmax()]]
        for own in [of_event[of_event["period"] == period]]
    ]
    caption = "Each event is shown in the period where a scenario changes its probability most."
    return Table("Risks", caption, ["Event", "Period", "Baseline", *_written(data)], rows, "ll")


def _in_words(data: ReportData, name: str | None) -> str:
    values = _of(data.tables["assumptions"], name)
    written: Sequence[Sequence[str]] = (
        [(one.series, one.period, str(one.assumed)) for one in values.itertuples()]
        if name is None
        else _written(data)[name]
    )
    parts = []
    for series, periods, text in written[:_MOST_SPELT_OUT]:
        number, is_change = AssumedValue.parse(text)
        when = "from {} to {}".format(*periods.split("..")) if ".." in periods else f"in {periods}"
        what = (
            f"{abs(number):g}% {'down' if number < 0 else 'up'}" if is_change else f"{number:,.10g}"
        )
        own = values[(values["series"] == series) & (values["period"] == periods)]
        parts.append(
            f"{data.label(series)} is {what} {when}"
            + "".join(
                f" ({o.unit}: {o.value:.3g})" for o in own.itertuples() if o.value != o.assumed
            )
        )
    if len(written) > _MOST_SPELT_OUT:
        parts.append(f"{len(written) - _MOST_SPELT_OUT} more in assumptions.csv")
    return " and ".join(parts) or "nothing new"
