"""The tables that come from a target's joint path."""

from mfcast.columns.declaration import Columns, declare
from mfcast.columns.forecasts import QUANTILES

PUBLISHED, FORECAST = "published", "forecast"

OUTLOOK = declare(
    "outlook",
    "Every measure of the target, from its recent past to the last period forecast.",
    ("model", "target", "measure", "period", "origin"),
    Columns("source", str, "`published`, or `forecast` if anything in it is not published"),
    Columns("forecast sd", float, "The mean and standard deviation, which is 0 once published"),
    Columns(" ".join(QUANTILES), float, "Quantiles; `risks.quantiles` adds others"),
    extensible=True,
)
RISKS = declare(
    "risks",
    "The probability of each of `risks.events` (`backtest` writes it too).",
    ("model", "target", "event", "period", "horizon", "origin"),
    Columns("probability", float, "That the event has happened in the periods up to this one"),
    Columns("outcome", float, "1 if it did, 0 if it did not, and empty until that is known"),
)
RISK_SCORES = declare(
    "risk_scores",
    "How good the probabilities of `risks.events` were.",
    ("model", "target", "event", "horizon"),
    Columns("n n_events", int, "The periods scored, and those in which the event happened"),
    Columns("brier", float, "The mean squared error of the probability; lower is better"),
    Columns("relative_brier", float, "Over the benchmark's, in the periods that both have"),
)
