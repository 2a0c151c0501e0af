"""Standard output: tables for people, CSV and JSON for programs."""

import math
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import pandas as pd
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from mfcast.cli.messages import printable
from mfcast.cli.options import Format
from mfcast.results.formats import csv_text, json_text

_LONGEST_WORD = 16
_RULE_BELOW_HEADER = box.Box("    \n    \n -- \n    \n    \n    \n    \n    \n", ascii=True)


def print_formatted(
    table: pd.DataFrame, output_format: Format, show: Callable[[Any], None]
) -> None:
    if output_format is Format.TABLE:
        sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
        show(table)
    else:
        text = csv_text(table) if output_format is Format.CSV else json_text(table)
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode())
    sys.stdout.flush()


def _print(renderable: Text | Table, at_least: int = 0) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 80
    console = Console(width=max(min(width, 110), at_least), highlight=False)
    with console.capture() as captured:
        console.print(renderable)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))


def print_line(text: str = "", style: str = "") -> None:
    _print(Text(printable(text), style=style))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]], align: str) -> None:
    """`align` has a letter per column: l (left), r (right) or w (left, and first to wrap)."""
    cells = [["" if pd.isna(cell) else printable(cell) for cell in row] for row in rows]
    table = Table(box=_RULE_BELOW_HEADER, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    needed = -2  # a table too wide for the screen runs over, rather than lose digits
    for position, (header, letter) in enumerate(zip(headers, align, strict=True)):
        # Long names wrap, so that numbers never have to.
        wraps = letter == "w" or (letter == "l" and any(len(row[position]) > 18 for row in cells))
        justify = "right" if letter == "r" else "left"
        lines = [*header.splitlines(), *(row[position] for row in cells)]
        widest = max(map(cell_len, lines), default=0)
        if wraps:  # between words, unless one is very long
            words = (word for line in lines for word in line.split())
            widest = min(max(map(cell_len, words), default=0), _LONGEST_WORD)
        needed += 2 + widest
        table.add_column(Text(header), justify=justify, overflow="fold", no_wrap=not wraps)  # type: ignore[arg-type]
    for row in cells:
        table.add_row(*map(Text, row))
    _print(table, at_least=needed)


def number_format(typical: float) -> Callable[[float], str]:
    """Shows numbers to the third significant digit of a typical one, such as a forecast's sd."""
    magnitude = math.floor(math.log10(typical)) if 0 < typical < math.inf else 0
    spec = f".{max(2 - magnitude, 0)}f" if -4 <= magnitude <= 6 else ".2e"
    return lambda value: fixed(value, spec)


def fixed(value: float, spec: str) -> str:
    return "" if pd.isna(value) else format(value, f"z{spec}")


def series_title(name: str, run: dict[str, Any]) -> str:
    """Such as "Real GDP (GDPC1), % change, annual rate"."""
    facts = run["series"][name]
    title = f"{facts['description']} ({name})" if facts["description"] else name
    return f"{title}, {facts['unit']}" if facts["unit"] else title
