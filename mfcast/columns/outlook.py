"""The tables that come from a target's joint path: the outlook, scenarios and judgement."""

from mfcast.columns import nowcast
from mfcast.columns.declaration import Columns, declare
from mfcast.columns.forecasts import DISTRIBUTION, FORECASTS, POINT, QUANTILES

PUBLISHED, FORECAST = "published", "forecast"
# The sources of figures that follow from published ones, but that nobody has published.
OWN_ADJUSTMENT, APPROXIMATE, DERIVED = "adjusted", "approximate", "derived"

OUTLOOK = declare(
    "outlook",
    "Every measure of the target, from its recent past to the last period forecast.",
    ("model", "target", "measure", "period", "origin"),
    Columns(
        "source",
        str,
        "`forecast` if anything in it is not published. Otherwise `published`, `adjusted` (by "
        "mfcast), `derived` (a series of your own) or `approximate` (a mean of yearly rates)",
    ),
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


# The name of the scenario of `--assume`, and the `source` of a figure that a scenario fixes.
ASSUMED = "assumed"

_NAME = Columns("scenario", str, "Its name; `assumed` for `--assume`")
_BESIDE = Columns("baseline impact", float, "The figure without the assumptions, and their effect")

SCENARIO = declare(
    "scenario",
    "The forecasts under each scenario.",
    FORECASTS.keys,
    *POINT,
    _BESIDE,
    *DISTRIBUTION,
    _NAME,
)
SCENARIO_ANNUAL = declare(
    "scenario_annual",
    "`annual.csv` under each scenario.",
    nowcast.ANNUAL.keys,
    *nowcast.ANNUAL.columns,
    _NAME,
)
SCENARIO_OUTLOOK = declare(
    "scenario_outlook",
    "`outlook.csv` under each scenario. What it fixes has the source `assumed`.",
    OUTLOOK.keys,
    *OUTLOOK.columns,
    _BESIDE,
    _NAME,
    extensible=True,
)
SCENARIO_RISKS = declare(
    "scenario_risks",
    "`risks.csv` under each scenario.",
    RISKS.keys,
    Columns("probability baseline impact", float, "With and without it, and the difference"),
    _NAME,
)
SCENARIO_IMPACTS = declare(
    "scenario_impacts",
    "What each assumed series does to the headline model's forecast, in the target's transform.",
    ("model", "target", "period"),
    Columns("series", str, "The series, or `retuning` for the model's re-estimation"),
    Columns("impact", float, "Its part of the scenario's effect"),
    _NAME,
)
ASSUMPTIONS = declare(
    "assumptions",
    "The values of each scenario.",
    ("series", "period"),
    Columns("assumed value", float, "In the data's units, and after the series' transform"),
    Columns("unit", str, "The unit of `value`"),
    Columns("given", str, "As written; empty for a period filled in on the way"),
    _NAME,
)
JUDGEMENTS = declare(
    "judgement",
    "The judgement that was used (other commands that use it write it too).",
    ("model", "target", "period"),
    Columns("add", float, "The amount"),
    Columns("unit why made", str, "Its unit, reason and day"),
    Columns("based_on", str, "The model that it was added to"),
    Columns("set", float, "The figure that was set, in place of an amount"),
    Columns("measure", str, "The measure of either"),
)
OVERVIEW = declare(
    "overview",
    "The final figures of a round: each target by its own periods, by quarter and by year.",
    ("target", "measure", "period"),
    Columns("span", str, "The length of the period, such as `month`, `quarter` or `year`"),
    Columns("source", str, "As in `outlook.csv`"),
    Columns("forecast model_forecast", float, "The figure with judgement, and without"),
    Columns("q16 q84", float, "The 68% interval"),
)
REVISIONS = declare(
    "revisions",
    "With `--compare`, each figure of `overview.csv` beside that of the earlier round.",
    OVERVIEW.keys,
    Columns("previous forecast change", float, "The final figure then and now, and the change"),
    Columns("data", float, "The part from new and revised data, with estimating again on it"),
    Columns("model_change", float, "The part from other settings, on the earlier data"),
    Columns("judgement", float, "The change in the final figure's distance from the model's"),
)
