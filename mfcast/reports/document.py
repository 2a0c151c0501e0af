"""A result as sentences, tables and charts, for the terminal, the HTML page and LaTeX.

A chart's plot is plain data. Equal plots draw alike, so a drawing can be cached.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import ClassVar, Literal, NamedTuple

import pandas as pd

Values = list[float]
Ticks = list[tuple[float, str]]
Spans = tuple[tuple[float, float], ...]  # stretches of a time axis, to mark as recessions
# `main` is the line that the chart is about; `other` lines differ by colour and by dashes.
Role = Literal["main", "other", "outcome", "guide", "point"]


class Line(NamedTuple):
    """`look` numbers the colour and dashes of an `other` line. By default they go in turn."""

    label: str
    x: Values
    y: Values
    role: Role = "other"
    look: int | None = None

    @classmethod
    def of(cls, label: str, y: pd.Series, role: Role = "other", look: int | None = None) -> "Line":
        """From values whose index is their place on the axis."""
        return cls(label, y.index.tolist(), y.tolist(), role, look)


class Band(NamedTuple):
    label: str
    x: Values
    low: Values
    high: Values

    @classmethod
    def of(cls, label: str, low: pd.Series, high: pd.Series) -> "Band":
        return cls(label, low.index.tolist(), low.tolist(), high.tolist())


class Lines(NamedTuple):
    """A line chart with shaded bands, the widest first.

    Each of `stacks` is one colour of upright bars: rises are piled above zero, and falls below it.
    """

    lines: list[Line]
    y_label: str
    x_label: str = ""
    ticks: Ticks | None = None
    bands: Sequence[Band] = ()
    log_x: bool = False
    y_range: tuple[float, float] | None = None
    stacks: Sequence[Line] = ()
    shaded: Spans = ()


class Bar(NamedTuple):
    """A `level` is a point on the scale, such as a waterfall's ends, and has no length."""

    label: str
    start: float
    end: float
    text: str
    level: bool = False


class Bars(NamedTuple):
    bars: list[Bar]
    x_label: str
    x_range: tuple[float, float] | None = None
    joined: bool = False


class Interval(NamedTuple):
    label: str
    point: float
    inner: tuple[float, float]
    outer: tuple[float, float]
    text: str
    main: bool


class Intervals(NamedTuple):
    rows: list[Interval]
    x_label: str


class HeatMap(NamedTuple):
    """Cells coloured from -1 to 1. `boxes` frame runs of cells: row, first and last column.

    `ticks` are those of the columns. If it is `categorical`, a cell is 0 for none, or the number
    of one of up to six colours.
    """

    cells: list[Values]
    row_ticks: Ticks
    ticks: Ticks
    x_label: str
    key: list[tuple[float, str]]
    boxes: Sequence[tuple[int, int, int]] = ()
    upright_columns: bool = False
    categorical: bool = False
    shaded: Spans = ()


class Network(NamedTuple):
    """Links are from, to and a strength of at most 1. The first node is the target."""

    nodes: list[str]
    links: list[tuple[int, int, float]]


Plot = Lines | Bars | Intervals | HeatMap | Network


# A block or a section appears on the page and in the terminal, unless its `only` names one medium.
Medium = Literal["page", "terminal", "print"]


class Text(NamedTuple):
    text: str
    only: Medium | None = None
    is_alert: bool = False


@dataclass(frozen=True)
class Chart:
    """`name` goes into the name of the chart's file, such as figures/01-fan.png."""

    name: str
    title: str
    caption: str
    plot: Plot
    only: ClassVar[Medium] = "page"


@dataclass(frozen=True)
class Table:
    """Rows of cells that are already rounded and worded.

    align
        A letter for each column, l (left) or r (right). Further columns are right-aligned.
    main_row
        The headline model's row, which the page highlights.
    grouped
        Show a value of the first column only once for each run of rows that share it.
    narrow
        On the page, take the width of a chart however many columns there are.
    unwrapped
        In the terminal, keep each row on one line. This also prints long tables quickly.
    shades
        Makes a heat map on the page: from -1 to 1, for each cell after the first of its row.
    figures
        The unrounded numbers behind those cells, for the workbook.
    is_wide
        On the page, take the whole width. On a phone, each row's first cell goes above the others.
    bold
        The row and column of each cell that is set in bold, in print.
    """

    title: str
    caption: str
    headers: list[str]
    rows: list[list[str]]
    align: str = "l"
    main_row: int | None = None
    grouped: bool = False
    narrow: bool = False
    unwrapped: bool = False
    only: Medium | None = None
    shades: list[list[float]] | None = None
    figures: list[list[float]] | None = None
    is_wide: bool = False
    bold: Collection[tuple[int, int]] = ()

    def without(self, unused: Mapping[str, object]) -> "Table":
        """Leave out each column for whose header `unused` has a true value."""
        kept = [not unused.get(header) for header in self.headers]
        headers, *rows = (list(compress(row, kept)) for row in (self.headers, *self.rows))
        return replace(self, headers=headers, rows=rows, align="".join(compress(self.align, kept)))

    @property
    def is_text(self) -> list[bool]:
        return [letter == "l" for letter in self.align.ljust(len(self.headers))]

    @property
    def cells(self) -> list[list[str]]:
        above = [None, *(row[0] for row in self.rows)]
        return [
            ["" if self.grouped and first == previous else first, *rest]
            for (first, *rest), previous in zip(self.rows, above, strict=False)
        ]


Block = Text | Chart | Table


@dataclass(frozen=True)
class Section:
    """A title, an opening paragraph and blocks. A block that is None is left out."""

    title: str
    sentences: list[str]
    blocks: list[Block | None] = field(default_factory=list)
    only: Medium | None = None
    ends_sheet: bool = False  # in print


@dataclass(frozen=True)
class Document:
    """The first sentence of the first section is the answer."""

    title: str
    sections: list[Section]

    def sections_for(self, medium: Medium) -> list[Section]:
        """The sections that have something to show there, without the other medium's blocks."""
        here = (None, medium)
        sections = (
            replace(
                section, blocks=[block for block in section.blocks if block and block.only in here]
            )
            for section in self.sections
            if section.only in here
        )
        return [section for section in sections if section.sentences or section.blocks]

    @property
    def charts(self) -> list[Chart]:
        blocks = (block for section in self.sections_for("page") for block in section.blocks)
        return [block for block in blocks if isinstance(block, Chart)]
