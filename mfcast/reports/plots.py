"""What a chart shows, as plain data. Equal plots draw alike, so a drawing can be cached."""

from dataclasses import dataclass
from typing import Literal

Values = list[float]
Ticks = list[tuple[float, str]]
Spans = tuple[tuple[float, float], ...]  # stretches of a time axis, to mark as recessions
# `main` is the line that the chart is about; `other` lines differ by colour and by dashes.
Role = Literal["main", "other", "outcome", "guide", "point"]


@dataclass(frozen=True)
class Line:
    """`look` numbers the colour and dashes of an `other` line. By default they go in turn."""

    label: str
    x: Values
    y: Values
    role: Role = "other"
    look: int | None = None


@dataclass(frozen=True)
class Band:
    label: str
    x: Values
    low: Values
    high: Values


@dataclass(frozen=True)
class StackedBars:
    """One colour's part of upright bars: rises are piled above zero, and falls below it."""

    label: str
    x: Values
    heights: Values


@dataclass(frozen=True)
class Lines:
    """A line chart with shaded bands. List the widest band first."""

    lines: list[Line]
    y_label: str
    x_label: str = ""
    ticks: Ticks | None = None
    bands: tuple[Band, ...] = ()
    log_x: bool = False
    y_range: tuple[float, float] | None = None
    stacks: tuple[StackedBars, ...] = ()
    shaded: Spans = ()


@dataclass(frozen=True)
class Bar:
    """A `level` is a point on the scale, such as a waterfall's ends, and has no length."""

    label: str
    start: float
    end: float
    text: str
    level: bool = False


@dataclass(frozen=True)
class Bars:
    bars: list[Bar]
    x_label: str
    x_range: tuple[float, float] | None = None
    joined: bool = False


@dataclass(frozen=True)
class Interval:
    label: str
    point: float
    inner: tuple[float, float]
    outer: tuple[float, float]
    text: str
    main: bool


@dataclass(frozen=True)
class Intervals:
    rows: list[Interval]
    x_label: str


@dataclass(frozen=True)
class HeatMap:
    """Cells coloured from -1 to 1. `boxes` frame runs of cells: row, first and last column.

    If it is `categorical`, a cell is 0 for none, or the number of one of up to six colours.
    """

    cells: list[Values]
    row_ticks: Ticks
    column_ticks: Ticks
    x_label: str
    key: list[tuple[float, str]]
    boxes: tuple[tuple[int, int, int], ...] = ()
    upright_columns: bool = False
    categorical: bool = False
    shaded: Spans = ()


@dataclass(frozen=True)
class Network:
    """Links are from, to and a strength of at most 1. The first node is the target."""

    nodes: list[str]
    links: list[tuple[int, int, float]]


Plot = Lines | Bars | Intervals | HeatMap | Network
