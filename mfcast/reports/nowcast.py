"""The report of a nowcast."""

from collections.abc import Iterator

import pandas as pd

from mfcast.columns.forecasts import BASELINE
from mfcast.errors import listing
from mfcast.panel.measures import ADJUSTED, YEARLY_MEASURES
from mfcast.panel.periods import Frequency, period_span
from mfcast.reports.document import Block, Chart, Section, Table
from mfcast.reports.fan import fan_chart
from mfcast.reports.news import moves_table, news_chart, path_chart, waterfall
from mfcast.reports.outlook import annual_range, left_out, other_measures, outlook_section
from mfcast.reports.plots import Bar, Bars, Interval, Intervals
from mfcast.reports.report_data import ReportData, largest
from mfcast.reports.risks import risks_table
from mfcast.reports.wording import count, figure, legible, long_day

_MOST_BARS, _MOST_PERIODS = 8, 2


def answer(data: ReportData, row: pd.Series) -> str:
    digits = data.digits
    interval = f", with a 68% interval of {digits.span(row['q16'], row['q84'])}"
    return (
        f"{data.name} {data.during(row['period'])} is estimated at {digits(row['forecast'])}"
        f"{data.in_unit}{interval if pd.notna(row['q16']) else ''}, {data.as_of(row['origin'])}."
    )


def nowcast_sections(data: ReportData) -> Iterator[Section]:
    """A section for each of the first periods. The first also has the tables of all periods."""
    yield from outlook_section(data)
    own = data.forecasts[data.forecasts["model"] == data.headline].sort_values("period")
    for position, (_, now) in enumerate(own.head(_MOST_PERIODS).iterrows()):
        period, first = now["period"], position == 0
        leads = first and not data.shows_path  # or else the outlook has gone before
        moves = data.rows("moves", model=data.headline, period=period)
        sentences = [answer(data, now), *other_measures(data, period), *_context(data, now, moves)]
        blocks: list[Block | None] = []
        if data.with_charts:
            blocks += [
                fan_chart(data, data.rows("observed"), own, data.scale) if leads else None,
                _side_by_side(data, period),
                *contribution_charts(data, *data.first_with("contributions", 2, period=period)),
                None if moves.empty else news_chart(data, now, moves, moves["since"].iloc[0]),
                path_chart(data, period, data.rows("path", period=period)),
                _edge_chart(data, period),
            ]
        if first:
            if leads and data.run["config"].get("measure") not in YEARLY_MEASURES:
                years = list(annual_growth(data, data.rows("annual")))
                sentences += [*years, *(annual_range(data) if years else ())]
            blocks += [_all_forecasts(data), risks_table(data) if leads else None]
            blocks += [*_moves_tables(data), _edge_table(data), *(left_out(data) if leads else ())]
        in_terminal = leads and not data.leads_with_scenario
        yield Section(f"{data.title}, {period}", sentences, blocks, None if in_terminal else "page")


def nowcast_overview(targets: list[ReportData]) -> Section:
    firsts = [
        one.forecasts[one.forecasts["model"] == one.headline].sort_values("period").iloc[0]
        for one in targets
    ]
    rows = [
        [
            one.name + one.in_unit,
            row["period"],
            row["model"],
            one.digits(row["forecast"]),
            one.digits.span(row["q16"], row["q84"]),
        ]
        for one, row in zip(targets, firsts, strict=True)
    ]
    headers = ["Target", "Period", "Model", "Forecast", "68% interval"]
    sentences = [answer(targets[0], firsts[0]), f"It is the first of {len(targets)} targets."]
    return Section("All targets", sentences, [Table("Forecasts", "", headers, rows, "lll")])


def _context(data: ReportData, now: pd.Series, moves: pd.DataFrame) -> list[str]:
    digits = data.digits
    points = data.forecasts.loc[data.forecasts["period"] == now["period"], "forecast"]
    spread = f"; the {len(points)} models range from {digits.span(points.min(), points.max())}"
    sentences = [f"{data.credit}{spread if len(points) > 1 else ''}."]
    change, since = now.get("change"), now.get("previous_origin")
    if not moves.empty:
        change, since = moves["change"].sum(), moves["since"].iloc[0]
    if pd.notna(change):
        moved = f"{'up' if change > 0 else 'down'} {digits(abs(change))}"
        moved = "unchanged" if digits(change) == digits(0.0) else moved
        sentences.append(f"The estimate is {moved} since {long_day(since)}.")
    if pd.notna(now["actual"]):
        sentences.append(f"The outcome was {digits(now['actual'])}.")
    return sentences


def annual_growth(data: ReportData, years: pd.DataFrame) -> Iterator[str]:
    """A sentence for each calendar year whose growth the headline's forecasts imply."""
    for own in years[years["model"] == data.headline].itertuples() if len(years) else ():
        if pd.notna(own.growth):
            growths = years.loc[years["year"] == own.year, "growth"]
            low, high = (figure(growth, ".1f") for growth in (growths.min(), growths.max()))
            rest = data.noun if own.n_flat == 1 else count(own.n_flat, data.noun)
            yield (
                f"The forecasts imply growth of {figure(own.growth, '.1f')}% in {own.year}"
                + f" (all models: {low}% to {high}%)" * (low != high)
                + f", if the level stays flat in its last {rest}" * (own.n_flat > 0)
                + "."
            )


def _moves_tables(data: ReportData) -> Iterator[Table]:
    model, moves = data.first_with("moves")
    for (period, since), rows in moves.groupby(["period", "since"]) if model else []:
        if rows["change"].any():
            title = f"What moved {model} for {period} since {long_day(since)}"
            yield moves_table(data, title, rows, most=5)


def _side_by_side(data: ReportData, period: str) -> Chart:
    made = data.forecasts[data.forecasts["period"] == period]
    rows = [
        Interval(
            legible(row.model),
            row.forecast,
            (row.q16, row.q84),
            (row.q05, row.q95),
            data.digits(row.forecast),
            row.model == data.headline,
        )
        for row in made.sort_values("forecast", ascending=False).itertuples()
    ]
    return Chart(
        "models",
        f"The models side by side, {period}",
        "Dots are forecasts, the headline's filled. Bands are the 68% and 90% intervals.",
        Intervals(rows, data.scale),
    )


def contribution_charts(data: ReportData, model: str, rows: pd.DataFrame) -> list[Chart]:
    """Contributions by category, and also by series if some category has several."""
    if len(rows) < 2:
        return []
    period, total = rows["period"].iloc[0], float(rows["contribution"].sum())
    parts = rows[rows["series"] != BASELINE].set_index("series")["contribution"]
    by_category = parts.groupby(data.category).sum()
    steps = largest(by_category, _MOST_BARS, "{} others")
    charts = [
        Chart(
            "contributions",
            f"What makes up the {period} forecast",
            f"The baseline is what {model} forecasts with every series at its usual level.",
            waterfall(data, "Baseline", steps, ("Forecast", total)),
        )
    ]
    if len(by_category) < len(parts):
        items = largest(parts.rename(data.describe), _MOST_BARS + 1, "{} other series")
        bars = [Bar(label, 0.0, value, data.digits.signed(value)) for label, value in items]
        title = f"The series that weigh most, {period}"
        caption = f"How far each series takes {model} from its baseline."
        charts += [Chart("series", title, caption, Bars(bars, data.scale))] if bars else []
    return charts


def _edge_chart(data: ReportData, period: str) -> Chart | None:
    edge = data.rows("edge", period=period)
    if edge.empty:
        return None
    edge = edge.assign(category=edge["series"].map(data.category))
    edge = edge[edge["expected"] > 0].assign(share=edge["known"] / edge["expected"])
    groups = sorted(edge.groupby("category"), key=lambda group: -len(group[1]))
    if len(groups) > _MOST_BARS + 2:
        rest = pd.concat([rows for _, rows in groups[_MOST_BARS:]])
        groups = [*groups[:_MOST_BARS], ("All others", rest)]
    bars = [
        Bar(
            f"{label} ({len(rows)})" if len(rows) > 1 else data.describe(rows["series"].iloc[0]),
            0.0,
            float(100 * rows["share"].mean()),
            _reach(rows),
        )
        for label, rows in groups
    ]
    if not bars:
        return None
    return Chart(
        "edge",
        f"How much of {period} has been published",
        f"{(edge['known'] > 0).sum()} of {len(edge)} series reach into the {data.noun}. "
        "In brackets, the number of series; on the right, the newest period of any of them.",
        Bars(sorted(bars, key=lambda bar: -bar.end), f"% of the {data.noun}'s data", (0, 100)),
    )


def _reach(rows: pd.DataFrame) -> str:
    return max(rows["newest"].dropna(), key=period_span, default="none")


def _edge_table(data: ReportData) -> Table | None:
    edge, rows = data.rows("edge"), []
    if edge.empty:
        return None
    keys = ["period", "frequency", "newest", "known", "expected"]
    edge = edge.fillna({"newest": "none"})
    edge = edge.sort_values(keys[:3], ascending=[True, True, False], kind="stable")
    for (period, frequency, newest, known, expected), same in edge.groupby(keys, sort=False):
        reach = f"{known} of {count(expected, Frequency(frequency).noun)}" if expected else ""
        rows.append([period, reach, newest, listing(same["series"], most=3)])
    headers = ["Period", "Data in it", "Newest", "Series"]
    return Table("", "", headers, rows, "llll", grouped=True, only="terminal")


def _can_be_negative(data: ReportData) -> bool:
    """Whether zero means anything: not for a logarithm, or a level that is always positive."""
    measure = data.fact(data.target, "measure") or data.outlook.get("modelled", "")
    measure, past = measure.removesuffix(ADJUSTED), data.rows("observed")
    if measure in ("level", "annual_mean") and not past.empty:
        return bool((past["value"] < 0).any() or (data.forecasts["q16"] < 0).any())
    return measure != "log"


def _all_forecasts(data: ReportData) -> Table:
    made, digits = data.rows("forecasts").sort_values("period", kind="stable"), data.digits
    since, has_sign = made["previous_origin"].dropna().unique(), _can_be_negative(data)
    rows = [
        [
            row.period,
            row.model,
            digits(row.forecast) if row.status == "ok" else "failed",
            *([digits.signed(row.change)] if len(since) else []),
            digits.span(row.q16, row.q84),
            digits.span(row.q05, row.q95),
            *([figure(row.prob_negative, ".0%")] if has_sign else []),
        ]
        for row in made.itertuples()
    ]
    change, notes = [], ["P(<0) is the probability of a negative value."] * has_sign
    if len(since):
        change = ["Change"]
        notes.append(f"The change is since the nowcast of {listing(since)}.")
    for row in made.dropna(subset="actual").drop_duplicates("period").itertuples():
        notes.append(f"The outcome for {row.period} was {digits(row.actual)}.")
    headers = ["Period", "Model", "Forecast", *change, "68% interval", "90% interval"]
    headers += ["P(<0)"] * has_sign
    main = list(made["model"]).index(data.headline)
    return Table("All forecasts", " ".join(notes), headers, rows, "ll", main, grouped=True)
