"""The tables of a backtest that follow what a model selects through time."""

from mfcast.columns.declaration import Columns, declare

_RUN = ("model", "target", "horizon")
FIT = [*_RUN, "period"]

SELECTION_SHARES = declare(
    "selection_shares",
    "The categories of what each fit selects (`backtest` only).",
    FIT,
    Columns("counting", str, "`series` in the target's equation, or nowcasting `relations`"),
    Columns("category", str, "The target, or a series without one, is its own."),
    Columns("n_selected", int, "How many are of the category"),
    Columns("share", float, "Of all that the fit selects"),
)
GROUP_RATES = declare(
    "group_rates",
    "How `startime` treated each series that it ever used (`backtest` only).",
    _RUN,
    Columns("series", str, "The predictor"),
    Columns("n", int, "The number of fits"),
    Columns(
        "dropped fused apart",
        float,
        "The shares with no lag, with a sum of lags, and with single lags only",
    ),
)
HAR_AGREEMENT = declare(
    "har_agreement",
    "How close `startime`'s groups of the target's own lags are to HAR's (`backtest` only).",
    FIT,
    Columns(
        "rand_index", float, "The adjusted Rand index: 1 if they are the same, about 0 by chance"
    ),
)
