"""A result as sentences, tables and charts, which the terminal and the HTML page both render."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar, Literal

from mfcast.reports.plots import Plot

# A block or a section appears in both, unless its `only` names one.
Medium = Literal["page", "terminal"]


@dataclass(frozen=True)
class Text:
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
    blocks: Sequence[Block | None] = field(default_factory=list)
    only: Medium | None = None


@dataclass(frozen=True)
class Document:
    """The first sentence of the first section is the answer."""

    title: str
    sections: list[Section]

    def sections_for(self, medium: Medium) -> list[Section]:
        """The sections that have something to show there, without the other medium's blocks."""
        here = (None, medium)
        sections = (
            replace(section, blocks=[one for one in section.blocks if one and one.only in here])
            for section in self.sections
            if section.only in here
        )
        return [section for section in sections if section.sentences or section.blocks]

    @property
    def charts(self) -> list[Chart]:
        blocks = (block for section in self.sections_for("page") for block in section.blocks)
        return [block for block in blocks if isinstance(block, Chart)]
