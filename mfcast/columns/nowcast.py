"""The tables that explain a nowcast: those of `nowcast`, `news`, `upcoming` and `track`."""

from mfcast.columns.declaration import Columns, declare, optional
from mfcast.columns.forecasts import QUANTILES

KEYS = ("model", "target", "period")
# The `type` and `category` of a row of news that no release caused.
RETUNING = "retuning"
# The same for a step that comes from other settings, another set of series, or an upgrade.
SETTINGS = "settings"

EDGE = declare(
    "edge",
    "How far each predictor reaches into the period being forecast (`fit` writes it too).",
    ("target", "period"),
    Columns("series frequency", str, "The predictor"),
    Columns("newest", str, "Its newest known period"),
    Columns("known expected", int, "Its observations in the target period: so far, and in all"),
)
OBSERVED = declare(
    "observed",
    "The target's recent past, as it was known on the day.",
    ("target", "period"),
    Columns("value", float, "After the target's transform"),
)
PATH = declare(
    "path",
    "The nowcast over time; in `news`, on `--from`, each day with releases, and `--to`.",
    KEYS,
    Columns("origin", str, "The day"),
    Columns("forecast", float, "The nowcast on that day"),
    optional(" ".join(["sd", *QUANTILES]), float, "In `nowcast`, where known"),
    optional("source", str, "`recorded` by an earlier run, `recomputed`, or `now`"),
)
MOVES = declare(
    "moves",
    "The series behind the nowcast's latest change.",
    KEYS,
    Columns("since", str, "The day of the last recorded nowcast, or else the last month-end"),
    Columns("series category", str, "The series and its category, or a `type` of `news.csv`"),
    Columns("change", float, "The sum of its releases' impacts"),
)
ANNUAL = declare(
    "annual",
    "The calendar-year growth that the forecasts imply.",
    KEYS[:2],
    Columns("year", int, "The calendar year"),
    Columns("growth", float, "Of its mean level over the year before's, in percent"),
    Columns("n_published n_forecast n_flat", int, "Its periods: published, forecast, and neither"),
    Columns("carry_over", float, "The growth if the level stayed as it was last published"),
)
NEWS = declare(
    "news",
    "Each release's impact on the nowcast.",
    KEYS,
    Columns("day series category", str, "The release"),
    Columns("data_period", str, "The period, or range of periods, published"),
    Columns("type", str, "`new`, `revision`, `retuning`, `settings` or `judgement`"),
    Columns("n_values", int, "The number of values. The next four columns are of the newest."),
    Columns("published value", float, "In the data's units, and after the series' transform"),
    Columns(
        "expected",
        float,
        "For a revision, the value before. For a new value, the model's own expectation, or "
        "else the forecast of the series' autoregression.",
    ),
    Columns("surprise", float, "`value` less `expected`"),
    Columns("impact forecast", float, "The change in the nowcast, and the nowcast after it"),
    Columns("day_assumed", bool, "Whether `day` comes from a release lag"),
    Columns("weight", float, "The impact of a unit of surprise, for a model with expectations"),
)
CATEGORIES = declare(
    "categories",
    "The news by category.",
    KEYS,
    Columns("category", str, "A series without a category stands under its own name."),
    Columns("impact", float, "The sum of its releases' impacts"),
)
COMPONENT_NEWS = declare(
    "component_news",
    "The news of a `bottom_up` forecast, by day and component.",
    KEYS,
    Columns("day component subtotal", str, "When, and which contribution changed"),
    Columns("impact", float, "By how much"),
)
HISTORY = declare(
    "history",
    "Every nowcast made so far; it lies beside the commands' folders.",
    (),
    Columns("format_version", int, "The version of this file's format"),
    Columns("settings", str, "A digest of the model's and the series' settings, and the data set"),
    Columns("model target period origin", str, "The nowcast"),
    Columns(" ".join(["forecast", "sd", *QUANTILES]), float, "As in `forecasts.csv`"),
    Columns("contributions", str, "By series, as JSON; empty for a kind that has none"),
)
RECORDED = declare(
    "recorded",
    "From `history`, each day of which something is recorded.",
    ("day",),
    Columns("round", str, "The names of its rounds"),
    Columns("forecasts", int, "Its rows in `history.csv`"),
    Columns("files downloads", int, "How many series changed in the files, and in the downloads"),
    Columns("struck", bool, "Whether the day is struck out"),
)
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
    Columns(
        "origin category", str, "The week's last day, and a category, `retuning` or `judgement`"
    ),
    Columns("impact", float, "The change in the nowcast"),
)
SEASONS = declare(
    "seasons",
    "Each series that was seasonally adjusted, before its transform.",
    ("series", "period"),
    Columns("unadjusted adjusted", float, "The value with and without what was removed"),
    Columns("removed", str, "The seasons, and the calendar effects that the series supports"),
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
