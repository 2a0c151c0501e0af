"""What moved a nowcast: the waterfall and the path, and the report of `news`."""

from collections.abc import Iterable

import pandas as pd

from mfcast.reports.document import Chart, Section, Table, present
from mfcast.reports.plots import Bar, Bars, Line, Lines
from mfcast.reports.subject import ReportData, largest
from mfcast.reports.wording import Digits, figure, legible, long_day, places_of, spaced_ticks

_MODEL_STEPS = {"baseline": "Baseline re-estimated", "retuning": "Model re-tuned"}
_MOST_BARS, _MOST_LINES, _MOST_RELEASES = 8, 5, 12


def waterfall(
    subject: ReportData, first: str, steps: Iterable[tuple[str, float]], last: tuple[str, float]
) -> Bars:
    """From the level that the steps imply to the `last`."""
    steps, digits = list(steps), subject.digits
    if 0 < (most := max(abs(step) for _, step in steps)) < subject.digits.typical / 20:
        digits = Digits(10 * most)  # a quiet week's steps would all read 0.00
    level = last[1] - sum(step for _, step in steps)
    bars = [Bar(first, level, level, digits(level), level=True)]
    for label, step in steps:
        bars.append(Bar(label, level, level + step, digits.signed(step)))
        level += step
    bars.append(Bar(last[0], level, level, digits(last[1]), level=True))
    return Bars(bars, subject.scale, joined=True)


def news_chart(
    subject: ReportData, now: pd.Series, moves: pd.DataFrame, since: str
) -> Chart | None:
    """`moves` has series, category and change; `now` is the forecast that they lead to."""
    if moves.empty or not moves["change"].any():
        return None
    labels = [
        subject.category(series) if subject.fact(series, "frequency") else _own(category, series)
        for series, category in zip(moves["series"], moves["category"], strict=True)
    ]
    steps = largest(moves["change"].groupby(pd.Index(labels)).sum(), _MOST_BARS, "{} others")
    last = (long_day(now["origin"]), float(now["forecast"]))
    return Chart(
        "news",
        f"What moved the {now['period']} nowcast since {long_day(since)}",
        f"The steps add up to the change in the forecast of {now['model']}.",
        waterfall(subject, long_day(since), steps, last),
    )


def _own(category: object, series: object) -> str:
    """The label of a step that belongs to no series, such as re-tuning."""
    given = [text for text in (category, series) if isinstance(text, str) and text]
    label = given[0] if given else "Other"
    return _MODEL_STEPS.get(label, legible(label))


def path_chart(subject: ReportData, period: str, path: pd.DataFrame) -> Chart | None:
    """`path` has model, origin and forecast."""
    if path.empty:
        return None
    days = sorted(path["origin"].unique())
    lines: list[Line] = []
    for model in subject.models:
        rows = path[path["model"] == model].sort_values("origin")
        if len(rows) > 1 and len(lines) < _MOST_LINES:
            x, y = places_of(rows["origin"]), rows["forecast"].tolist()
            lines.append(Line(legible(model), x, y, "other" if lines else "main"))
    if not lines:
        return None
    return Chart(
        "path",
        f"The nowcast for {period} so far",
        "Each point uses only what had been published by its day.",
        Lines(lines, subject.scale, ticks=spaced_ticks(places_of(days), days)),
    )


def news_sections(subject: ReportData) -> list[Section]:
    sections, since, digits = [], subject.run["from"], subject.digits
    own = subject.rows("path", model=subject.headline)
    for period, path in own.groupby("period"):
        now = path.sort_values("origin").iloc[-1]
        news = subject.rows("news", model=subject.headline, period=period)
        change = 0.0 if news.empty else float(news["impact"].sum())
        before, after = digits(now["forecast"] - change), digits(now["forecast"])
        verb = "rose" if change > 0 else "fell"
        moved = f"stayed at {after}" if before == after else f"{verb} from {before} to {after}"
        sentences = [
            f"Between {long_day(since)} and {long_day(subject.run['to'])}, the nowcast of "
            f"{subject.name} for {period} {moved}{subject.in_unit}.",
            f"{subject.credit}.",
        ]
        items = present(
            news_chart(subject, now, news.rename(columns={"impact": "change"}), since),
            path_chart(subject, period, subject.rows("path", period=period)),
            _releases(subject, news) if change else None,
        )
        sections.append(Section(f"{subject.name}, {period}", sentences, items))
    return sections


def _releases(subject: ReportData, news: pd.DataFrame) -> Table:
    moving = news[news["impact"] != 0].sort_values("impact", key=abs, ascending=False)
    rows = [
        [
            f"{subject.describe(row.series)}, {row.data_period}" + ", revised" * (row.type != "new")
            if isinstance(row.series, str)
            else _own(row.category, ""),
            row.day,
            figure(row.value, ".4g"),
            figure(row.expected, ".4g"),
            subject.digits.signed(row.impact),
        ]
        for row in moving.head(_MOST_RELEASES).itertuples()
    ]
    return Table(
        "The releases that mattered most",
        f"{len(rows)} of {len(news)}; news.csv has them all. Values are those of the transformed "
        "series. For a revision, the value expected is the one that it replaced.",
        ["Release", "Published", "Value", "Expected", "Impact"],
        rows,
        text_columns=2,
    )
