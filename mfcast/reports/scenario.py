"""The forecasts under the assumptions of `nowcast --assume`, beside those without them."""

from collections.abc import Iterator

import pandas as pd

from mfcast.reports.document import Section, Table, Text
from mfcast.reports.nowcast import annual_growth
from mfcast.reports.report_data import ReportData


def scenario_section(data: ReportData) -> Iterator[Section]:
    scenario, digits = data.rows("scenario"), data.digits
    if scenario.empty:
        return
    assumed = " and ".join(
        f"{data.label(one.series)} is {one.assumed:,.10g} in {one.period}"
        + f" ({one.unit}: {one.value:.3g})" * (one.value != one.assumed)
        for one in data.tables["assumptions"].itertuples()
    )
    own = scenario[scenario["model"] == data.headline].dropna(subset="baseline").iloc[0]
    outcome = "has no forecast" if pd.isna(own.forecast) else f"is {digits(own.forecast)}"
    sentences = [
        f"Assuming {assumed}, {data.name} {data.during(own.period)} {outcome}{data.in_unit}, "
        f"against {digits(own.baseline)} {data.as_of(own.origin)} alone.",
        f"{data.credit}.",
        *annual_growth(data, "scenario_annual"),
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
    table = Table("What if", "", headers, rows, "ll", grouped=True)
    yield Section(data.title, sentences, [table, Text("The baseline follows.", "page")])
