"""A Document on standard output."""

import shutil
import sys

import rich.table
import rich.text
from rich import box
from rich.cells import cell_len, chop_cells
from rich.console import Console

from mfcast.errors import printable
from mfcast.reports.document import Document, Table, Text
from mfcast.reports.wording import MISSING

_LONGEST_WORD = 16
_RULE_BELOW_HEADER = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)
# So that a number can be pasted elsewhere, and cron's mail needs no Unicode.
_ASCII = str.maketrans("\N{MINUS SIGN}\u201c\u201d\N{NO-BREAK SPACE}", '-"" ')


def print_document(document: Document) -> None:
    for position, section in enumerate(document.sections_for("terminal")):
        if position:
            print()
        print_text(section.title, "bold")
        print_text(" ".join(section.sentences))
        previous: object = section.sentences
        for block in section.blocks:
            if previous and not (isinstance(previous, Text) and isinstance(block, Text)):
                print()
            if isinstance(block, Table):
                print_table(block)
            elif isinstance(block, Text):
                print_text(block.text, "bold" * block.is_alert)
            previous = block


def print_text(text: str, style: str = "") -> None:
    if text:
        _print(rich.text.Text(_plain(text), style=style))


def print_table(table: Table) -> None:
    lines = [["" if cell == MISSING else _plain(cell) for cell in row] for row in table.cells]
    columns = list(zip(table.headers, *lines, strict=True))
    print_text(table.title, "bold")
    print_columns = _print_unwrapped if table.unwrapped else _print_wrapped
    print_columns(columns, table.is_text)
    print_text(table.caption)


def _print_wrapped(columns: list[tuple[str, ...]], is_text: list[bool]) -> None:
    """Long names wrap, and numbers never do: a table too wide for the screen runs over."""
    grid = rich.table.Table(
        box=_RULE_BELOW_HEADER, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
    )
    needed = -2
    for cells, left in zip(columns, is_text, strict=True):
        widest = max(map(cell_len, cells))
        if wraps := left and widest > 18:  # between words, unless one is very long
            words = (word for cell in cells for word in cell.split())
            widest = min(max(map(cell_len, words)), _LONGEST_WORD)
        needed += 2 + widest
        header = rich.text.Text(_plain(cells[0]))
        grid.add_column(
            header, justify="left" if left else "right", overflow="fold", no_wrap=not wraps
        )
    for row in list(zip(*columns, strict=True))[1:]:
        grid.add_row(*map(rich.text.Text, row))
    _print(grid, at_least=needed)


def _print_unwrapped(columns: list[tuple[str, ...]], is_text: list[bool]) -> None:
    """A name that is too long for the first column goes on a line above its row."""
    names, padded = columns[0], []
    for cells, left in zip(columns[1:], is_text[1:], strict=True):
        justify, width = str.ljust if left else str.rjust, max(map(len, cells))
        padded.append([justify(cell, width) for cell in cells])
    rows, screen = ["  ".join(row) for row in zip(*padded, strict=True)], _screen_width()
    room = max(screen - len(rows[0]) - 2, len(names[0]))
    width = max(length for length in map(cell_len, names) if length <= room)
    lines = []
    for name, row in zip(names, rows, strict=True):
        if cell_len(name) > width:
            lines += chop_cells(name, screen)
            name = ""
        lines.append(f"{name}{' ' * (width - cell_len(name))}  {row}".rstrip())
    print("\n".join((lines[0], "-" * (width + 2 + len(rows[0])), *lines[1:])))


def _plain(text: str) -> str:
    return printable(text).translate(_ASCII)


def _screen_width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else 80


def _print(renderable: rich.text.Text | rich.table.Table, at_least: int = 0) -> None:
    console = Console(width=max(min(_screen_width(), 110), at_least), highlight=False)
    with console.capture() as captured:
        console.print(renderable)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
