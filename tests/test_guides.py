"""Follows each guide in an empty folder, and holds the output that it shows to the product's."""

import os
import re

import pytest

import mfcast
from scripts.update_guides import PAGES, refreshed, same_but_for_rounding

every_guide = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
needs_a_shell = pytest.mark.skipif(os.name != "posix", reason="the guides use head and cat")
TABLE = "Period  Forecast   n  P(<0)   Level\n-------\n2019Q4      1.40  72    12%  20,916\n"


@needs_a_shell
@every_guide
def test_a_guide_shows_what_its_commands_print(page):
    shown = page.read_text(encoding="utf-8")

    printed = refreshed(shown)

    if not same_but_for_rounding(shown, printed):
        assert shown == printed, "run scripts/update_guides.py, and read the prose again"


@every_guide
def test_no_output_is_typed_by_hand(page):
    assert not re.search(r"(?<!-->)\n```text", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("page", PAGES[1:], ids=lambda page: page.name)
def test_a_guide_is_read_in_five_minutes(page):
    words = re.findall(r"\S*\w\S*", re.sub(r"<!--.*-->", "", page.read_text(encoding="utf-8")))

    assert len(words) <= 1000


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [
        ("1.40", "1.41", True),
        ("12%", "13%", True),
        ("20,916", "20,915", True),
        ("-------", "--------", True),
        ("  72", "\n72", True),
        ("1.40", "1.42", False),
        ("1.40", "-1.40", False),
        ("1.40", "", False),
        ("72", "71", False),
        ("12%", "14%", False),
        ("2019Q4", "2019Q3", False),
        ("Level", "Change", False),
    ],
)
def test_only_rounding_is_forgiven(old, new, same):
    assert same_but_for_rounding(TABLE, TABLE.replace(old, new)) == same


def test_stale_output_is_replaced_and_a_failing_command_is_an_error():
    page = "```python\nprint(6 * 7)\n```\n\n<!-- output -->\n```text\n41\n```\n"

    assert refreshed(page) == page.replace("41", "42")
    with pytest.raises(mfcast.ConfigError, match=r"config\.yaml"):
        refreshed("```sh\nmfcast nowcast\n```\n")
