"""The report of `upcoming`: what is due, and which of it matters."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from mfcast.reports.document import Section, Table
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import MISSING, Digits, count, long_day

_MOST_ROWS = 20
_MARKS = {"calendar": "", "guessed": " ~", "overdue": " !"}


def upcoming_sections(data: ReportData) -> Iterator[Section]:
    due = data.rows("upcoming")
    if due.empty:
        yield Section(data.title, [f"Nothing that {data.headline} reads is due."])
        return
    digits = Digits(due["typical_impact"].max() if due["typical_impact"].any() else 1.0)
    span = " to ".join(dict.fromkeys(map(long_day, (due["day"].min(), due["day"].max()))))
    verb = "is" if len(due) == 1 else "are"
    sentences = [
        f"{count(len(due), 'release')} {verb} due {'from' if ' to ' in span else 'on'} {span}."
    ]
    if due["typical_impact"].any():
        top = due.loc[due["typical_impact"].idxmax()]
        sentences.append(
            f"{data.label(top['series'])} matters most: a typical surprise "
            f"{'around' if top['day_source'] != 'calendar' else 'on'} {long_day(top['day'])} would "
            f"move the nowcast for {top['target_period']} by "
            f"{digits(top['typical_impact'])}{data.in_unit}."
        )
    sentences.append(f"{data.credit}.")
    yield Section(data.title, sentences, [upcoming_table(data, due, digits)])


def upcoming_table(data: ReportData, due: pd.DataFrame, digits: Digits) -> Table:
    weight = due["typical_impact"].fillna(0).where(due["series"] != data.target, float("inf"))
    if len(due) > _MOST_ROWS:
        weight = weight[weight > 0]
    shown = due.loc[weight.nlargest(_MOST_ROWS).index.sort_values()]
    has_periods = shown["target_period"].nunique() > 1
    notes = [
        "Values are in the units of the data. The impact is that of a value one typical surprise "
        "above the expected one."
    ]
    if (shown["day_source"] == "guessed").any():
        notes.append("~ The day is guessed from earlier releases; data.calendar gives true days.")
    if (shown["day_source"] == "overdue").any():
        notes.append("! Overdue.")
    if len(shown) < len(due):
        notes.append(f"upcoming.csv has the other {len(due) - len(shown)}, which matter less.")
    return Table(
        "",
        " ".join(notes),
        ["Day", "Release", "Previous", "Expected", "Impact", *["On"] * has_periods],
        [
            [*_cells(data, row, digits), *[row.target_period] * has_periods]
            for row in shown.itertuples()
        ],
        "ll",
        grouped=True,
    )


def _cells(data: ReportData, row: Any, digits: Digits) -> list[str]:
    size = row.typical_surprise if row.typical_surprise > 0 else abs(row.previous) / 100
    value = Digits(10 * size)
    is_known = pd.notna(row.direction)
    return [
        row.day + _MARKS[row.day_source],
        f"{data.label(row.series)}, {row.period}",
        value(row.previous),
        value(row.expected),
        digits.signed(row.typical_impact * row.direction) if is_known else MISSING,
    ]
