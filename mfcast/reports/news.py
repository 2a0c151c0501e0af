"""What moved a nowcast: the waterfall and the path, and the report of `news`."""

from collections.abc import Iterator

import pandas as pd

from mfcast.columns.forecasts import BASELINE
from mfcast.columns.nowcast import RETUNING, SETTINGS
from mfcast.reports.document import Block, Chart, Section, Table, Text
from mfcast.reports.plots import Bar, Bars, Line, Lines
from mfcast.reports.report_data import ReportData, largest
from mfcast.reports.wording import Digits, figure, legible, long_day, places_of, spaced_ticks

_MODEL_STEPS = {
    BASELINE: "Baseline re-estimated",
    RETUNING: "Model re-tuned",
    SETTINGS: "Settings or series changed",
}
_MOST_BARS, _MOST_LINES, _MOST_RELEASES, _MOST_DAYS = 8, 5, 12, 8
_SHIFT_NOTE = (
    "With `ragged_edge: shift` a new value realigns its series' lags, so even an expected one "
    "has an impact. With `forecast`, impacts follow surprises."
)


def waterfall(
    data: ReportData, first: str, steps: list[tuple[str, float]], last: tuple[str, float]
) -> Bars:
    """Steps that end at `last`, a label and a level. `first` labels the level they start from."""
    digits = _step_digits(data, steps)
    level = last[1] - sum(step for _, step in steps)
    bars = [Bar(first, level, level, digits(level), level=True)]
    for label, step in steps:
        bars.append(Bar(label, level, level + step, digits.signed(step)))
        level += step
    bars.append(Bar(last[0], level, level, digits(last[1]), level=True))
    return Bars(bars, data.scale, joined=True)


def news_chart(data: ReportData, now: pd.Series, moves: pd.DataFrame, since: str) -> Chart | None:
    """`moves` has series, category and change; `now` is the forecast that they lead to."""
    if moves.empty or not moves["change"].any():
        return None
    steps = _steps(data, moves, _MOST_BARS)
    last = (long_day(now["origin"]), float(now["forecast"]))
    return Chart(
        "news",
        f"What moved the {now['period']} nowcast since {long_day(since)}",
        f"The steps add up to the change in the forecast of {now['model']}.",
        waterfall(data, long_day(since), steps, last),
    )


def moves_table(data: ReportData, title: str, moves: pd.DataFrame, most: int) -> Table:
    """The steps of `news_chart`, for the terminal."""
    steps = _steps(data, moves, most)
    signed = _step_digits(data, steps).signed
    rows = [[label, signed(step)] for label, step in [*steps, ("Total", moves["change"].sum())]]
    return Table(title, "", ["Category", "Change"], rows, only="terminal")


def _steps(data: ReportData, moves: pd.DataFrame, most: int) -> list[tuple[str, float]]:
    labels = [
        data.category(series) if data.fact(series, "frequency") else _model_step(category, series)
        for series, category in zip(moves["series"], moves["category"], strict=True)
    ]
    return largest(moves["change"].groupby(pd.Index(labels)).sum(), most, "{} others")


def _step_digits(data: ReportData, steps: list[tuple[str, float]]) -> Digits:
    """More decimals than usual in a quiet week, whose steps would all read 0.00."""
    most = max((abs(step) for _, step in steps), default=0.0)
    return Digits(10 * most) if 0 < most < data.digits.typical / 20 else data.digits


def _model_step(category: object, series: object) -> str:
    """The label of a step that belongs to no series, such as re-tuning."""
    given = [text for text in (category, series) if isinstance(text, str) and text]
    label = given[0] if given else "Other"
    return _MODEL_STEPS.get(label, legible(label))


def path_chart(data: ReportData, period: str, path: pd.DataFrame) -> Chart | None:
    """`path` has model, origin and forecast."""
    if path.empty:
        return None
    days = sorted(path["origin"].unique())
    lines: list[Line] = []
    for model in data.models:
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
        Lines(lines, data.scale, ticks=spaced_ticks(places_of(days), days)),
    )


def news_sections(data: ReportData) -> Iterator[Section]:
    since, digits = data.run["from"], data.digits
    own = data.rows("path", model=data.headline)
    for period, path in own.groupby("period"):
        now = path.sort_values("origin").iloc[-1]
        news = data.rows("news", model=data.headline, period=period)
        change = 0.0 if news.empty else float(news["impact"].sum())
        before, after = digits(now["forecast"] - change), digits(now["forecast"])
        verb = "rose" if change > 0 else "fell"
        moved = f"stayed at {after}" if before == after else f"{verb} from {before} to {after}"
        sentences = [
            f"Between {long_day(since)} and {long_day(now['origin'])}, the nowcast of "
            f"{data.name} for {period} {moved}{data.in_unit}.",
            f"{data.credit}.",
        ]
        if now["origin"] < data.run["to"]:
            sentences.insert(1, "The news stops there, as the outcome was then published.")
        paths, moves = data.rows("path", period=period), news.rename(columns={"impact": "change"})
        blocks: list[Block | None] = [
            news_chart(data, now, moves, since),
            path_chart(data, period, paths),
            _changes(data, paths),
        ]
        if news.empty:
            blocks.append(Text(f"Nothing that {data.headline} reads was published in between."))
        elif not news["impact"].any():
            blocks.append(Text(f"No release moved {data.headline}."))
        else:
            shifts = data.settings(data.headline).get("ragged_edge") == "shift"
            blocks += [
                _releases(data, news),
                Text(_SHIFT_NOTE) if shifts else None,
                moves_table(data, "", moves, most=10),
                _path_table(data, path),
            ]
        if len(data.models) > 1:
            blocks.append(Text("For another model's releases, add --models NAME.", "terminal"))
        yield Section(f"{data.title}, {period}", sentences, blocks)


def _changes(data: ReportData, paths: pd.DataFrame) -> Table:
    ends, digits = (
        paths.groupby("model", sort=False)["forecast"].agg(["first", "last"]),
        data.digits,
    )
    rows = [
        [model, digits(a), digits(b), digits.signed(b - a)] for model, a, b in ends.itertuples()
    ]
    headers = ["Model", data.run["from"], paths["origin"].max(), "Change"]
    return Table("Each model's change", "", headers, rows, "l", ends.index.get_loc(data.headline))


def _path_table(data: ReportData, path: pd.DataFrame) -> Table:
    last = len(path) - 1
    shown = path.iloc[sorted({round(i * last / (_MOST_DAYS - 1)) for i in range(_MOST_DAYS)})]
    rows = [[row.origin, data.digits(row.forecast)] for row in shown.itertuples()]
    return Table("", "", ["Day", "Nowcast"], rows, only="terminal")


def _releases(data: ReportData, news: pd.DataFrame) -> Table:
    releases, signed = news.dropna(subset="series"), data.digits.signed
    shown = releases.loc[releases["impact"].abs().nlargest(_MOST_RELEASES).index]
    if len(releases) > _MOST_RELEASES:
        shown = shown[shown["impact"].map(signed) != signed(0.0)]
    rows, has_weights = [], "weight" in shown and bool(shown["weight"].notna().any())
    for row in shown.itertuples():
        digits = Digits(pd.Series([row.value, row.expected]).abs().max())
        release = f"{data.label(row.series)}, {row.data_period.rpartition('..')[2]}"
        release += f", {row.type}" * (row.type != "new")
        release += f" ({row.n_values:.0f} values)" * bool(row.n_values > 1)
        figures = [digits(row.value), digits(row.expected)]
        figures += [figure(row.weight, ".3g")] if has_weights else []
        day = row.day + " ~" * (getattr(row, "day_assumed", False) is True)
        rows.append([release, day, *figures, signed(row.impact)])
    rest, retuning = releases.drop(shown.index), news.drop(releases.index)
    others = [(_MODEL_STEPS[kind], part) for kind, part in retuning.groupby("type")]
    for label, part in ((f"{len(rest)} more", rest), *others):
        if len(part):
            rows.append([label, "", "", "", *[""] * has_weights, signed(part["impact"].sum())])
    return Table(
        f"The releases that moved {data.headline} most",
        "Values are those of the transformed series. For a revision, the value expected is the "
        "one that it replaced. A day marked ~ is assumed from the release lag. "
        "news.csv has every release.",
        ["Release", "Published", "Value", "Expected", *["Weight"] * has_weights, "Impact"],
        rows,
        "ll",
    )
