"""The report of a nowcast."""

from collections.abc import Iterator

import pandas as pd

from mfcast.columns.forecasts import BASELINE
from mfcast.errors import listing
from mfcast.panel.periods import Frequency, period_span
from mfcast.reports.document import Block, Chart, Section, Table
from mfcast.reports.news import moves_table, news_chart, path_chart, waterfall
from mfcast.reports.plots import Band, Bar, Bars, Interval, Intervals, Line, Lines
from mfcast.reports.report_data import ReportData, largest
from mfcast.reports.wording import count, figure, legible, long_day, spaced_ticks

BANDS = (("90% interval", "q05", "q95"), ("68% interval", "q16", "q84"))
_MOST_BARS, _MOST_PERIODS = 8, 2
_PAST_SHOWN = {"year": 12, "quarter": 12, "month": 24}


def answer(data: ReportData, row: pd.Series) -> str:
    digits = data.digits
    interval = f", with a 68% interval of {digits.span(row['q16'], row['q84'])}"
    return (
        f"{data.name} {data.during(row['period'])} is estimated at {digits(row['forecast'])}"
        f"{data.in_unit}{interval if pd.notna(row['q16']) else ''}, {data.as_of(row['origin'])}."
    )


def nowcast_sections(data: ReportData) -> Iterator[Section]:
    """A section for each of the first periods. The first also has the tables of all periods."""
    own = data.forecasts[data.forecasts["model"] == data.headline].sort_values("period")
    for position, (_, now) in enumerate(own.head(_MOST_PERIODS).iterrows()):
        period, first = now["period"], position == 0
        moves = data.rows("moves", model=data.headline, period=period)
        sentences = [answer(data, now), *_context(data, now, moves)]
        blocks: list[Block | None] = []
        if data.with_charts:
            blocks += [
                _fan(data, own) if first else None,
                _side_by_side(data, period),
                *contribution_charts(data, *data.first_with("contributions", 2, period=period)),
                None if moves.empty else news_chart(data, now, moves, moves["since"].iloc[0]),
                path_chart(data, period, data.rows("path", period=period)),
                _edge_chart(data, period),
            ]
        if first:
            sentences += annual_growth(data)
            blocks += [_all_forecasts(data), *_moves_tables(data), _edge_table(data)]
        in_terminal = first and "scenario" not in data.tables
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


def annual_growth(data: ReportData, table: str = "annual") -> Iterator[str]:
    """A sentence for each calendar year whose growth the headline's forecasts imply."""
    for own in data.rows(table, model=data.headline).itertuples():
        if pd.notna(own.growth):
            growths = data.rows(table, year=own.year)["growth"]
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


def _fan(data: ReportData, own: pd.DataFrame) -> Chart:
    past = data.rows("observed")
    if past.empty:
        past = pd.DataFrame(columns=["period", "value"])
    past = past[past["period"] < own["period"].iloc[0]].tail(_PAST_SHOWN.get(data.noun, 40))
    periods, values = [*past["period"], *own["period"]], past["value"].tolist()
    # By position, so that weekends leave no gaps. The fan opens at the last published value.
    x, joint = [float(at) for at in range(len(periods))], values[-1:]
    ahead = x[len(values) - len(joint) :]
    lines = [
        Line("Published", x[: len(values)], values, "outcome"),
        Line("Forecast", ahead, [*joint, *own["forecast"]], "main"),
    ]

    def edge(quantile: str) -> list[float]:
        """A band's edge, extended flat past the last period so that it is visible."""
        return [*joint, *own[quantile], float(own[quantile].iloc[-1])]

    bands = tuple(
        Band(label, [*ahead, x[-1] + len(x) / 20], edge(low), edge(high))
        for label, low, high in BANDS
        if own[low].notna().any()
    )
    return Chart(
        "fan",
        f"{data.name} and its forecast",
        f"As published by {long_day(own['origin'].iloc[0])}, and forecast by {data.headline}.",
        Lines(lines, data.scale, ticks=spaced_ticks(x, periods), bands=bands),
    )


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


def _all_forecasts(data: ReportData) -> Table:
    made, digits = data.rows("forecasts").sort_values("period", kind="stable"), data.digits
    since = made["previous_origin"].dropna().unique()
    rows = [
        [
            row.period,
            row.model,
            digits(row.forecast) if row.status == "ok" else "failed",
            *([digits.signed(row.change)] if len(since) else []),
            digits.span(row.q16, row.q84),
            digits.span(row.q05, row.q95),
            figure(row.prob_negative, ".0%"),
        ]
        for row in made.itertuples()
    ]
    change, notes = [], ["P(<0) is the probability of a negative value."]
    if len(since):
        change = ["Change"]
        notes.append(f"The change is since the nowcast of {listing(since)}.")
    for row in made.dropna(subset="actual").drop_duplicates("period").itertuples():
        notes.append(f"The outcome for {row.period} was {digits(row.actual)}.")
    headers = ["Period", "Model", "Forecast", *change, "68% interval", "90% interval", "P(<0)"]
    main = list(made["model"]).index(data.headline)
    return Table("All forecasts", " ".join(notes), headers, rows, "ll", main, grouped=True)
