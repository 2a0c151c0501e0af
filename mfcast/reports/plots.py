"""Plots from tables: time axes and their recessions, heat maps, bars and waterfalls."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mfcast.config.evaluation import SubSample
from mfcast.panel.periods import period_span
from mfcast.reports.document import Bar, Bars, Block, Chart, HeatMap, Line, Lines, Ticks
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import figure, legible

_LETTERS, _LETTERS_BESIDE_LABELS = 44, 28  # the width of an axis
_SMOOTHED_FROM, _SPAN = 120, 21


class TimeTicks(Ticks):
    """The ticks of a time axis, which also know its periods by place, so that it can be shaded."""

    def __init__(self, ticks: Ticks, periods: pd.Series) -> None:
        super().__init__(ticks)
        self.periods = periods


def places_of(periods: Iterable[object]) -> list[float]:
    """Each period's position on a time axis: its last day, or its number if it has no date."""
    return [float(text if text.isdigit() else period_span(text)[1]) for text in map(str, periods)]


def dated(rows: pd.DataFrame, column: str = "period") -> pd.DataFrame:
    """The rows in order of time, with their places on a time axis as the index."""
    return rows.set_axis(places_of(rows[column])).sort_index(kind="stable")


def periods_of(rows: pd.DataFrame, column: str = "period") -> pd.Series:
    """Each period once, in order and by its place."""
    return dated(rows[[column]].drop_duplicates(), column)[column]


def time_ticks(periods: pd.Series, letters: int = _LETTERS) -> Ticks:
    """Ticks at round years if the axis spans six or more, and otherwise at periods."""
    labels = periods.astype(str)
    years = labels.str[:4].drop_duplicates()
    if len(years) < 6 or labels.iloc[0].isdigit():
        return TimeTicks(spaced_ticks(labels, letters), labels)
    step = next(step for step in (1, 2, 5, 10, 20, 50, 1000) if 6 * len(years) <= step * letters)
    whole = years.iloc[1:].items()  # the first may not begin at its start
    return TimeTicks([(float(at), year) for at, year in whole if int(year) % step == 0], labels)


def spaced_ticks(labels: pd.Series, letters: int = _LETTERS) -> Ticks:
    """As many labels as fit, counted back from the last, in a width of so many letters."""
    room = (labels.str.len().max() + 2) / letters * (labels.index[-1] - labels.index[0])
    ticks: Ticks = []
    for place, label in labels.iloc[::-1].items():
        if not ticks or ticks[-1][0] - place >= max(room, 1e-9):
            ticks.append((float(place), label))
    return ticks[::-1]


def with_recessions(block: Block | None, ranges: Sequence[str]) -> Block | None:
    """On a time axis, shade each run of periods in recession, half of the way to its neighbours."""
    if not (isinstance(block, Chart) and isinstance(plot := block.plot, Lines | HeatMap)):
        return block
    if not isinstance(plot.ticks, TimeTicks):
        return block
    try:
        covered = SubSample(include=tuple(ranges)).covers(plot.ticks.periods)
    except ValueError:  # another tool's periods may be plain numbers
        return block
    places = np.pad(plot.ticks.periods.index, 1, "reflect", reflect_type="odd")
    edges = (places[:-1] + places[1:]) / 2
    ends = edges[np.flatnonzero(np.diff(covered, prepend=False, append=False))].tolist()
    spans = tuple(zip(ends[::2], ends[1::2], strict=True)) * (len(covered) > 1)
    return replace(block, plot=plot._replace(shaded=spans))


def smoothed(name: str, title: str, caption: str, plot: Lines) -> Chart:
    """A chart whose lines, if they are long and noisy, are replaced by their centred means."""
    if any(len(line.y) >= _SMOOTHED_FROM for line in plot.lines):
        caption += f" Each line is a centred mean of {_SPAN} periods."
        for line in plot.lines:
            line.y[:] = pd.Series(line.y).rolling(_SPAN, center=True, min_periods=1).mean()
    return Chart(name, title, caption, plot)


def led_by_first(paths: Iterable[tuple[str, pd.Series]]) -> list[Line]:
    """A line for each label and its values, of which the first is the main one."""
    lines = [Line.of(legible(label), y) for label, y in paths]
    return [line._replace(role="main") for line in lines[:1]] + lines[1:]


def heat_map(shades: pd.DataFrame, key: list[tuple[float, str]], **look: Any) -> HeatMap:
    """Rows are labelled by the index. Unless `look` has `ticks`, the columns are periods."""
    if "ticks" not in look:
        look["ticks"] = time_ticks(pd.Series(shades.columns), _LETTERS_BESIDE_LABELS)
    look = {"row_ticks": row_ticks(shades.index), "x_label": ""} | look
    return HeatMap(shades.to_numpy(float).round(2).tolist(), key=key, **look)


def row_ticks(labels: Iterable[str]) -> Ticks:
    """A tick for each row or column of a heat map."""
    return [(float(at), legible(label)) for at, label in enumerate(labels)]


def bars(values: pd.Series, x_label: str, x_range: tuple[float, float] | None = None) -> Bars:
    """Bars from zero, each with its value to two decimals."""
    each = [Bar(legible(label), 0.0, x, figure(x, ".2f")) for label, x in values.items()]
    return Bars(each, x_label, x_range)


def waterfall(
    data: ReportData, steps: Mapping[str, float], ends: tuple[str, str, float] | None = None
) -> Bars:
    """Steps from zero to their total. `ends` labels another start and end, and gives the latter."""
    total = sum(steps.values())
    first, last, end = ends or ("", "Total", total)
    level = end - total
    each = [Bar(first, level, level, data.digits(level), level=True)] if first else []
    for label, step in steps.items():
        each.append(Bar(label, level, level + step, data.digits.signed(step)))
        level += step
    each.append(Bar(last, level, level, data.digits(end), level=True))
    return Bars(each, data.scale, joined=True)
