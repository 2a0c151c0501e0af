from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.covariance import graphical_lasso as scikit_graphical_lasso
from sklearn.linear_model import Lasso, LinearRegression, Ridge

import mfcast
from mfcast.design.stacked.stack import build_stack
from mfcast.models.vars.bvar import Bvar
from mfcast.models.vars.covariance import (
    conditioned,
    graphical_lasso,
    sparse_covariance,
    validated_threshold,
)
from mfcast.models.vars.hier_mfvar.model import HierMfvar
from tests.economy import config_for, daily_series, monthly_economy, releases_of, task_for

CONFIGS = Path(__file__).parents[3] / "configs"
FRAME = monthly_economy(predictors=2)
LABELS = ["gdp", "x0 m3", "x0 m2", "x0 m1", "x1 m3", "x1 m2", "x1 m1"]
ROWS = np.column_stack(
    [FRAME["gdp"].dropna(), *(FRAME[x].to_numpy().reshape(-1, 3)[:, ::-1] for x in ("x0", "x1"))]
)
KNOWN = ROWS[:-1]  # to 2019Q3
STANDARD = (KNOWN - KNOWN.mean(axis=0)) / KNOWN.std(axis=0, ddof=1)


def fit(model, vintage="2019-10-20", frames=FRAME, **keys):
    results = mfcast.fit(config_for(frames, {"m": model}), vintage=vintage, **keys)
    assert results.forecasts["status"].tolist() == ["ok"]
    return results


def slopes_of(results):
    table = results.network.pivot(index="to", columns="from", values="weight")
    return table.reindex(index=LABELS, columns=LABELS).fillna(0).to_numpy()


def task_at(origin):
    gdp = FRAME["gdp"].dropna()
    series = [releases_of(name, "monthly", FRAME.index, FRAME[name]) for name in ("x0", "x1")]
    return task_for([releases_of("gdp", "quarterly", gdp.index, gdp), *series], "2019Q4", origin)


def test_conditioning_matches_the_closed_form():
    rng = np.random.default_rng(0)
    B, root, recent = (
        0.3 * rng.normal(size=(4, 8)),
        rng.normal(size=(4, 4)),
        rng.normal(size=(5, 4)),
    )
    recent[2, 1] = recent[3, [0, 2]] = recent[4, :3] = np.nan
    # The three rows to come solve A y = c + shocks.
    first, second = B[:, :4], B[:, 4:]
    A = np.eye(12) - np.kron(np.eye(3, k=-1), first) - np.kron(np.eye(3, k=-2), second)
    c = np.concatenate([first @ recent[1] + second @ recent[0], second @ recent[1], np.zeros(4)])
    mean, factor = np.linalg.solve(A, c), np.linalg.solve(A, np.kron(np.eye(3), root))
    joint, values = factor @ factor.T, recent[2:].ravel()
    seen = ~np.isnan(values)
    gain = joint[8, seen] @ np.linalg.inv(joint[np.ix_(seen, seen)])

    outcome = conditioned(B, recent, root @ root.T)

    assert outcome.mean == pytest.approx(mean[8] + gain @ (values - mean)[seen])
    assert outcome.variance == pytest.approx(joint[8, 8] - gain @ joint[seen, 8])
    assert_allclose(outcome.weights[2:].ravel()[seen], gain)


@pytest.mark.parametrize(("n", "threshold"), [(200, 0.05), (5, 0.05), (3, 0.3)])
def test_the_sparse_covariance_matches_a_conic_solver(n, threshold):
    errors, series = np.random.default_rng(1).normal(size=(n, 8)), np.repeat([0, 1, 2], [1, 3, 4])
    sample, S = errors.T @ errors / n, cp.Variable((8, 8), symmetric=True)
    size = cp.sum(cp.abs(cp.multiply(series[:, None] != series, S)))
    objective = cp.sum_squares(S - sample) / 2 + threshold * size
    cp.Problem(cp.Minimize(objective), [S >> 0.005 * np.eye(8)]).solve(solver="CLARABEL")

    ours = sparse_covariance(sample, series, threshold)

    assert_allclose(ours, S.value, atol=2e-4)  # the oracle's own accuracy
    assert np.linalg.eigvalsh(ours)[0] >= 0.005 - 1e-12
    assert (ours == 0).any()


def test_the_threshold_removes_noise_but_not_a_common_factor():
    rng, series = np.random.default_rng(0), np.arange(20)
    noise = rng.normal(size=(100, 20))

    assert validated_threshold(noise, series) > 0.15
    assert validated_threshold(noise + rng.normal(size=(100, 1)), series) < 0.1


@pytest.mark.parametrize(
    ("settings", "peer"),
    [
        ({}, LinearRegression(fit_intercept=False)),
        ({"penalty": "ridge", "lambda": 30}, Ridge(30, fit_intercept=False)),
        ({"penalty": "lasso", "lambda": 5}, Lasso(5 / 78, fit_intercept=False, tol=1e-12)),
    ],
)
def test_the_rivals_match_scikit_learn(settings, peer):
    expected = peer.fit(STANDARD[:-1], STANDARD[1:]).coef_

    assert_allclose(slopes_of(fit({"kind": "var", **settings})), expected, atol=1e-6)


def test_least_squares_conditioned_is_the_regression_on_what_is_published():
    published = [2, 3, 5, 6]
    rows = (ROWS - KNOWN.mean(axis=0)) / KNOWN.std(axis=0, ddof=1)
    X = np.column_stack([rows[:-1], rows[1:, published]])
    expected = LinearRegression(fit_intercept=False).fit(X[:-1], rows[1:-1, 0]).predict(X[-1:])

    results = fit({"kind": "var", "threshold": 0, "covariance_shrinkage": 0}, "2019-12-20")

    in_units = KNOWN[:, 0].mean() + KNOWN[:, 0].std(ddof=1) * expected
    assert_allclose(results.forecasts["forecast"], in_units)


def test_iterating_the_written_coefficients_gives_the_later_forecast():
    results = fit({"kind": "hier_mfvar", "lags": 2, "lambda": 0.5}, period="2020Q1")
    paths = {name: FRAME.loc[:"2019-09", name].dropna().tolist() for name in FRAME}
    paths["intercept"] = [1.0]

    for _ in range(2):
        row = {
            equation: sum(t.coefficient * paths[t.series][-1 - t.lag] for t in terms.itertuples())
            for equation, terms in results.coefficients.groupby("equation")
        }
        for label in reversed(LABELS):
            paths[label.split()[0]].append(row[label])

    assert results.coefficients["lag"].max() > 2
    assert results.forecasts["forecast"].iloc[0] == pytest.approx(row["gdp"])


@pytest.mark.parametrize("score_on", ["all", "target"])
def test_rolling_validation_matches_its_definition(score_on):
    model = {"kind": "var", "penalty": "lasso", "lambda": [2, 20], "validation_periods": 5}
    scores = np.zeros(2)
    for start in range(5):
        window = STANDARD[start : start + 74]
        scale = window.std(axis=0, ddof=1)
        rows = (STANDARD[start : start + 75] - window.mean(axis=0)) / scale
        for k, lam in enumerate((20, 2)):
            peer = Lasso(lam / 73, fit_intercept=False).fit(rows[:-2], rows[1:-1])
            errors = (rows[-1] - peer.predict(rows[-2:-1])[0]) * scale
            scores[k] += np.mean(errors[: 1 if score_on == "target" else None] ** 2) / 5

    assert_allclose(fit(model | {"score_on": score_on}).tuning["score"], scores, rtol=2e-3)


def test_one_standard_error_takes_a_stronger_penalty():
    lowest, cautious = (
        fit({"kind": "hier_mfvar", "rule": rule}).diagnostics["lambda"].iloc[0]
        for rule in ("min", "one_se")
    )

    assert cautious > lowest


def test_the_gls_refit_is_optimal_for_the_first_fits_covariance():
    model = {"kind": "hier_mfvar", "lambda": 6, "lasso_blocks": ["own", "higher_on_lower"]}
    table = fit(model).error_covariance.pivot(index="column", columns="other", values="covariance")
    upper = table.reindex(index=LABELS, columns=LABELS).fillna(0).to_numpy()
    precision = np.linalg.inv(upper + np.triu(upper, 1).T)

    B = slopes_of(fit(model | {"gls": True}))

    # Where the penalty is the lasso, the gradient of an active slope is lambda.
    gradient = precision @ (STANDARD[1:] - STANDARD[:-1] @ B.T).T @ STANDARD[:-1]
    active = B[:, 1:] != 0
    assert active.any()
    assert_allclose(gradient[:, 1:][active], 6 * np.sign(B[:, 1:][active]), rtol=1e-3)


def test_the_indicator_is_the_rescaled_first_component_of_the_published_relations():
    results = fit({"kind": "hier_mfvar", "nowcast": "indicator"}, "2019-12-20")
    selected = [LABELS.index(label) for label in results.relations["column"]]
    rows = (ROWS - KNOWN.mean(axis=0)) / KNOWN.std(axis=0, ddof=1)

    def rescaled(columns):
        component = rows[:, columns] @ np.linalg.svd(STANDARD[:, columns])[2][0]
        return np.polyval(np.polyfit(component[:-1], KNOWN[:, 0], 1), component)

    published = rescaled([column for column in selected if not LABELS[column].endswith("m3")])
    assert_allclose(results.indicator["actual"], KNOWN[:, 0])
    assert_allclose(results.indicator["indicator"], rescaled(selected)[:-1])
    assert_allclose(results.indicator["to_month_2"], published[:-1])
    assert results.forecasts["forecast"].iloc[0] == pytest.approx(published[-1])
    assert results.contributions["contribution"].sum() == pytest.approx(published[-1])


def test_the_reference_indicator(reference_data):
    files = (reference_data / f"data/mfvar-small/{name}.csv" for name in ("monthly", "quarterly"))
    frames = [pd.read_csv(file, index_col=0, parse_dates=True) for file in files]
    models, as_in_the_paper = {"m": {"kind": "hier_mfvar", "lambda": 2.596}}, {"outliers": "keep"}
    config = config_for(frames, models, target="GDPC1", sample=as_in_the_paper)

    table = mfcast.fit(config, vintage="2019-01-20").indicator_correlations.set_index("version")

    assert table.loc["indicator", "n_columns"] == 16
    assert_allclose(
        table.loc[["indicator", "all_columns"], "correlation"], [0.7429, 0.7216], atol=5e-5
    )


def test_category_links_count_the_network():
    results = fit({"kind": "hier_mfvar", "lambda": 2, "lags": 2})

    counted = results.network.groupby(["from_series", "to_series"]).size()
    links = results.category_links.set_index(["from", "to"])["links"]
    assert links[links > 0].to_dict() == counted.to_dict()


def test_the_minnesota_var_matches_sequential_updating():
    """The evidence is the product of one-step t densities, and the nowcast conditions the next."""
    model = Bvar(tightness=0.3, covariance_weight=3, lags=2, persistence={"x0": 0.5})
    task = task_at("2019-12-20")
    stack = build_stack(task.panel, task.sample, model)
    Y, Z, sd = stack.Y, stack.Z, stack.scale
    own = [0, 1, 1, 1, 4, 4, 4]
    psi = np.array([np.linalg.lstsq(Z[:, [j]], Y[:, i])[1][0] / len(Y) for i, j in enumerate(own)])
    M, V = np.zeros((14, 7)), np.diag(0.09 / np.concatenate([psi, 4 * psi]))
    M[1, 1:4] = np.array([0.125, 0.25, 0.5]) * sd[1] / sd[1:4]
    S, degrees, evidence = 3 * np.diag(psi), 5, 0.0
    for z, y in zip(Z, Y, strict=True):
        spread, error = 1 + z @ V @ z, y - z @ M
        evidence += stats.multivariate_t(z @ M, spread * S / degrees, degrees).logpdf(y)
        M, S = M + np.outer(V @ z, error) / spread, S + np.outer(error, error) / spread
        V, degrees = V - np.outer(V @ z, V @ z) / spread, degrees + 1
    z, seen = np.concatenate([Y[-1], Y[-2]]), [0, 2, 3, 5, 6]
    shape = ((1 + z @ V @ z) * S / degrees)[np.ix_(seen, seen)]
    grid = np.linspace(-12, 12, 4001)
    points = np.column_stack([grid, np.tile(stack.recent[-1, seen[1:]], (grid.size, 1))])
    density = stats.multivariate_t((z @ M)[seen], shape, degrees).pdf(points)
    mean = np.average(grid, weights=density)

    forecast = model.forecast(task)

    assert forecast.diagnostics["log_evidence"] == pytest.approx(evidence)
    assert forecast.distribution.mean == pytest.approx(stack.centre[0] + sd[0] * mean)
    variance = np.average((grid - mean) ** 2, weights=density)
    assert forecast.distribution.sd == pytest.approx(sd[0] * np.sqrt(variance))


def test_the_minnesota_prior_loosens_for_a_predictable_system():
    noise = FRAME.where(FRAME.isna(), np.random.default_rng(0).normal(size=FRAME.shape))

    tight, loose = (fit({"kind": "bvar"}, frames=f).diagnostics.iloc[0] for f in (noise, FRAME))

    assert tight["tightness"] < loose["tightness"]
    assert tight["covariance_weight"] > loose["covariance_weight"]


def test_intervals_narrow_as_the_quarter_is_published():
    days = ("2019-10-20", "2019-11-20", "2019-12-31")

    early, middle, late = (HierMfvar().forecast(task_at(day)).distribution.sd for day in days)

    assert early > middle > late


@pytest.mark.parametrize(
    "model",
    [
        {"kind": "hier_mfvar", "validation_periods": 2},
        {"kind": "hier_mfvar", "validation_periods": 2, "ragged_edge": "shift"},
        {"kind": "hier_mfvar", "predictors": []},
        {"kind": "var", "aggregate": True},
        {"kind": "bvar", "ragged_edge": "shift"},
    ],
)
def test_weekly_and_daily_series_enter(model):
    frames = [FRAME, daily_series(), daily_series(seed=2, name="claims").resample("W-FRI").mean()]

    results = fit(model, "2019-11-20", frames)

    columns = 1 if "predictors" in model else 5 if "aggregate" in model else 79
    assert results.diagnostics["n_columns"].tolist() == [columns]
    assert results.contributions["contribution"].sum() == pytest.approx(
        results.forecasts["forecast"].iloc[0]
    )


def test_least_squares_on_too_many_columns_gives_both_counts():
    config = config_for(FRAME, {"m": {"kind": "var", "lags": 3}}, sample={"window": 20})

    assert "20 quarterly periods, 21 columns" in mfcast.nowcast(config)["status"].iloc[0]


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ({"kind": "var", "lambda": 1}, "penalty: ridge"),
        ({"kind": "hier_mfvar", "nowcast": "indicator", "ragged_edge": "shift"}, "edge: condition"),
    ],
)
def test_settings_that_cannot_go_together_are_refused(model, text):
    with pytest.raises(mfcast.ConfigError, match=text):
        fit(model)


def test_on_the_bundled_panel_it_screens_says_so_and_learns_through_the_quarter():
    overrides = ["models.h.kind=hier_mfvar", "models.h.retune_every=8", "backtest.horizons=[2m,0d]"]
    config = mfcast.load_config(CONFIGS / "us_gdp.yaml", overrides)

    results = mfcast.backtest(config, models="ar,h", jobs=1)

    errors = results.set_index(["model", "horizon"])["rmsfe"]
    assert errors["h", "0d"] < min(errors["h", "2m"], errors["ar", "0d"])
    assert errors["h", "2m"] < errors["ar", "2m"]
    assert any("kept the 10 predictors" in str(warning) for warning in results.warnings)


@pytest.mark.parametrize(("size", "columns"), [("small", 22), ("medium", 52)])
def test_the_papers_systems_run(size, columns):
    results = mfcast.fit(CONFIGS / f"hier_mfvar_{size}.yaml", vintage="2019-02-15", jobs=1)

    assert (results.forecasts["status"] == "ok").all()
    assert results.diagnostics.set_index("model").loc["hier_mfvar", "n_columns"] == columns


def test_a_default_nowcast_learns_from_the_current_quarter():
    config = mfcast.load_config(CONFIGS / "us_gdp.yaml", ["models=[ar, hier_mfvar]"])

    early, late = (
        mfcast.nowcast(config, vintage=day, period="2019Q4", models="hier_mfvar")["forecast"].item()
        for day in ("2019-11-15", "2020-01-20")
    )

    assert abs(late - early) > 0.01


@pytest.mark.parametrize(("n", "p"), [(100, 8), (15, 25)])
def test_the_graphical_lasso_matches_scikit_learn(n, p):
    rng = np.random.default_rng(0)
    errors = rng.normal(size=(n, 2)) @ rng.normal(size=(2, p)) + rng.normal(size=(n, p))
    correlation = np.corrcoef(errors.T)

    expected = scikit_graphical_lasso(correlation, 0.15, tol=1e-9, enet_tol=1e-12, max_iter=999)[0]

    assert_allclose(graphical_lasso(correlation, 0.15), expected, atol=1e-5)  # both are iterative
