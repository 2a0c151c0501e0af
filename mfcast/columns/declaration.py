"""How a result table is declared, looked up by its name, and explained in the terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from mfcast.errors import require_known, suggest

if TYPE_CHECKING:
    from pandas import DataFrame


class Columns(NamedTuple):
    """One column, or a few that are explained together: ``Columns("lower upper", float, ...)``.

    An `optional` column is written only by some kinds or commands.
    """

    names: str
    type: type[str | int | float | bool]
    meaning: str
    optional: bool = False


optional = partial(Columns, optional=True)


@dataclass(frozen=True)
class ResultTable:
    """The file NAME.csv. Its `keys` are text columns that come first and say what a row is about.

    If it is `extensible`, a kind of model may add columns that are not declared.
    """

    name: str
    meaning: str
    keys: Sequence[str]
    columns: Sequence[Columns]
    extensible: bool = False

    @property
    def header(self) -> list[str]:
        """The columns that are always written, in order."""
        always = (columns.names.split() for columns in self.columns if not columns.optional)
        return [*self.keys, *(name for names in always for name in names)]

    @property
    def types(self) -> dict[str, type]:
        """The type of every column, the optional ones included, in order."""
        own = {name: columns.type for columns in self.columns for name in columns.names.split()}
        return {**dict.fromkeys(self.keys, str), **own}

    def columns_of(self, kind: type) -> list[str]:
        return [name for name, declared in self.types.items() if declared is kind]


TABLES: dict[str, ResultTable] = {}


def declare(
    name: str, meaning: str, keys: Sequence[str], *columns: Columns, extensible: bool = False
) -> ResultTable:
    """Add a table to those that mfcast knows. A kind defined outside mfcast may call it too."""
    table = ResultTable(name, meaning, tuple(keys), columns, extensible)
    if TABLES.setdefault(name, table) != table:
        raise ValueError(f"the result table `{name}` is already declared; choose another name.")
    return table


def result_table(name: str) -> ResultTable:
    """The declaration of a table. A misspelt name raises LookupError, with a suggestion."""
    if name not in TABLES:
        raise LookupError(f"no result table `{name}` is declared; {suggest(name, TABLES)}")
    return TABLES[name]


def declared_table(name: str, rows: Iterable[Any]) -> "DataFrame":
    """A declared table from its rows, which are dicts or else tuples in the order of its header."""
    from pandas import DataFrame

    return DataFrame(list(rows), columns=result_table(name).header)


def stacked_table(name: str, parts: "Sequence[DataFrame]") -> "DataFrame":
    """A declared table from its parts, of which there may be none."""
    from pandas import concat

    return concat(parts or [declared_table(name, [])], ignore_index=True)[result_table(name).header]


_TYPES = {str: "text", int: "integer", float: "number", bool: "true or false"}
_WIDTH = 80


def explain_table(name: str) -> str:
    """What the file NAME.csv holds, and the type and meaning of each of its columns."""
    name = name.removesuffix(".csv")
    require_known(name, TABLES, "there is no result table")
    table = TABLES[name]
    entries = [(f"{', '.join(table.keys)} (text)", "The keys, which say what a row is about")]
    entries = entries if table.keys else []
    for columns in table.columns:
        limit = "; only some kinds or commands" if columns.optional else ""
        names = ", ".join(columns.names.split())
        entries.append((f"{names} ({_TYPES[columns.type]}{limit})", columns.meaning))
    opening = f"{name}.csv: {table.meaning}" + " Kinds may add columns." * table.extensible
    lines = [textwrap.fill(opening, _WIDTH), ""]
    for heading, meaning in entries:
        lines.append(textwrap.fill(heading, _WIDTH))
        lines.append(textwrap.indent(textwrap.fill(meaning, _WIDTH - 4), "    "))
    return "\n".join(lines)
