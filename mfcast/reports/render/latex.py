"""A Document's main table as LaTeX, which needs no package."""

import re
import unicodedata
from dataclasses import replace
from itertools import groupby

from mfcast.errors import printable
from mfcast.reports.document import Document, Table

_ROWS_ON_A_PAGE, _WIDEST_UNWRAPPED = 36, 45
# Brackets and stars would be read as options of the line break before them.
_SPELT = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "\n": " ",
    "\N{NO-BREAK SPACE}": "~",
    "\N{MINUS SIGN}": "$-$",
    "\N{BLACK CIRCLE}": r"$\bullet$",
    "\N{RIGHTWARDS ARROW}": r"$\rightarrow$",
}
# What pdfLaTeX's standard fonts have beyond ASCII: these signs, and Latin letters with these marks.
_SIGNS = "ßøØæÆœŒłŁ\u0131£€¥°±\xd7§\u2013\u2014\u2018\u2019\u201c\u201d\u2026"
_ACCENTS = "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327"


def main_tables(document: Document) -> list[Table]:
    """Those made for print, or else the terminal's first, with its like for any further target."""
    sections = document.sections
    tables = [(s, block) for s in sections for block in s.blocks if isinstance(block, Table)]
    chosen = [
        (section, table)
        for section, table in tables
        if table.only == "print" and section.only != "page"
    ]
    if not chosen:
        shown = [(s, table) for s, table in tables if "page" not in (s.only, table.only)] or tables
        chosen = [(s, table) for s, table in shown if table.headers == shown[0][1].headers]
    return [replace(t, title=": ".join(filter(None, (s.title, t.title)))) for s, t in chosen]


def latex_text(table: Table) -> str:
    """One float, or one for each page of a long table."""
    columns = zip(table.is_text, zip(table.headers, *table.cells, strict=True), strict=True)
    layout = "".join(_column_type(is_text, cells) for is_text, cells in columns)
    header = " & ".join(map(escaped, table.headers))
    rows = [
        " & ".join(
            _cell(text, table.is_text[column], (row, column) in table.bold)
            for column, text in enumerate(cells)
        )
        for row, cells in enumerate(table.cells)
    ]
    floats = []
    for first in range(0, len(rows) or 1, _ROWS_ON_A_PAGE):
        title = escaped(table.title + " (continued)" * (first > 0))
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\small",
            *[rf"\caption{{{title}}}"] * bool(table.title),
            rf"\begin{{tabular}}{{{layout}}}",
            rf"\hline {header} \\ \hline",
            *(rf"{row} \\" for row in rows[first : first + _ROWS_ON_A_PAGE]),
            r"\hline",
            r"\end{tabular}",
            *[rf"\par\smallskip\footnotesize {escaped(table.caption)}"] * bool(table.caption),
            r"\end{table}",
        ]
        floats.append("\n".join(lines) + "\n")
    return "\\clearpage\n".join(floats)


def _column_type(is_text: bool, cells: tuple[str, ...]) -> str:
    if max(map(len, cells)) > _WIDEST_UNWRAPPED:
        return r"p{0.4\linewidth}"
    return "l" if is_text else "r"


def _cell(text: str, is_text: bool, is_bold: bool) -> str:
    """A figure's stars are raised, and take no room, so that the digits stay in line."""
    figure = text if is_text else text.rstrip("*")
    body = rf"\textbf{{{escaped(figure)}}}" if is_bold else escaped(figure)
    return body if figure == text else rf"{body}\rlap{{$^{{{text[len(figure) :]}}}$}}"


def escaped(text: str) -> str:
    """Text that prints as it is. Other scripts need XeLaTeX or LuaLaTeX; pdfLaTeX shows codes."""
    parts = []
    for is_known, run in groupby(unicodedata.normalize("NFC", printable(text)), _is_known):
        characters = "".join(run)
        if is_known:
            parts.append(re.sub("-(?=-)", "-{}", characters.translate(str.maketrans(_SPELT))))
        else:
            codes = " ".join(f"U+{ord(character):04X}" for character in characters)
            parts.append(rf"{{\ifdefined\Umathcode {characters}\else({codes})\fi}}")
    return "".join(parts)


def _is_known(character: str) -> bool:
    if character.isascii() or character in _SPELT or character in _SIGNS:
        return True
    return character < "\u0180" and unicodedata.normalize("NFD", character)[-1] in _ACCENTS
