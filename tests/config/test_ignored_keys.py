"""No setting is ignored: a key either changes what a model gives, or is refused."""

import json

import numpy as np
import pytest

import mfcast
from mfcast.analysis.run import load_data
from mfcast.commands.kinds import settings_table
from mfcast.models.combining.pooling import FittedPool
from mfcast.models.registry import KINDS, model_class
from mfcast.models.regressions.variance import variance_factor
from mfcast.models.sampling import Convergence
from mfcast.models.task import Task
from mfcast.panel.panel import Panel
from mfcast.panel.periods import period_span
from mfcast.prepare.sample import Sample
from tests.economy import config_for, monthly_economy

FRAME = monthly_economy(months=150, predictors=3)
DAY = "2012-05-20"
SHORT_CHAINS = {"draws": 40, "burn_in": 10, "chains": 1}
# These need members, a file or code. Their keys are tried in the tests below the experiment.
APART = ("combination", "bottom_up", "external", "python")
OTHER_VALUES = {
    "predictors": ["x0"], "without": ["x1"], "variance": ["x2"], "lags": 5, "target_lags": 2,
    "degree": 1, "jacobi": [5, 5], "gegenbauer": 9, "edge_order": 1, "folds": 3,
    "validation_periods": 6, "max_df_share": 0.03, "retune_every": 4, "lambda": 0.05,
    "n_lambdas": 4, "lambda_min_ratio": 0.2, "alpha": 1, "lambda1": 0.02, "lambda2": 0.02,
    "tree": [2], "max_columns": 1, "spans": [1, 2], "max_predictors": 1, "draws": 30,
    "burn_in": 5, "chains": 2, "dampening": 0.3, "prior_inclusion": 0.01, "slab_variance": 3,
    "wishart_scale": 3, "wishart_degrees": 20, "variance_shape": 5, "variance_scale": 5,
    "tightness": 0.7, "lag_decay": 2, "persistence": 0.5,
    "steady_state": {"gdp": [5, 6]}, "threshold": 0.3, "covariance_shrinkage": 0.6,
    "priorities": {"monthly": [3, 2, 1]}, "covariance_weight": 3, "restrictions": 0, "g": 3,
    "history": 20, "factors": 3, "quantiles": [0.3], "factor_order": 1, "max_iterations": 2,
    "tolerance": 0.1, "refit_every": 1, "blocks": {"a": "all", "b": ["x0", "x1"]}, "order": 2,
    "lasso_blocks": ["own"], "idiosyncratic_ar1": True, "em_sweeps": 3,
    "lambda_prior": [3, 3], "prior_series": 5,
}  # fmt: skip
# On this economy these change nothing, though they do on others.
NEED_OTHER_DATA = {
    "release": "vintages",
    "groups": "categories",
    "screen_on": "more predictors than the screen keeps",
    "shift": "predictors with different release lags",
    "targets": "a second quarterly series",
    "selection": "a series on the border of being selected",
    "edge_order": "a weekly series, which a joint edge leaves to its own past",
    "max_draws": "chains that do not converge",
    "preset": "what the keys that it sets need; test_presets.py tries it",
    "relations": "more columns than the paper's search has thresholds",
    "refine": "more columns than the criterion allows",
}


def other_values(kind, key):
    if key in OTHER_VALUES:
        return [OTHER_VALUES[key]]
    row = settings_table(kind).set_index("setting").loc[key]
    choices = row["choices"].split(", ") if row["choices"] else ["true", "false"]
    return [choice for choice in choices if choice not in (row["default"], "optimal_pool")]


def outcome(model, releases):
    """Everything that a user could see of a fit."""
    period = releases["gdp"].calendar.periods_in("2012Q2").start
    task = Task(Panel(releases, period_span(DAY)[0], "gdp", period), Sample(), "m", 1, True)
    try:
        fitted = FittedPool.fit(model, task) if getattr(model, "pool", None) else model.fit(task)
        made, widening = fitted.forecast, variance_factor(model, task)
    except mfcast.MfcastError:
        return None
    tables = [[np.asarray(column).tolist() for column in t.values()] for t in made.tables.values()]
    return repr([made.distribution.mean, made.distribution.sd, widening, made.diagnostics, tables])


def experiment(name, context, releases):
    """Each key that is accepted and changes nothing, or is refused and changes something."""
    kind = model_class(name)
    base = {key: value for key, value in SHORT_CHAINS.items() if key in kind.model_fields} | context
    before = outcome(kind.model_validate(base), releases)
    hidden = [key for key in ("degree", "jacobi", "gegenbauer") if key in kind.model_fields]
    for key in dict.fromkeys([*settings_table(kind)["setting"], *hidden]):
        if key in context or key in NEED_OTHER_DATA or before is None:
            continue
        values = other_values(kind, key)
        if "preset" in context and key in kind.paper:
            values = [value for value in [kind.model_fields[key].default] if value] or values
        models = [kind.model_validate(base | {key: value}) for value in values]
        refused = [any(ignored.key == (key,) for ignored in m.ignored_keys()) for m in models]
        if all(refused) and key in ("lag_criterion", "pool"):
            continue  # a table of one lag order and a failed fit are no effects to speak of
        if all(refused) == any(outcome(model, releases) != before for model in models):
            yield key, "refused" if all(refused) else "accepted"


@pytest.fixture(scope="module")
def releases():
    return load_data(mfcast.load_config(config_for(FRAME, ["ar"])))[0]


@pytest.mark.parametrize(
    ("kind", "context"),
    [
        *((kind, {}) for kind in KINDS if kind not in APART),
        ("ridge", {"basis": "jacobi", "ragged_edge": "forecast", "tuning": "rolling"}),
        ("ridge", {"basis": "aggregate", "tuning": "bic"}),
        ("ridge", {"lambda": 1}),
        ("sg_lasso", {"preset": "paper"}),
        ("bayes_midas", {"preset": "paper", "penalty_by": "monte_carlo_em"}),
        ("ridge", {"predictors": []}),
        ("umidas", {"aggregation": "flow", "lags": 6}),
        ("var", {"penalty": "ridge"}),
    ],
    ids=str,
)
def test_a_key_changes_the_fit_or_is_refused(kind, context, releases, monkeypatch):
    monkeypatch.setattr(Convergence, "converged", True)  # so that short chains stay short

    assert list(experiment(kind, context, releases)) == []


def load(models, overrides=(), **keys):
    return mfcast.load_config(config_for(FRAME, models) | keys, overrides)


def refusal(models, **keys):
    with pytest.raises(mfcast.ConfigError, match="has no effect") as error:
        load(models, **keys)
    return ".".join(map(str, error.value.key)), error.value.cause


def test_the_error_has_the_line_and_the_choice(tmp_path):
    config = tmp_path / "config.yaml"
    lines = ["data: {sources: a.csv}", "target: y", "models:", "  ridge:", "    jacobi: [1, 0]"]
    config.write_text("\n".join(lines))

    with pytest.raises(mfcast.ConfigError, match="goes with `basis: jacobi`") as error:
        mfcast.load_config(config)

    assert error.value.line == 5


PAIR = {"kind": "combination", "members": ["ar", "mean"]}
PARTS = {"kind": "bottom_up", "components": {"x0": [], "x1": ["x2"]}}


@pytest.mark.parametrize(
    ("model", "key", "needs"),
    [
        (PAIR | {"method": "median", "weights": {"ar": 100}}, "weights", "`method: mean`"),
        (PAIR | {"trim": 0.4}, "trim", "`method: trimmed_mean`"),
        (PAIR | {"intervals": "pool", "past": 4}, "past", "`intervals: calibrated`"),
        (PAIR | {"method": "optimal_pool", "intervals": "leader"}, "intervals", "`method: mean`"),
        ({"kind": "midas", "degree": 1}, "degree", "no such setting"),
        ({"kind": "ridge", "basis": {"x0": "none"}, "jacobi": [2, 2]}, "jacobi", "`basis: jacobi`"),
        ({"kind": "ridge", "vary": {"gegenbauer": [1, 2]}}, "vary.gegenbauer", "`basis: gegen"),
        ({"kind": "midas", "edge_order": 2, "vary": {"lags": [3, 6]}}, "edge_order", "forecast`"),
        (
            {"kind": "ar", "sample": {"outliers": "keep", "outlier_sds": 3}},
            "sample.outlier_sds",
            "treat",
        ),
        ({"kind": "external", "path": "a.csv", "sample": {"window": 9}}, "sample", "no such"),
        (PARTS | {"weights": "estimated", "total": "x2"}, "total", "`weights: shares`"),
        (
            PARTS | {"weights": "estimated", "components": {"x0": {"sign": -1}}},
            "components.x0.sign",
            "shares",
        ),
        (PARTS | {"model": {"degree": 2}}, "model.degree", "`basis: legendre`"),
    ],
)
def test_a_models_key_without_effect_is_refused(model, key, needs):
    place, cause = refusal({"m": model})

    assert place == f"models.m.{key}"
    assert needs in cause


@pytest.mark.parametrize(
    ("keys", "key"),
    [
        ({"sample": {"outliers": "keep", "outlier_sds": 4}}, "sample.outlier_sds"),
        ({"data": {"sources": [{"path": "a.csv", "vintages": False}]}}, "data.sources.0.vintages"),
        ({"data": {"sources": [{"fred": "GDP", "sheet": "2"}]}}, "data.sources.0.sheet"),
        ({"data": {"sources": "a.csv", "retries": 1}}, "data.retries"),
    ],
)
def test_another_sections_key_without_effect_is_refused(keys, key):
    assert refusal(["ar"], **keys)[0] == key


def test_a_key_that_some_series_component_or_model_uses_is_accepted():
    models = {
        "mixed": {"kind": "ridge", "basis": {"x0": "jacobi"}, "jacobi": [2, 2], "degree": 2},
        "parts": PARTS | {"model": {"lags": 3}},
        "treating": {"kind": "ar", "sample": {"outliers": "treat"}},
    }

    config = load(models, sample={"outliers": "keep", "outlier_sds": 4})

    assert config.models["mixed"].jacobi == (2, 2)


def test_a_key_for_some_variants_reaches_those_and_the_stored_config_loads():
    search = {"kind": "ridge", "jacobi": [4, 0], "vary": {"basis": ["jacobi", "none"]}}

    results = mfcast.fit(config_for(FRAME, {"r": search}), vintage=DAY, jobs=1)

    stored = json.loads(json.dumps(results.run["config"])) | {"data": {"sources": "a.csv"}}
    assert [model.jacobi for model in mfcast.load_config(stored).models.values()] == [
        (4, 0),
        (1, 0),
    ]


def test_every_kinds_dump_loads_again():
    config = load([kind for kind in KINDS if kind not in APART[1:]], data={"sources": "a.csv"})

    assert mfcast.load_config(config.model_dump(mode="json")).models == config.models


def test_an_override_of_a_choice_drops_what_went_with_the_former_choice():
    models = {"m": PAIR | {"weights": {"ar": 3}}}

    assert load(models, ["models.m.method=median"]).models["m"].weights == {}
    with pytest.raises(mfcast.ConfigError, match="trim has no effect"):
        load(models, ["models.m.method=median", "models.m.trim=0.1"])


def test_the_help_says_what_a_key_goes_with():
    described = mfcast.kinds("var").set_index("setting")["description"]

    assert described["weights"].endswith("It goes with `aggregate: true`.")
    assert "degree" not in set(mfcast.kinds("midas")["setting"])
