"""The tables that only some kinds of model return, through `Forecast.tables`."""

from mfcast.columns.declaration import Columns, optional
from mfcast.columns.forecasts import per_fit

TUNING = per_fit(
    "tuning",
    "Each point of a tuning grid (`fit` only).",
    optional("alpha lambda lambda1 lambda2 tightness covariance_weight", float, "The point"),
    Columns("score", float, "The tuning criterion; lower is better"),
    optional("standard_error", float, "Of a validation error, over its folds"),
    Columns("chosen", bool, "Whether the point was chosen"),
    extensible=True,
)
COEFFICIENT_PATH = per_fit(
    "coefficient_path",
    "The series that a penalised fit keeps at each strength of the penalty (`fit` only).",
    Columns("series", str, "The predictor"),
    Columns("lambda", float, "The penalty (`startime`: `lambda2`), with any other as chosen"),
    Columns("coefficient", float, "The sum of its lag coefficients, in the data's units"),
    Columns("size", float, "The standard deviation of its part of the fitted values"),
    Columns("chosen", bool, "Whether this penalty was chosen"),
)
DEBIASED = per_fit(
    "debiased",
    "The debiased coefficients of a penalised regression (`fit --inference`).",
    Columns("series", str, "The predictor"),
    Columns("lag", int, "0 is the newest"),
    Columns("coefficient standard_error", float, "In the data's units; the error is HAC"),
    Columns("lower upper pvalue", float, "The 95% interval, and the two-sided test of zero"),
)
GRANGER = per_fit(
    "granger",
    "Whether each series helps to predict the target, given the others (`fit --inference`).",
    Columns("series", str, "The predictor"),
    Columns("statistic", float, "The HAC Wald statistic of its debiased coefficients"),
    Columns("df", int, "The number of those coefficients"),
    Columns("pvalue", float, "Empty if the series repeats another, or has too many columns"),
    Columns("slope standard_error", float, "Of the sum of its lag coefficients"),
)
WEIGHTS = per_fit(
    "weights",
    "The members of a combination or of a pooled regression.",
    Columns("member", str, "A model, or a predictor"),
    Columns("weight forecast", float, "Its weight, and its own forecast"),
    Columns("sd", float, "That forecast's standard deviation"),
)
QUANTILE_COEFFICIENTS = per_fit(
    "quantile_coefficients",
    "Each regression of `quantile`, before sorting (`fit` only).",
    Columns("quantile", float, "Its probability"),
    Columns("series", str, "The predictor"),
    Columns("lag", int, "0 is the newest"),
    Columns("coefficient", float, "In the data's units"),
)
GROUPS = per_fit(
    "groups",
    "The runs of adjacent lags that `startime` adds up.",
    Columns("series", str, "The predictor"),
    Columns("group", int, "Numbered from the newest within the series"),
    Columns("first_lag last_lag", int, "The run; lag 0 is the newest"),
    Columns("coefficient", float, "That of each lag in it (their mean, if they are weighted)"),
)
GAMMAS = per_fit(
    "gammas",
    "The non-zero nodes of `startime`'s trees (`fit` only).",
    Columns("series", str, "The predictor"),
    Columns("first_lag last_lag", int, "The lags below the node"),
    Columns("gamma", float, "What it adds to their standardised slopes"),
)
PENALTY_TRACES = per_fit(
    "penalty_traces",
    "How `bayes_midas` tunes its penalties (`fit` only).",
    Columns("series", str, "The predictor"),
    Columns("chain sweep", int, "Counted from 1, burn-in included"),
    Columns("lambda", float, "The penalty after that sweep"),
)
DRAWS = per_fit(
    "draws",
    "Up to 250 evenly spaced draws from each chain of a sampler (`fit`).",
    Columns("parameter", str, "`forecast` (its mean given the draw), `slope[SERIES]` or another"),
    Columns("chain draw", int, "Counted from 1"),
    Columns("value", float, "A VAR's slopes are standardised; a regression's sum over the lags"),
)
SELECTION = per_fit(
    "selection",
    "The series that `bayes_midas` and `bma` select.",
    Columns("series", str, "The predictor"),
    Columns("selected", bool, "Whether the model selects it"),
    Columns("inclusion", float, "Its posterior inclusion probability"),
    Columns(
        "slope median lower upper",
        float,
        "The mean, median and 95% interval of the sum of its lag coefficients",
    ),
    optional("lambda", float, "Its final penalty, as a geometric mean over the chains"),
    extensible=True,
)
NETWORK = per_fit(
    "network",
    "One link per non-zero slope of a VAR.",
    Columns("from to", str, "The lagged column, and the equation"),
    Columns("weight", float, "The standardised slope"),
    Columns("periods_back", int, "The lag"),
    Columns("from_series to_series", str, "The two columns' series"),
)
CATEGORY_LINKS = per_fit(
    "category_links",
    "A VAR's links between the catalog's categories.",
    Columns("from to", str, "Categories. The target, or a series without one, is its own."),
    Columns("links", int, "The number of links"),
    Columns("out_degree in_degree", int, "All the links that leave `from`, and that reach `to`"),
)
ERROR_COVARIANCE = per_fit(
    "error_covariance",
    "The sparse covariance of a penalised VAR's standardised errors.",
    Columns("column other", str, "Each pair appears once."),
    Columns("covariance", float, "Non-zero values only"),
)
LINKS = per_fit(
    "links",
    "The links of `bayes_mfvar` whose inclusion probability is at least 0.5.",
    Columns("from to", str, "The lagged series, and the one that it predicts"),
    Columns("weight", float, "The mean of the link's non-zero draws"),
    Columns("periods_back", int, "The lag"),
    Columns("inclusion", float, "The inclusion probability"),
    Columns("lower upper", float, "The 95% interval of all draws, zeros included"),
)
LATENT = per_fit(
    "latent",
    "The slower series' unobserved months, as `latent_bvar` estimates them.",
    Columns("series subperiod", str, "The series and the month"),
    Columns("value lower upper", float, "The posterior mean and 95% interval"),
)
MONTHLY = per_fit(
    "monthly",
    "A quarterly target month by month, from `dfm` and `latent_bvar` (`fit` and `nowcast`).",
    Columns("month", str, "The month"),
    Columns("value lower upper", float, "The estimate and its 95% range, in the target's units"),
    Columns(
        "source", str, "`published` if its quarter is; else `nowcast`, or `forecast` if no data"
    ),
    Columns("published", float, "The value of its quarter"),
)
FACTORS = per_fit(
    "factors",
    "The smoothed factors of `dfm` (`fit` and `nowcast`).",
    Columns("factor month", str, "A factor is named after its block."),
    Columns("value", float, "In standard deviations"),
)
LOADINGS = per_fit(
    "loadings",
    "How each series depends on those factors.",
    Columns("factor series", str, "Only the factors of the series' blocks"),
    Columns("loading", float, "With both in standard deviations"),
    Columns("explained", float, "The share of the series' monthly variance due to all factors"),
    Columns("idiosyncratic_ar1", float, "The autocorrelation of the rest"),
)
INDICATOR = per_fit(
    "indicator",
    "The coincident indicator of `hier_mfvar`; `period` runs over the sample.",
    Columns("indicator actual", float, "The indicator and the target"),
    optional("to_month_1 to_month_2", float, "From the relations up to each month"),
    Columns("all_columns", float, "From all columns, without selection"),
    extensible=True,
)
INDICATOR_CORRELATIONS = per_fit(
    "indicator_correlations",
    "How closely each version of that indicator follows the target.",
    Columns("version", str, "A column of `indicator.csv`"),
    Columns("n_columns", int, "The number of columns that it uses"),
    Columns("correlation", float, "With the target, in sample"),
)
INDICATOR_RELEASES = per_fit(
    "indicator_releases",
    "That correlation, release by release.",
    Columns("days_after_end", int, "From the period's last day to the release"),
    Columns("released", str, "The columns that it adds"),
    Columns("n_columns", int, "All that are out by then"),
    Columns("correlation", float, "Of their indicator with the target"),
)
RELATIONS = per_fit(
    "relations",
    "The columns that make up that indicator, at each origin.",
    Columns("series column", str, "The selected column, and its series"),
    Columns("covariance", float, "Between its error and the target's"),
    Columns("weight", float, "Its standardised weight in the indicator"),
    Columns("lambda threshold", float, "The penalties that selected it"),
    Columns("category", str, "The series' category, or its name if it has none"),
)
LAG_ORDERS = per_fit(
    "lag_orders",
    "The orders that `lag_criterion` compares.",
    Columns("lags n_slopes", int, "The order, and its non-zero slopes"),
    Columns("aic bic", float, "Lower is better"),
    Columns("chosen", bool, "Whether the order was chosen"),
)
COMPONENTS = per_fit(
    "components",
    "The parts of a `bottom_up` forecast.",
    Columns("component subtotal", str, "The series, and the heading that it is added under"),
    Columns("forecast sd", float, "Its own forecast, in its own units"),
    Columns("weight contribution", float, "Its weight, and that times its forecast"),
)
