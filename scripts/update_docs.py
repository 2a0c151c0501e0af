"""Rewrite the docs' tables of settings from the code.

A table stands between `<!-- settings: NAME -->` and `<!-- end -->`. NAME is a kind or the dotted
path of a settings class. Each `-PATH` after it leaves out the settings of that class.
"""

import re
from pathlib import Path
from pkgutil import resolve_name

from mfcast.commands.kinds import settings_table
from mfcast.models.registry import KINDS, model_class

DOCS = Path(__file__).parents[1] / "docs"
_BLOCK = re.compile(r"(<!-- settings: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)


def _table(request: str) -> str:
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


def updated(text: str) -> str:
    return _BLOCK.sub(lambda block: block[1] + _table(block[2]) + block[3], text)


if __name__ == "__main__":
    for page in DOCS.rglob("*.md"):
        page.write_text(updated(page.read_text(encoding="utf-8")), encoding="utf-8")
