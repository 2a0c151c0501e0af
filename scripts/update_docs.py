"""Rewrite the docs' tables of settings and of result columns from the code.

Settings stand between `<!-- settings: NAME -->` and `<!-- end -->`. NAME is a kind or the dotted
path of a settings class. Each `-PATH` after it leaves out the settings of that class.

`<!-- results: AREA -->` opens a block of the tables that mfcast.columns.AREA declares.
"""

import re
from pathlib import Path
from pkgutil import resolve_name

from mfcast.columns import TABLES, ResultTable, forecasts
from mfcast.commands.kinds import settings_table
from mfcast.models.registry import KINDS, model_class

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"(<!-- (settings|results): (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
_TYPES = {str: "text", int: "integer", float: "number", bool: "true/false"}


def _settings(request: str) -> str:
    name, *without = request.split()
    settings = model_class(name) if name in KINDS else resolve_name(f"mfcast.{name}")
    omitted = {key for path in without for key in resolve_name(f"mfcast.{path[1:]}").keys_allowed()}
    lines = ["| Setting | Default | Meaning |", "| --- | --- | --- |"]
    for setting, default, choices, description in settings_table(settings).itertuples(index=False):
        if setting not in omitted:
            one_of = f" One of `{choices.replace(', ', '`, `')}`." if choices else ""
            meaning = f"{description}{one_of}".replace("|", r"\|")
            lines.append(f"| `{setting}` | {f'`{default}`' if default else ''} | {meaning} |")
    return "\n".join(lines) + "\n"


def _results(area: str) -> str:
    module = resolve_name(f"mfcast.columns.{area}")
    # A module may import a table of forecasts, to borrow its columns.
    borrowed = {} if module is forecasts else vars(forecasts)
    own = [value for name, value in vars(module).items() if name not in borrowed]
    own += [table for value in own if isinstance(value, dict) for table in value.values()]
    return "\n".join(_result_table(one) for one in own if isinstance(one, ResultTable))


def _result_table(table: ResultTable) -> str:
    """A table that has most of its columns from an earlier one lists only the others."""
    columns = table.columns
    like = next(t for t in TABLES.values() if 2 * len({*t.columns} & {*columns}) > len(columns))
    text = f"**`{table.name}.csv`**: {table.meaning}"
    if like is not table:
        columns = [one for one in columns if one not in like.columns]
        text += f" It has the columns of `{like.name}.csv`, and these:" if columns else ""
    elif table.keys and table.keys != forecasts.KEYS:
        text += f" Its keys are `{'`, `'.join(table.keys)}`."
    text += " Kinds may add columns." if table.extensible else ""
    lines = [text, "", "| Column | Type | Meaning |", "| --- | --- | --- |"] if columns else [text]
    for one in columns:
        names = ", ".join(f"`{name}`" for name in one.names.split())
        lines.append(f"| {names}{' †' * one.optional} | {_TYPES[one.type]} | {one.meaning} |")
    return "\n".join(lines) + "\n"


def updated(text: str) -> str:
    writers = {"settings": _settings, "results": _results}
    return _BLOCK.sub(lambda block: block[1] + writers[block[2]](block[3]) + block[4], text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
