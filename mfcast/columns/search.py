"""What helps to choose indicators and specifications."""

from mfcast.columns.declaration import Columns, declare

RANK = declare(
    "rank",
    "The candidate indicators, most useful first.",
    ("series",),
    Columns("rank", int, "By the mean of its ranks on the next three columns"),
    Columns("correlation", float, "With the target, as the series is known at the horizon"),
    Columns("t_statistic", float, "In a regression that also has the target's own lag"),
    Columns("lasso_entry", int, "Its place in the order of entry into the lasso; empty if never"),
    Columns("n", int, "The periods that it was judged on"),
    Columns("release_lag", int, "The usual days from its period's end to its release"),
    Columns("share_published", float, "The share of the target's period that it covers by then"),
    Columns("category description target horizon", str, "What was ranked, and for what"),
)
CATEGORY_WORTH = declare(
    "category_worth",
    "A search's errors with and without each category, pooled over its other settings.",
    ("model", "target", "horizon", "category"),
    Columns("n", int, "The periods scored"),
    Columns("rmsfe rmsfe_without relative_rmsfe", float, "A ratio above 1 means that it helps."),
)
HINDSIGHT = declare(
    "hindsight",
    "A `best` combination beside the member that turned out best.",
    ("model", "target", "horizon", "winner"),
    Columns("n", int, "The periods scored"),
    Columns("rmsfe winner_rmsfe flattery", float, "`flattery` is one less their ratio."),
)
