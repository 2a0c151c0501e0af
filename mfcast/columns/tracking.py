"""The tables of `upcoming` and `track`."""

from mfcast.columns.declaration import Columns, declare
from mfcast.columns.nowcast import KEYS

UPCOMING = declare(
    "upcoming",
    "Each series' next release, in order of days.",
    KEYS[:2],
    Columns("day series period category", str, "The release, and the period that it is for"),
    Columns("day_source", str, "`calendar`, `guessed`, or `overdue` and so put on the next day"),
    Columns("previous expected", float, "The newest value, and the one expected, as published"),
    Columns("typical_surprise", float, "The standard deviation of its error, in the same units"),
    Columns("typical_impact", float, "How far a surprise of that size would move the nowcast"),
    Columns("direction", int, "1 if a higher value raises the nowcast, -1 if it lowers it, or 0"),
    Columns("target_period", str, "The period of that nowcast"),
)
TRACK = declare(
    "track",
    "Each period's nowcast, week by week up to its first release.",
    KEYS,
    Columns("origin", str, "The day"),
    Columns("forecast actual", float, "The nowcast, and the period's first release"),
    Columns("published", str, "The day of that release"),
)
IMPACTS = declare(
    "impacts",
    "In `track`, what moved the headline model in the week to each origin.",
    KEYS,
    Columns("origin category", str, "The week's last day, and a category or `retuning`"),
    Columns("impact", float, "The change in the nowcast"),
)
LATEST = declare(
    "latest",
    "In `nowcast`, the newest value and next release of the target and of its weightiest series.",
    ("target", "series", "period"),
    Columns("published value", float, "In the data's units, and after the series' transform"),
    Columns("next_period day day_source", str, "The next release, as in `upcoming.csv`"),
)
HEAT = declare(
    "heat",
    "In `nowcast`, the heat map of the last twelve months.",
    ("target", "category", "month"),
    Columns("score", float, "Its series' mean distance from normal in sds, signed as the target"),
    Columns("n", int, "The number of series published"),
)
