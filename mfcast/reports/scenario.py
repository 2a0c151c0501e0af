"""Other paths beside the headline model's: those of scenarios."""

from collections.abc import Iterator

import pandas as pd

from mfcast.columns.outlook import ASSUMED, FORECAST
from mfcast.config.outlook import AssumedValue
from mfcast.panel.paths import ADJUSTED, is_growth
from mfcast.reports.document import Block, Chart, Line, Lines, Medium, Section, Table, Text
from mfcast.reports.outlook import Figures, annual_growth
from mfcast.reports.report_data import ReportData, as_of, shows
from mfcast.reports.wording import MISSING, Digits, Form, cells, figure, legible

_MOST_SPELT_OUT = 4


@shows("scenario")
def what_if(data: ReportData, rows: pd.DataFrame) -> Iterator[Section]:
    """The scenario given with `--assume`, which goes before the baseline."""
    if not data.leads_with_scenario:
        return
    name, *others = _assumptions(data)
    rows, digits = rows[rows["scenario"] == name], data.digits
    own = rows[rows["model"] == data.headline].dropna(subset="baseline")
    own = own.iloc[(own["sd"] != 0).argmax()]  # a period that is itself assumed is no answer
    outcome = "has no forecast" if pd.isna(own.forecast) else f"is {digits(own.forecast)}"
    sentences = [
        f"Assuming {_in_words(data, name)}, {data.name} {data.during(own.period)} "
        f"{outcome}{data.in_unit}, against {digits(own.baseline)} {as_of(own.origin)} alone.",
        f"{data.credit}.",
        *annual_growth(data, data.rows("scenario_annual", scenario=name)),
    ]
    forms: dict[str, Form] = {
        "baseline": digits,
        "point": str,
        "impact": digits.signed,
        "inner": str,
    }
    shown = cells(data.in_words(rows), period=str, model=str, **forms)
    headers = ["Period", "Model", "Baseline", "Scenario", "Impact", "68% interval"]
    only: Medium | None = "page" if data.shows_path else None
    table = Table("What if", "", headers, shown, "ll", grouped=True, only=only)
    *tables, chart = [None] if others else _comparison(data)
    blocks = [*tables * data.shows_path, chart, table, Text("The baseline follows.", "page")]
    yield Section(data.title, sentences, blocks)


@shows("scenario")
def named_scenarios(data: ReportData, _: pd.DataFrame) -> Iterator[Section]:
    """The config's scenarios, which follow the baseline."""
    if len(written := _assumptions(data)) > data.leads_with_scenario:
        sentences = [f"\u201c{name}\u201d assumes {_in_words(data, name)}." for name in written]
        sentences.append(f"{data.credit}.")
        yield Section(f"{data.title}: scenarios", sentences, _comparison(data))


def _assumptions(data: ReportData) -> dict[str, list[list[str]]]:
    """Each scenario's series, periods and values, as the user wrote them."""
    return data.run["scenarios"]["assumptions"]


def _in_words(data: ReportData, name: str) -> str:
    values, written, parts = data.tables["assumptions"], _assumptions(data)[name], []
    values = values[values["scenario"] == name]
    for series, periods, text in written[:_MOST_SPELT_OUT]:
        number, is_change = AssumedValue.parse(text)
        when = "from {} to {}".format(*periods.split("..")) if ".." in periods else f"in {periods}"
        change = f"{abs(number):g}% {'down' if number < 0 else 'up'}"
        own = values[(values["series"] == series) & (values["period"] == periods)]
        units = [f" ({o.unit}: {o.value:.3g})" for o in own.itertuples() if o.value != o.assumed]
        what = change if is_change else f"{number:,.10g}"
        parts.append(f"{data.label(series)} is {what} {when}{''.join(units)}")
    if len(written) > _MOST_SPELT_OUT:
        parts.append(f"{len(written) - _MOST_SPELT_OUT} more in assumptions.csv")
    return " and ".join(parts) or "nothing new"


def _comparison(data: ReportData) -> list[Block | None]:
    rows = data.rows("scenario_outlook", model=data.headline)
    if rows.empty:
        return [None]
    paths = rows.pivot(index=["measure", "period"], columns="scenario", values="forecast")
    paths, main = paths.reindex(columns=list(_assumptions(data))), Figures.main(data)
    return [_table(main, paths), _risks(data.of(model=data.headline)), _chart(data, main, paths)]


def _beside(paths: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Each scenario's figures for these rows of the baseline's outlook."""
    return paths.reindex(pd.MultiIndex.from_frame(rows[["measure", "period"]]))


def _table(main: Figures, paths: pd.DataFrame) -> Table | None:
    """The headline's forecast beside the others, for each coming period and then each year."""
    rows, years = [], main.years()
    for own, digits in ((main.shown(), main.digits), (years.rows, years.digits)):
        own = own[own["source"].isin([FORECAST, ASSUMED])]
        for row, others in zip(own.itertuples(), _beside(paths, own).to_numpy(), strict=True):
            figures = (_with_difference(digits, value, row.forecast) for value in others)
            rows.append([row.period, digits(row.forecast), *figures])
    what = main.unit if main.unit.startswith("the ") else f"the {main.unit}"
    if main.measure.removesuffix(ADJUSTED) == "level":
        what = "the level" + f" ({main.unit})" * bool(main.unit)
    of_a_year = f" For a year, it is {'the growth of ' * is_growth(main.measure)}its mean level."
    caption = f"Each figure is {what}.{of_a_year * bool(len(own))} The difference is in brackets."
    return Table("Scenarios", caption, ["Period", "Baseline", *paths], rows) if rows else None


def _with_difference(digits: Digits, value: float, baseline: float) -> str:
    difference = digits.finer().signed(value - baseline)
    return MISSING if pd.isna(value) else f"{digits(value)} ({difference})"


@shows("scenario_risks")
def _risks(data: ReportData, risks: pd.DataFrame) -> Table:
    rows = []
    for event, of_event in risks.groupby("event", sort=False):
        period = of_event["period"].iloc[of_event["impact"].abs().fillna(0).argmax()]
        own = of_event[of_event["period"] == period]
        chances = (own["baseline"].iloc[0], *own["probability"])
        rows.append([event, period, *(figure(chance, ".0%") for chance in chances)])
    caption = "Each event is shown in the period where a scenario changes its probability most."
    return Table("Risks", caption, ["Event", "Period", "Baseline", *_assumptions(data)], rows, "ll")


def _chart(data: ReportData, main: Figures, paths: pd.DataFrame) -> Chart | None:
    """The headline's fan chart, with a further line for each of the others."""
    fan = main.fan() if data.with_charts else None
    if fan is None or not isinstance(fan.plot, Lines):
        return None
    published, forecast, *points = fan.plot.lines
    lines = [published, forecast._replace(label="Baseline"), *points]
    for label, values in _beside(paths, main.ahead).items():
        lines.append(Line(legible(label), forecast.x, [*forecast.y[: -len(values)], *values]))
    caption = f"{fan.caption} The ranges are those of the baseline."
    return Chart("scenarios", f"{data.name}: scenarios", caption, fan.plot._replace(lines=lines))
