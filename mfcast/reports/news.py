"""What moved a nowcast: the waterfall and the path, and the reports of `news` and `track`."""

from collections.abc import Iterator

import pandas as pd

from mfcast.errors import listing
from mfcast.reports import wording
from mfcast.reports.document import Block, Chart, Line, Lines, Section, Table, Text
from mfcast.reports.plots import dated, led_by_first, periods_of, places_of, spaced_ticks, waterfall
from mfcast.reports.published import PublishedUnits, adjusted_note
from mfcast.reports.report_data import MODEL_STEPS, ReportData
from mfcast.reports.wording import cells, largest, long_day, period_words, short_day

_MOST_BARS, _MOST_LINES, _MOST_RELEASES, _MOST_DAYS, _MOST_COLOURS = 8, 5, 12, 8, 6
_SHIFT_NOTE = (
    "With `ragged_edge: shift` a new value realigns its series' lags, so even an expected one "
    "has an impact. With `forecast`, impacts follow surprises."
)


def steps_of(data: ReportData, moves: pd.DataFrame, most: int) -> dict[str, float]:
    """The largest sums of `change` by category. A step such as re-tuning belongs to no series."""
    is_series = [bool(data.fact(series, "frequency")) for series in moves["series"]]
    names = moves["series"].where(is_series, moves["category"].replace("", None).fillna("Other"))
    totals = moves["change"].groupby(names.map(data.category)).sum()
    n_visible = sum(not data.digits.is_zero(total) for total in totals)
    return largest(totals, min(most, max(n_visible, 1)))


def news_chart(data: ReportData, now: pd.Series, moves: pd.DataFrame, since: str) -> Chart | None:
    """`moves` has series, category and change; `now` is the forecast that they lead to.

    There is no chart of a move that rounds to zero, unless large steps cancel in it.
    """
    steps = steps_of(data, moves, _MOST_BARS)
    if all(map(data.brief.is_zero, (moves["change"].sum(), *steps.values()))):
        return None
    plot = waterfall(data, steps, (long_day(since), long_day(now["origin"]), now["forecast"]))
    caption = "The steps add up to the change in the forecast."
    return Chart("news", moves_title(now["period"], since), caption, plot)


def moves_title(period: str, since: str) -> str:
    return f"What moved the {period_words(period)} nowcast since {long_day(since)}"


def moves_table(data: ReportData, title: str, moves: pd.DataFrame, most: int) -> Table:
    """The steps of `news_chart`, for the terminal."""
    steps, digits = steps_of(data, moves, most), data.digits
    rows = [[name, digits.signed(step)] for name, step in steps.items() if not digits.is_zero(step)]
    rows.append(["Total", digits.signed(moves["change"].sum())])
    return Table(title, "", ["Category", "Change"], rows, only="terminal")


def path_chart(data: ReportData, period: str) -> Chart | None:
    rows = dated(data.rows("path", period=period), "origin")
    paths = ((model, rows.loc[rows["model"] == model, "forecast"]) for model in data.models)
    lines = led_by_first((model, path) for model, path in paths if len(path) > 1)[:_MOST_LINES]
    if not any(len(set(map(data.digits, line.y))) > 1 for line in lines):
        return None
    plot = Lines(lines, data.scale, ticks=spaced_ticks(periods_of(rows, "origin").map(short_day)))
    caption = "Each point uses only what had been published by its day."
    return Chart("path", f"The nowcast for {period_words(period)} so far", caption, plot)


def news_sections(data: ReportData) -> Iterator[Section]:
    since = data.run["from"]
    for period, path in data.rows("path", model=data.headline).groupby("period"):
        now = path.sort_values("origin").iloc[-1]
        news = data.rows("news", model=data.headline, period=period)
        moves, change = news.rename(columns={"impact": "change"}), float(news["impact"].sum())
        before, after = data.brief(now["forecast"] - change), data.brief(now["forecast"])
        verb = "rose" if change > 0 else "fell"
        moved = "stayed at" if before == after else f"{verb} from {before} to"
        sentences = [
            f"Between {long_day(since)} and {long_day(now['origin'])}, the nowcast of {data.name} "
            f"for {period_words(period, in_full=True)} {moved} {data.with_unit(after)}.",
            f"{data.credit}{data.model_alone(now)}.",
        ]
        if now["origin"] < data.run["to"]:
            sentences.insert(1, "The news stops there, as the outcome was then published.")
        blocks: list[Block | None] = [news_chart(data, now, moves, since), path_chart(data, period)]
        if news.empty:
            blocks.append(Text(f"Nothing that {data.based_on} reads was published in between."))
        elif not news["impact"].any():
            blocks.append(Text(f"No release moved {data.based_on}."))
        else:
            shifts = data.settings(data.headline).get("ragged_edge") == "shift"
            days = path.iloc[wording.evenly_spread(len(path), _MOST_DAYS)]
            rows = cells(days, origin=period_words, forecast=data.digits)
            blocks += [moves_table(data, "What moved it", moves, most=10), _releases(data, news)]
            blocks.append(Text(_SHIFT_NOTE) if shifts else None)
            blocks.append(Table("", "", ["Day", "Nowcast"], rows, only="terminal"))
        if len(data.models) > 1:
            blocks.append(_changes(data, data.rows("path", period=period)))
            blocks.append(Text("For another model's releases, add --models NAME.", "terminal"))
        yield Section(f"{data.title}, {period_words(period)}", sentences, blocks)


def _changes(data: ReportData, paths: pd.DataFrame) -> Table:
    ends = paths.groupby("model", sort=False)["forecast"].agg(["first", "last"])
    digits, main = data.digits, ends.index.get_loc(data.headline)
    ends = ends.assign(change=ends["last"] - ends["first"]).reset_index()
    rows = cells(ends, model=data.starred, first=digits, last=digits, change=digits.signed)
    headers = ["Model", *map(short_day, (data.run["from"], paths["origin"].max())), "Change"]
    return Table("Each model's change", "* The headline.", headers, rows, "l", main)


def _releases(data: ReportData, news: pd.DataFrame) -> Table:
    releases, digits, rows = news.dropna(subset="series"), data.digits, []
    shown = releases.loc[releases["impact"].abs().nlargest(_MOST_RELEASES).index]
    if len(releases) > _MOST_RELEASES:
        shown = shown[~shown["impact"].map(digits.is_zero)]
    units = {series: PublishedUnits.of(data, series) for series in shown["series"]}
    for row in shown.itertuples():
        name = f"{data.describe(row.series)}, {period_words(row.data_period.rpartition('..')[2])}"
        name += f", {row.type}" * (is_revision := row.type != "new")
        name += f" ({row.n_values:.0f} values)" * bool(row.n_values > 1)
        figures = units[row.series].beside(row.published, row.value, row.expected, is_revision)
        day = wording.marked(short_day(row.day), "~" * (row.day_assumed is True))
        rows.append([name, day, *figures, digits.signed(row.impact)])
    if len(rest := releases.drop(shown.index)):
        rows.append([f"{len(rest)} more", "", "", "", digits.signed(rest["impact"].sum())])
    for kind, impact in news.drop(releases.index).groupby("type")["impact"].sum().items():
        if not digits.is_zero(impact):
            rows.append([MODEL_STEPS[kind], "", "", "", digits.signed(impact)])
    raw = [data.describe(series) for series, own in units.items() if not own.is_known]
    has_revision, has_guess = (shown["type"] != "new").any(), shown["day_assumed"].eq(True).any()
    notes = {
        "Values are as published, with their change in brackets; a count shows its change.": True,
        f"Shown after the transform: {listing(raw, most=3)}.": raw,
        "For a revision, the value expected is the one that it replaced.": has_revision,
        "~ The day is assumed from the release lag.": has_guess,
        "An impact can oppose its surprise: the series may weigh negatively, and each release also "
        "changes the estimates.": (shown["surprise"] * shown["impact"] < 0).any(),
    }
    caption = f"{wording.those_that_hold(notes)} news.csv has every release.{adjusted_note(rows)}"
    headers = ["Release", "Day", "Value", "Expected", "Impact"]
    return Table(f"The releases that moved {data.based_on} most", caption, headers, rows, "ll")


def track_section(data: ReportData) -> Iterator[Section]:
    """Each period's nowcast by week, its impacts, and its outcome."""
    weeks, impacts = (data.rows(table, model=data.headline) for table in ("track", "impacts"))
    paths = [dated(path, "origin") for _, path in weeks.groupby("period", sort=False)]
    now, stacked = paths[-1].iloc[-1], _by_colour(data, impacts)
    sentences = [
        f"On {long_day(now['origin'])}, the nowcast of {data.name} for "
        f"{period_words(now['period'], in_full=True)} stood at "
        f"{data.with_unit(data.brief(now['forecast']))}.",
        f"{data.credit}{data.model_alone(now)}.",
    ]
    charts = [_track_chart(data, path, stacked) for path in reversed(paths) if len(path) > 1]
    newest = _weeks(data, paths[-1], impacts)
    yield Section(data.title, sentences, [_outcomes(data, weeks), *charts, newest])


def _outcomes(data: ReportData, weeks: pd.DataFrame) -> Table:
    ends, digits = weeks.drop_duplicates("period", keep="last"), data.brief
    firsts = weeks.drop_duplicates("period")["forecast"].to_numpy()
    ends = ends.assign(first=firsts, error=ends["actual"] - ends["forecast"])
    forms: dict[str, wording.Form] = {"period": period_words, "first": digits, "forecast": digits}
    rows = cells(ends, **forms, origin=short_day, actual=digits, error=digits.signed)
    caption = (
        f"The outcome is the first release{', adjusted by mfcast' * ('by mfcast' in data.unit)}, "
        "and the error is the outcome less the last nowcast."
    )
    headers = ["Period", "First", "Last", "On", "Outcome", "Error"]
    return Table("Nowcasts and outcomes", caption, headers, rows)


def _by_colour(data: ReportData, impacts: pd.DataFrame) -> pd.DataFrame:
    """A column for each category that matters most in all periods, so that it keeps its colour."""
    sizes = impacts["impact"].abs().groupby(impacts["category"]).sum()
    kept = sizes.drop("Other", errors="ignore").nlargest(_MOST_COLOURS).index
    labels = impacts["category"].where(impacts["category"].isin(kept), "Other").map(data.category)
    sums = impacts["impact"].groupby([impacts["period"], impacts["origin"], labels]).sum().unstack()
    return sums[list(dict.fromkeys([*map(data.category, kept), *labels]))]


def _track_chart(data: ReportData, path: pd.DataFrame, stacked: pd.DataFrame) -> Chart:
    last, lines = path.iloc[-1], [Line.of("Nowcast", path["forecast"], "main")]
    if pd.notna(outcome := last["actual"]):
        lines.append(Line("First release", places_of([last["published"]]), [outcome], "point"))
    own = stacked.reindex(pd.MultiIndex.from_frame(path[["period", "origin"]])).set_axis(path.index)
    stacks = [Line.of(label, heights) for label, heights in own.fillna(0.0).items()]
    plot = Lines(lines, data.scale, "", spaced_ticks(path["origin"].map(short_day)), stacks=stacks)
    title = f"The nowcast for {period_words(last['period'])}, week by week"
    caption = "Each week's bars add up to that week's change in the nowcast."
    return Chart("track", title, caption, plot)


def _weeks(data: ReportData, path: pd.DataFrame, impacts: pd.DataFrame) -> Table:
    period, digits, rows = path["period"].iloc[0], data.digits, []
    for week, change in zip(path.itertuples(), path["forecast"].diff(), strict=True):
        own = impacts[(impacts["period"] == period) & (impacts["origin"] == week.origin)]
        sizes = largest(own.set_index("category")["impact"], len(own)).items()
        cause = next((f"{data.category(name)} {digits.signed(size)}" for name, size in sizes), "")
        moved = "" if pd.isna(change) else digits.signed(change)
        rows.append([short_day(week.origin), digits(week.forecast), moved, cause])
    title, caption = f"The nowcast for {period_words(period)}", "track.csv has every period."
    return Table(title, caption, ["Week to", "Nowcast", "Change", "Largest impact"], rows, "lrrl")
