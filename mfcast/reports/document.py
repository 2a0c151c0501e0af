"""A report before it is drawn: sentences, charts and tables."""

from dataclasses import dataclass, field

from mfcast.reports.plots import Plot


@dataclass(frozen=True)
class Chart:
    """`name` begins the name of its file."""

    name: str
    title: str
    caption: str
    plot: Plot


@dataclass(frozen=True)
class Table:
    """The first `text_columns` hold words, and the rest figures."""

    title: str
    caption: str
    headers: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    main_row: int | None = None
    narrow: bool = False

    @property
    def is_wide(self) -> bool:
        """Whether it takes the page's width, not a chart's."""
        return len(self.headers) > 4 and not self.narrow


Item = Chart | Table


@dataclass(frozen=True)
class Section:
    title: str
    sentences: list[str]
    items: list[Item] = field(default_factory=list)


@dataclass(frozen=True)
class Document:
    """The first sentence of the first section is the answer."""

    title: str
    sections: list[Section]

    @property
    def charts(self) -> list[Chart]:
        items = (item for section in self.sections for item in section.items)
        return [item for item in items if isinstance(item, Chart)]


def present(*items: Item | None) -> list[Item]:
    return [item for item in items if item is not None]
