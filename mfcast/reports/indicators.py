"""The indicators behind a nowcast: what is stale, what is due, and how they have been doing."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from mfcast.errors import listing
from mfcast.panel.periods import Frequency
from mfcast.reports import wording
from mfcast.reports.document import Section, Table, Text
from mfcast.reports.published import PublishedUnits, adjusted_note, as_printed
from mfcast.reports.report_data import ReportData, shows
from mfcast.reports.wording import MISSING, Digits, count, figure, legible, long_day, period_words

MOST_TARGETS = 3  # a report shows no more in full
_MOST_DUE, _MOST_UPCOMING, _MOST_SERIES, _MOST_CATEGORIES, _MOST_NAMED = 5, 20, 8, 12, 3
_FULL_COLOUR = 2.0  # standard deviations
# By where a release's day comes from. Each note begins with the mark that the day gets.
_DAY_NOTES = {
    "guessed": "~ The day is assumed from earlier releases.",
    "overdue": "! Overdue, and so put on the next day.",
}


def stale_alert(run: Mapping[str, Any]) -> Text | None:
    """The run's `stale` warning in words, with the series that stopped longest ago."""
    warnings = run.get("warnings", ())
    stale = next((warning["about"] for warning in warnings if warning["topic"] == "stale"), None)
    if not stale:
        return None
    series, named = run["series"], []
    for about in stale[:_MOST_NAMED]:
        described = series.get(about["series"], {}).get("description") or about["series"]
        named.append(f"{legible(described)} (ends {period_words(about['period'])})")
    return Text(
        f"Stale data: on {long_day(stale[0]['day'])}, {len(stale)} of {len(series)} series "
        f"{'was' if len(stale) == 1 else 'were'} long overdue"
        f"{', among them' if len(stale) > _MOST_NAMED else ':'} {'; '.join(named)}.",
        is_alert=True,
    )


def repairs_line(repairs: pd.DataFrame) -> Text:
    """The series whose data was repaired, and why."""
    causes = [
        f"{listing(map(legible, own['series'].unique()), _MOST_NAMED)} ({cause})"
        for cause, own in repairs.groupby("cause", sort=False)
    ]
    return Text(f"Repaired: {listing(causes, _MOST_NAMED, '; ')}. repairs.csv says what was done.")


def _release(data: ReportData, row: Any, period: str) -> list[str]:
    """A release's day and its name."""
    day = wording.marked(wording.short_day(row.day), _DAY_NOTES.get(row.day_source, "")[:1])
    return [day, f"{data.describe(row.series)}, {period_words(period)}"]


def _day_notes(due: pd.DataFrame) -> str:
    return "".join(f" {note}" for key, note in _DAY_NOTES.items() if key in set(due["day_source"]))


def _newest(data: ReportData, row: Any) -> str:
    return PublishedUnits.of(data, row.series).shown(row.published, row.value)


def due_table(data: ReportData) -> Table | None:
    due = data.rows("latest").dropna(subset="day").sort_values("day", kind="stable")
    due = due[(pd.RangeIndex(len(due)) < _MOST_DUE) | (due["series"] == data.target)]
    rows = [[*_release(data, row, row.next_period), _newest(data, row)] for row in due.itertuples()]
    caption = f"Of the series that weigh most; mfcast upcoming has all.{_day_notes(due)}"
    headers = ["Day", "Release", "Previous"]
    return Table("What is due", caption, headers, rows, "ll", grouped=True) if rows else None


def upcoming_section(data: ReportData) -> Iterator[Section]:
    due = data.rows("upcoming")
    if due.empty:
        yield Section(data.title, [f"Nothing that {data.based_on} reads is due."])
        return
    digits = Digits(10 * due["typical_impact"].max() if due["typical_impact"].any() else 1)
    span = " to ".join(dict.fromkeys(map(long_day, (due["day"].min(), due["day"].max()))))
    verb, since = "is" if len(due) == 1 else "are", "from" if " to " in span else "on"
    sentences = [f"{count(len(due), 'release')} {verb} due {since} {span}."]
    if due["typical_impact"].any():
        top = due.loc[due["typical_impact"].idxmax()]
        sentences.append(
            f"{data.describe(top['series'])} matters most: a typical surprise "
            f"{'around' if top['day_source'] != 'calendar' else 'on'} {long_day(top['day'])} would "
            f"move the nowcast for {period_words(top['target_period'])} by "
            f"{data.in_points(digits(top['typical_impact']))}."
        )
    yield Section(data.title, [*sentences, f"{data.credit}."], [_upcoming(data, due, digits)])


def _upcoming(data: ReportData, due: pd.DataFrame, digits: Digits) -> Table:
    weight = due["typical_impact"].fillna(0).where(due["series"] != data.target, float("inf"))
    weight = weight[weight > 0] if len(due) > _MOST_UPCOMING else weight
    shown, rows = due.loc[weight.nlargest(_MOST_UPCOMING).index.sort_values()], []
    for row in shown.itertuples():
        expected = PublishedUnits.of(data, row.series).shown_after(row.previous, row.expected)
        impact = digits.signed(row.typical_impact * row.direction)
        figures = as_printed(row.previous), expected, impact
        rows.append([*_release(data, row, row.period), *figures, period_words(row.target_period)])
    caption = (
        "Values are as published, with the expected change in brackets or, for a count, alone. The "
        f"impact is that of a value one typical surprise above the expected one.{_day_notes(shown)}"
    )
    if len(shown) < len(due):
        caption += f" upcoming.csv has the other {len(due) - len(shown)}, which matter less."
    headers = ["Day", "Release", "Previous", "Expected", "Impact", "On"]
    table = Table("", caption, headers, rows, "ll", grouped=True)
    return table.without({"On": shown["target_period"].nunique() < 2})


@shows("heat")
def heat_table(data: ReportData, heat: pd.DataFrame) -> Table:
    sizes = heat.groupby("category", sort=False)["n"].max()
    sizes = sizes.sort_values(ascending=False, kind="stable")
    months = pd.period_range(heat["month"].min(), heat["month"].max(), freq="M").strftime("%Y-%m")
    scores = heat.pivot(index="category", columns="month", values="score")
    scores = scores.reindex(index=sizes.index[:_MOST_CATEGORIES], columns=months)
    scores = scores.rename(lambda c: data.category(c) + f" ({sizes[c]})" * int(sizes[c] > 1))
    rows = wording.grid_cells(scores, lambda score: "" if pd.isna(score) else figure(score, ".1f"))
    caption = (
        "Standard deviations from the normal of the last 15 years, averaged over the series "
        "published (in brackets, how many there are). Blue goes with a higher figure for "
        f"{data.name}, and orange with a lower. An empty cell is not published."
    )
    if len(sizes) > _MOST_CATEGORIES:
        caption += f" heat.csv has {len(sizes) - _MOST_CATEGORIES} more rows."
    shades = (scores / _FULL_COLOUR).clip(-1, 1).fillna(0).to_numpy().tolist()
    title, headers = "The indicators, month by month", ["", *map(period_words, months)]
    return Table(title, caption, headers, rows, only="page", shades=shades)


def weightiest_table(data: ReportData, model: str, period: str, sizes: pd.Series) -> Table | None:
    """`sizes` are the series' contributions to the model's forecast."""
    latest = data.rows("latest").itertuples()
    newest = {row.series: [period_words(row.period), _newest(data, row)] for row in latest}
    sizes = sizes.sort_values(key=abs, ascending=False, kind="stable").head(_MOST_SERIES)
    rows = [
        [data.describe(name), *newest.get(name, [MISSING] * 2), data.digits.signed(size)]
        for name, size in sizes.items()
        if not data.digits.is_zero(size)
    ]
    title = f"The series that weigh most, {period_words(period)}"
    caption = f"How far each series, with its earlier values, takes {model} from its baseline."
    headers = ["Series", "Newest", "Value", "Effect"]
    table = Table(title, caption + adjusted_note(rows), headers, rows, only="page")
    return table.without({"Newest": not newest, "Value": not newest}) if rows else None


@shows("edge")
def edge_table(data: ReportData, edge: pd.DataFrame) -> Table:
    keys, rows = ["frequency", "newest", "known", "expected"], []
    edge = edge.fillna({"newest": "none"})
    edge = edge.sort_values(keys[:2], ascending=[True, False], kind="stable")
    for (frequency, newest, known, expected), same in edge.groupby(keys, sort=False):
        reach = f"{known} of {count(expected, Frequency(frequency).noun)}" if expected else ""
        names = listing([data.describe(name) for name in same["series"]], most=1)
        rows.append([reach, period_words(newest), names])
    title = f"How much of {period_words(edge['period'].iloc[0])} has been published"
    return Table(title, "", ["Data in it", "Newest", "Series"], rows, "lll")
