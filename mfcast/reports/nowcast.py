"""The report of a nowcast."""

import pandas as pd

from mfcast.panel.periods import period_span
from mfcast.reports.changes import news_chart, path_chart, waterfall
from mfcast.reports.document import Chart, Section, Table, present
from mfcast.reports.plots import Band, Bar, Bars, Interval, Intervals, Line, Lines
from mfcast.reports.subject import ReportData, largest
from mfcast.reports.wording import figure, legible, long_day, spaced_ticks

BANDS = (("90% interval", "q05", "q95"), ("68% interval", "q16", "q84"))
_BASELINE = "baseline"
_MOST_BARS, _MOST_PERIODS = 8, 2
_PAST_SHOWN = {"year": 12, "quarter": 12, "month": 24}


def answer(subject: ReportData, row: pd.Series) -> str:
    digits = subject.digits
    interval = f", with a 68% interval of {digits.span(row['q16'], row['q84'])}"
    return (
        f"{subject.name} {subject.during(row['period'])} is estimated at {digits(row['forecast'])}"
        f"{subject.in_unit}{interval if pd.notna(row['q16']) else ''}, from the data published "
        f"by {long_day(row['origin'])}."
    )


def nowcast_sections(subject: ReportData) -> list[Section]:
    own = subject.forecasts[subject.forecasts["model"] == subject.headline].sort_values("period")
    sections: list[Section] = []
    for _, now in own.head(_MOST_PERIODS).iterrows():
        period, first = now["period"], not sections
        moves = subject.rows("moves", model=subject.headline, period=period)
        items = present(
            _scenario(subject) if first else None,
            _fan(subject, own) if first else None,
            _side_by_side(subject, period),
            *contribution_charts(subject, *subject.first_with("contributions", 2, period=period)),
            None if moves.empty else news_chart(subject, now, moves, moves["since"].iloc[0]),
            path_chart(subject, period, subject.rows("path", period=period)),
            _edge(subject, period),
            _all_forecasts(subject) if first else None,
        )
        sentences = [answer(subject, now), *_context(subject, now, moves)]
        sentences += _years(subject) if first else []
        sections.append(Section(f"{subject.name}, {period}", sentences, items))
    return sections


def nowcast_overview(subjects: list[ReportData]) -> Section:
    firsts = [
        one.forecasts[one.forecasts["model"] == one.headline].sort_values("period").iloc[0]
        for one in subjects
    ]
    rows = [
        [
            one.name + one.in_unit,
            row["period"],
            row["model"],
            one.digits(row["forecast"]),
            one.digits.span(row["q16"], row["q84"]),
        ]
        for one, row in zip(subjects, firsts, strict=True)
    ]
    headers = ["Target", "Period", "Model", "Forecast", "68% interval"]
    sentences = [answer(subjects[0], firsts[0]), f"It is the first of {len(subjects)} targets."]
    return Section("All targets", sentences, [Table("Forecasts", "", headers, rows, 3)])


def _context(subject: ReportData, now: pd.Series, moves: pd.DataFrame) -> list[str]:
    digits = subject.digits
    points = subject.forecasts.loc[subject.forecasts["period"] == now["period"], "forecast"]
    spread = f"; the {len(points)} models range from {digits.span(points.min(), points.max())}"
    sentences = [f"{subject.credit}{spread if len(points) > 1 else ''}."]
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


def _years(subject: ReportData) -> list[str]:
    annual = subject.rows("annual", model=subject.headline)
    years = [
        f"{figure(row.growth, '.1f')}% in {row.year}"
        + f" (if the level stays flat beyond the {subject.noun}s forecast)" * (row.n_flat > 0)
        for row in annual.itertuples()
        if pd.notna(row.growth)
    ]
    return [f"The forecasts imply growth of {' and '.join(years)}."] if years else []


def _scenario(subject: ReportData) -> Table | None:
    scenario, digits = subject.rows("scenario"), subject.digits
    if scenario.empty:
        return None
    assumed = "; ".join(
        f"{subject.describe(row.series)} in {row.period} at {row.assumed:,.10g}"
        for row in subject.tables["assumptions"].itertuples()
    )
    rows = [
        [
            row.period,
            row.model,
            digits(row.baseline),
            digits(row.forecast),
            digits.signed(row.impact),
        ]
        for row in scenario.dropna(subset="impact").itertuples()
    ]
    headers = ["Period", "Model", "Without", "With", "Impact"]
    return Table(f"What if: {assumed}", "The rest of this page assumes nothing.", headers, rows, 2)


def _fan(subject: ReportData, own: pd.DataFrame) -> Chart:
    past = subject.rows("observed")
    if past.empty:
        past = pd.DataFrame(columns=["period", "value"])
    past = past[past["period"] < own["period"].iloc[0]].tail(_PAST_SHOWN.get(subject.noun, 40))
    periods, values = [*past["period"], *own["period"]], past["value"].tolist()
    # By position, so that weekends leave no gaps. The fan opens at the last published value.
    x, joint = [float(at) for at in range(len(periods))], values[-1:]
    ahead = x[len(values) - len(joint) :]
    lines = [
        Line("Published", x[: len(values)], values, "outcome"),
        Line("Forecast", ahead, [*joint, *own["forecast"]], "main"),
    ]

    def edge(quantile: str) -> list[float]:
        """Held level past the last period, so that the intervals of a single one can be read."""
        return [*joint, *own[quantile], float(own[quantile].iloc[-1])]

    bands = tuple(
        Band(label, [*ahead, x[-1] + len(x) / 20], edge(low), edge(high))
        for label, low, high in BANDS
        if own[low].notna().any()
    )
    return Chart(
        "fan",
        f"{subject.name} and its forecast",
        f"As published by {long_day(own['origin'].iloc[0])}, and forecast by {subject.headline}.",
        Lines(lines, subject.scale, ticks=spaced_ticks(x, periods), bands=bands),
    )


def _side_by_side(subject: ReportData, period: str) -> Chart:
    made = subject.forecasts[subject.forecasts["period"] == period]
    rows = [
        Interval(
            legible(row.model),
            row.forecast,
            (row.q16, row.q84),
            (row.q05, row.q95),
            subject.digits(row.forecast),
            row.model == subject.headline,
        )
        for row in made.sort_values("forecast", ascending=False).itertuples()
    ]
    return Chart(
        "models",
        f"The models side by side, {period}",
        "Dots are forecasts, the headline's filled. Bands are the 68% and 90% intervals.",
        Intervals(rows, subject.scale),
    )


def contribution_charts(subject: ReportData, model: str, rows: pd.DataFrame) -> list[Chart]:
    """By category; and by series, where categories hide them."""
    if len(rows) < 2:
        return []
    period, total = rows["period"].iloc[0], float(rows["contribution"].sum())
    parts = rows[rows["series"] != _BASELINE].set_index("series")["contribution"]
    by_category = parts.groupby(subject.category).sum()
    steps = largest(by_category, _MOST_BARS, "{} others")
    charts = [
        Chart(
            "contributions",
            f"What makes up the {period} forecast",
            f"The baseline is what {model} forecasts with every series at its usual level.",
            waterfall(subject, "Baseline", steps, ("Forecast", total)),
        )
    ]
    if len(by_category) < len(parts):
        items = largest(parts.rename(subject.describe), _MOST_BARS + 1, "{} other series")
        bars = [Bar(label, 0.0, value, subject.digits.signed(value)) for label, value in items]
        title = f"The series that weigh most, {period}"
        caption = f"How far each series takes {model} from its baseline."
        charts += [Chart("series", title, caption, Bars(bars, subject.scale))] if bars else []
    return charts


def _edge(subject: ReportData, period: str) -> Chart | None:
    edge = subject.rows("edge", period=period)
    if edge.empty:
        return None
    edge = edge.assign(category=edge["series"].map(subject.category))
    edge = edge[edge["expected"] > 0].assign(share=edge["known"] / edge["expected"])
    groups = sorted(edge.groupby("category"), key=lambda group: -len(group[1]))
    if len(groups) > _MOST_BARS + 2:
        rest = pd.concat([rows for _, rows in groups[_MOST_BARS:]])
        groups = [*groups[:_MOST_BARS], ("All others", rest)]
    bars = [
        Bar(
            f"{label} ({len(rows)})" if len(rows) > 1 else subject.describe(rows["series"].iloc[0]),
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
        f"{(edge['known'] > 0).sum()} of {len(edge)} series reach into the {subject.noun}. "
        "In brackets, the number of series; on the right, the newest period of any of them.",
        Bars(sorted(bars, key=lambda bar: -bar.end), f"% of the {subject.noun}'s data", (0, 100)),
    )


def _reach(rows: pd.DataFrame) -> str:
    return max(rows["newest"].dropna(), key=period_span, default="none")


def _all_forecasts(subject: ReportData) -> Table:
    made, digits = subject.forecasts.sort_values("period", kind="stable"), subject.digits
    rows = [
        [
            row.period,
            row.model,
            digits(row.forecast),
            digits.span(row.q16, row.q84),
            digits.span(row.q05, row.q95),
            figure(row.prob_negative, ".0%"),
        ]
        for row in made.itertuples()
    ]
    headers = ["Period", "Model", "Forecast", "68% interval", "90% interval", "Below zero"]
    caption = "Below zero is the probability of a negative value."
    if not made["prob_negative"].between(0.001, 0.999).any():
        headers, rows, caption = headers[:-1], [row[:-1] for row in rows], ""
    return Table(
        "All forecasts", caption, headers, rows, 2, list(made["model"]).index(subject.headline)
    )
