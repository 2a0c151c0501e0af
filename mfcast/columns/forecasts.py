"""The forecasts, and the tables that most kinds of model fill."""

from mfcast.columns.declaration import Columns, ResultTable, declare, optional

# What tells one forecast from another. The origin is the day on which it was made.
KEYS = ("model", "target", "period", "horizon", "origin")
QUANTILES = {"q05": 0.05, "q16": 0.16, "q50": 0.5, "q84": 0.84, "q95": 0.95}
# The `series` of the row of contributions that belongs to no series.
BASELINE = "baseline"


def per_fit(name: str, meaning: str, *columns: Columns, extensible: bool = False) -> ResultTable:
    """Declare a table that a model fills, whose rows stand under their forecast's KEYS."""
    return declare(name, meaning, KEYS, *columns, extensible=extensible)


POINT = (
    Columns(
        "days_to_end",
        int,
        "Days from the origin to the period's last day. In a nowcast, `horizon` is this number, "
        "as `46d`.",
    ),
    Columns("origin", str, "The day on which the forecast was made"),
    Columns("forecast", float, "The predictive mean"),
)
DISTRIBUTION = (
    Columns("sd", float, "The predictive standard deviation"),
    Columns(" ".join(QUANTILES), float, "Predictive quantiles"),
    Columns("prob_negative", float, "The probability of a value below zero"),
    Columns("actual", float, "The outcome, in the release that `evaluation.actual` names"),
    Columns("crps", float, "The continuous ranked probability score; lower is better"),
    Columns("log_score", float, "The log density at the outcome; higher is better"),
    Columns("pit", float, "The distribution function at the outcome"),
    Columns("status", str, "`ok`, or why the fit failed, which leaves the forecast empty"),
)

FORECASTS = declare(
    "forecasts",
    "Each model's forecast of each period from each origin.",
    KEYS[:-1],
    *POINT,
    *DISTRIBUTION,
    Columns("steps", int, "Periods from the newest outcome published at the origin to this one"),
    optional("previous_origin", str, "In a nowcast, the day of the last recorded one"),
    optional("previous change", float, "That nowcast, and the change since"),
)
CONTRIBUTIONS = per_fit(
    "contributions",
    "Each series' part of a forecast; with the baseline, the parts add up to it.",
    Columns("series", str, "A series, or `baseline`: in a regression, the target's mean"),
    Columns("contribution", float, "What the series adds by its distance from its own mean"),
)
COEFFICIENTS = per_fit(
    "coefficients",
    "The non-zero coefficients, in the units of the transformed data.",
    Columns("equation series", str, "The two sides of the equation. The constant is `intercept`."),
    Columns("lag", int, "Lag 0 is the newest value used."),
    Columns("coefficient", float, "The estimate, or the posterior mean"),
    optional("inclusion lower upper", float, "Its inclusion probability and 95% interval"),
    extensible=True,
)
DIAGNOSTICS = per_fit(
    "diagnostics",
    "One row about each fit; a kind's page explains its own columns.",
    optional("sample_start sample_end", str, "The sample used"),
    optional("n_periods n_series n_selected n_columns", int, "The size of the fit"),
    optional("alpha lambda lambda1 lambda2 threshold", float, "The penalties chosen"),
    optional("df", float, "The degrees of freedom"),
    optional("tuned_at estimated_at", str, "The period of the last tuning or estimation"),
    optional("sd_factor", float, "What `variance` multiplied the sd by"),
    optional("converged", bool, "Whether the solver converged"),
    optional("draws", int, "A sampler's sweeps per chain"),
    optional("rhat ess mc_error acceptance", float, "A sampler's convergence"),
    optional("n_links n_conditions", int, "A VAR's links, and values conditioned on"),
    optional("tightness covariance_weight log_evidence", float, "A Bayesian VAR's prior"),
    optional("prior_inclusion dampening dampening_sd explosive_share", float, "See `bayes_mfvar`"),
    optional("factors", int, "The number of factors"),
    optional("variance_share", float, "The share of variance that they explain"),
    optional("log_likelihood", float, "That of the standardised data, in `dfm`"),
    optional("iterations", int, "Its EM steps"),
    optional("aggregation", str, "How it adds up the target's months"),
    optional("discrepancy", float, "By how much components usually miss their total"),
    optional("n_members n_past", int, "A combination's members and past periods"),
    optional(
        "spread_factor estimation_factor crisis_factor",
        float,
        "What past errors, estimation error and the risk of a crisis multiplied the sd by",
    ),
    optional(
        "season_factor volatility_factor",
        float,
        "The same for the season, and for a combination's members without a record of their own",
    ),
    optional("usual_error", float, "The RMSFE at this horizon in calm times"),
    optional("relations", str, "The leads and other readings that it found"),
    optional("against_sign", str, "Series left out for contradicting their `sign`"),
    extensible=True,
)
FINDINGS = per_fit(
    "findings",
    "What `fit` says about each model.",
    Columns("finding", str, "One sentence"),
)
REPAIRS = declare(
    "repairs",
    "Each flaw in the data that was mended, and each value that was left out.",
    ("series", "period"),
    Columns("cause", str, "What was found. `period` is empty if that concerns the whole series."),
    Columns("action", str, "What was done, and the setting that overrules it"),
)
