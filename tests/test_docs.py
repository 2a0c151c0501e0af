import re
from pathlib import Path

import pytest

from mfcast.cli.app import app
from mfcast.columns import TABLES
from mfcast.models.registry import KINDS
from scripts.update_docs import updated

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").rglob("*.md"))
every_page = pytest.mark.parametrize("page", [ROOT / "README.md", *PAGES], ids=lambda p: p.name)


@every_page
def test_generated_tables_are_current(page):
    text = page.read_text(encoding="utf-8")

    assert updated(text) == text, "run scripts/update_docs.py"


def test_every_result_table_is_documented():
    text = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    missing = [name for name in TABLES if f"**`{name}.csv`**" not in text]

    assert missing == []


@every_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))

    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text(encoding="utf-8")

    assert [page.name for page in PAGES if f"({page.relative_to(ROOT)})" not in readme] == []


def test_every_command_and_kind_is_documented():
    commands = (ROOT / "docs/commands.md").read_text(encoding="utf-8")
    models = "".join(page.read_text(encoding="utf-8") for page in PAGES if "models" in page.parts)

    names = [command.callback.__name__ for command in app.registered_commands]
    assert [name for name in names if f"`mfcast {name}" not in commands] == []
    assert [kind for kind in KINDS if not re.search(f"`(kind: )?{kind}`", models)] == []
