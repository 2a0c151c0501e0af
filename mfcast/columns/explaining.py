"""A result table's declaration, as text for the terminal."""

import textwrap

from mfcast.columns import TABLES
from mfcast.errors import ConfigError, suggest

_TYPES = {str: "text", int: "integer", float: "number", bool: "true or false"}
_WIDTH = 80


def explain_table(name: str) -> str:
    """What the file NAME.csv holds, and the type and meaning of each of its columns."""
    name = name.removesuffix(".csv")
    if name not in TABLES:
        raise ConfigError(f"there is no result table `{name}`.", fix=suggest(name, TABLES))
    table = TABLES[name]
    entries = [(f"{', '.join(table.keys)} (text)", "The keys, which say what a row is about")]
    entries = entries if table.keys else []
    for one in table.columns:
        optional = "; only some kinds or commands" if one.optional else ""
        names = ", ".join(one.names.split())
        entries.append((f"{names} ({_TYPES[one.type]}{optional})", one.meaning))
    opening = f"{name}.csv: {table.meaning}" + " Kinds may add columns." * table.extensible
    lines = [textwrap.fill(opening, _WIDTH), ""]
    for heading, meaning in entries:
        lines.append(textwrap.fill(heading, _WIDTH))
        lines.append(textwrap.indent(textwrap.fill(meaning, _WIDTH - 4), "    "))
    return "\n".join(lines)
