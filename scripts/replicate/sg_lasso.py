"""Rerun the simulations of Babii, Ghysels and Striaukas, and their US nowcasts.

python -m scripts.replicate.sg_lasso --help
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.linalg import block_diag
from scipy.signal import lfilter

import mfcast
from mfcast.arrays import Floats
from scripts.reference_data import real_time_config
from scripts.replicate.figures import Figure, figure_table, mean_figure, published
from scripts.replicate.options import Options, Part, reference_path, run_parts, sources_of

LAGS, OWN_LAGS, BURN_IN, HELD_OUT = 12, 5, 200, 400
SAMPLES, BETA_SHAPES = (50, 100, 200), ((1, 3), (2, 3), (2, 2))
DENSITIES = np.array([stats.beta.pdf(np.arange(LAGS) / LAGS, *shape) for shape in BETA_SHAPES])
# Table A.3, baseline: the sg-LASSO's squared error of each of those weight functions.
PAPER_WEIGHTS = {50: (0.652, 0.625, 0.537), 100: (0.247, 0.268, 0.216), 200: (0.106, 0.118, 0.092)}
# Table 1, at 2m, 1m and 0d: the RMSE, from its ratio to the AR(1)'s, and the DM statistic.
PAPER_APPLICATION = {
    "AR(1)": 2.056 * np.ones(3),
    "sg-LASSO": 2.056 * np.array([0.739, 0.725, 0.701]),
    "with news": 2.056 * np.array([0.779, 0.672, 0.696]),  # Table 2
    "with news, weights by size": np.full(3, np.nan),
    "NY Fed": 2.056 * np.array([0.946, 0.805, 0.708]),
}
PAPER_DM = {
    ("AR(1)", "NY Fed"): (0.612, 2.025, 2.992),
    ("sg-LASSO", "NY Fed"): (-2.481, -0.818, -0.077),
    ("AR(1)", "sg-LASSO"): (2.985, 2.556, 3.000),
}
HORIZONS = ("2m", "1m", "0d")
PAPERS_MODEL: dict[str, Any] = {"kind": "sg_lasso", "preset": "paper"}


@dataclass(frozen=True)
class Scenario:
    predictors: int = 10
    persistence: float = 0.2
    shocks: str = "normal"
    shock_variance: float = 5.0
    noise_variance: float = 1.0
    degree: int = 5
    lags: int = LAGS

    def models(self, quarters: int) -> dict[str, dict[str, Any]]:
        lags = {"lags": self.lags, "target_lags": OWN_LAGS, "ragged_edge": "shift"}
        tuned = {"tuning": "folds", "folds": 5, "rule": "min", **lags}
        lassos = {
            "free lags": {"kind": "lasso", "basis": "none", **tuned},
            "Legendre": {"kind": "lasso", "degree": self.degree, **tuned},
        }
        models = {
            **lassos,
            "sg-LASSO": PAPERS_MODEL | {"degree": self.degree, **tuned},
        }
        if self == Scenario():
            models |= {
                f"{name}, one_se": model | {"rule": "one_se"} for name, model in lassos.items()
            }
        if quarters > self.predictors + OWN_LAGS + 1:
            models["flow"] = {"kind": "umidas", "basis": "legendre", "degree": 0, **lags}
            models["stock"] = {"kind": "umidas", **lags, "lags": 1}
        return models


SCENARIOS = {
    "baseline": Scenario(),
    "student": Scenario(shocks="student"),
    "var": Scenario(shocks="var"),
    "degree_3": Scenario(degree=3),
    "degree_10": Scenario(degree=10),
    "noisy": Scenario(noise_variance=5),
    "half_lags": Scenario(lags=LAGS // 2),
    "wide": Scenario(predictors=50),
    # The paper's errors are those of persistent predictors whose variance is 1.
    "persistent": Scenario(persistence=0.7, shock_variance=1 - 0.7**2),
    "wide_persistent": Scenario(predictors=50, persistence=0.7, shock_variance=1 - 0.7**2),
}


@dataclass(frozen=True)
class Economy:
    """`lags[t, k, j]` is lag j of predictor k in quarter t; the last k is the target itself."""

    months: Floats
    lags: Floats
    y: Floats


def _months(rng: np.random.Generator, scenario: Scenario, count: int) -> Floats:
    shape = count, scenario.predictors
    if scenario.shocks == "var":
        slopes = block_diag(np.full((5, 5), 0.15), np.full((5, 5), 0.075))
        months = rng.normal(size=shape)
        for t in range(1, count):
            months[t] += slopes @ months[t - 1]
        return months
    student = scenario.shocks == "student"
    sd = math.sqrt(scenario.shock_variance)
    shocks = rng.standard_t(5, shape) if student else rng.normal(0, sd, shape)
    return lfilter([1], [1, -scenario.persistence], shocks, axis=0)


def simulate(seed: int, quarters: int, scenario: Scenario) -> Economy:
    rng, total = np.random.default_rng(seed), BURN_IN + quarters + HELD_OUT
    months, lag = _months(rng, scenario, 3 * total), np.arange(LAGS)
    lags = months[np.arange(2, 3 * total, 3)[:, None] - lag].transpose(0, 2, 1)
    signal = np.einsum("tkj,kj->t", lags[:, : len(DENSITIES)], DENSITIES / LAGS)
    noise = rng.normal(0, math.sqrt(scenario.noise_variance), total)
    y = lfilter([1], [1, -0.3, -0.01], signal + noise)
    own = y[np.arange(total)[:, None] - 1 - lag]
    return Economy(months, np.concatenate((lags, own[:, None]), axis=1), y)


def _least_squares_errors(economy: Economy, quarters: int, columns: Floats) -> Floats:
    """The held-out errors of a regression on one column for each predictor, and the own lags."""
    ones, end = np.ones(economy.y.size), BURN_IN + quarters
    X = np.column_stack([ones, columns, economy.lags[:, -1, :OWN_LAGS]])
    slopes = np.linalg.lstsq(X[BURN_IN:end], economy.y[BURN_IN:end])[0]
    return economy.y[end:] - X[end:] @ slopes


def scoring(options: Options) -> pd.DataFrame:
    """The quarter after the sample shares most of its months with it, so its error is smaller."""
    economies = (simulate(seed, 50, Scenario()) for seed in range(options.runs(3000, quick=300)))
    errors = [
        _least_squares_errors(economy, 50, economy.lags[:, :-1].mean(axis=2))
        for economy in economies
    ]
    squares, paper = np.square(errors), published("sg_lasso")["flow"]["baseline", 50]
    scored = {"the next quarter": squares[:, 0], f"{HELD_OUT} quarters": squares.mean(axis=1)}
    return figure_table(mean_figure("flow, T = 50", on, paper, own) for on, own in scored.items())


def _scores(seed: int, quarters: int, scenario: Scenario) -> Iterator[tuple[str, float]]:
    """Each model's MSFE on the held-out quarters from one fit, and the weights' squared errors."""
    economy, end = simulate(seed, quarters, scenario), BURN_IN + quarters
    dates = pd.date_range("1900-01-01", periods=3 * (end + 1), freq="MS", name="date")
    names, models = [f"x{k}" for k in range(scenario.predictors)], scenario.models(quarters)
    monthly = pd.DataFrame(economy.months[: dates.size], dates, names)
    quarterly = pd.DataFrame({"y": economy.y[:end]}, dates[::3][:end])
    sources = sources_of(monthly, quarterly)
    config = {"data": {"sources": sources}, "target": "y", "models": models}
    coefficients = mfcast.fit(config | {"sample": {"window": quarters, "outliers": "keep"}}, jobs=1)
    for model in models:
        table, slopes = (
            coefficients[coefficients["model"] == model],
            np.zeros((len(names) + 1, LAGS)),
        )
        intercept, rows = table["coefficient"].iloc[0], table.iloc[1:]
        slopes[pd.Index([*names, "y"]).get_indexer(rows["series"]), rows["lag"]] = rows[
            "coefficient"
        ]
        errors = economy.y[end:] - intercept - np.einsum("tkj,kj->t", economy.lags[end:], slopes)
        yield model, float(np.mean(errors**2))
        if model == "flow":
            # No basis of mfcast picks one lag from the middle of the year.
            middle = economy.lags[:, :-1, scenario.lags // 2 - 1]
            yield "middle", float(np.mean(_least_squares_errors(economy, quarters, middle) ** 2))
        if model == "sg-LASSO" and scenario == Scenario():
            gaps = ((LAGS * slopes[: len(DENSITIES)] - DENSITIES) ** 2).mean(axis=1)
            yield from zip((f"Beta{shape}" for shape in BETA_SHAPES), gaps, strict=True)


def simulation(options: Options) -> pd.DataFrame:
    figures, papers = [], published("sg_lasso")
    for name in options.among(SCENARIOS):
        for quarters in SAMPLES:
            runs = range(options.runs(200, quick=6))
            scores = pd.DataFrame(dict(_scores(seed, quarters, SCENARIOS[name])) for seed in runs)
            paper = dict(papers.loc[name, quarters])
            paper |= {
                f"Beta{s}": p for s, p in zip(BETA_SHAPES, PAPER_WEIGHTS[quarters], strict=True)
            }
            for quantity, values in scores.items():
                stated = paper.get(quantity, paper.get(quantity.partition(",")[0], np.nan))
                figures.append(mean_figure(f"{name}, T = {quarters}", quantity, stated, values))
    return figure_table(figures)


def application(options: Options) -> pd.DataFrame:
    """An RMSE's error is over the quarters, by the delta method."""
    news = reference_path("news-attention")
    topics = list(pd.read_csv(news / "series.csv")["category"].unique())
    with_news = PAPERS_MODEL | {
        "lags": dict.fromkeys(topics, 3),
        "groups": dict.fromkeys(topics, "category"),
    }
    models = {
        "AR(1)": {"kind": "ar", "order": 1},
        "sg-LASSO": PAPERS_MODEL | {"without": topics},
        "with news": with_news,
        "with news, weights by size": with_news | {"group_weights": "sqrt_size"},
        "NY Fed": {"kind": "external", "path": str(reference_path("published/nyfed.csv"))},
    }
    config = real_time_config(
        reference_path("realtime-us"), "2013Q1" if options.quick else "2002Q1"
    )
    source = {"path": str(news / "news.csv.gz"), "catalog": str(news / "series.csv")}
    sources = [*config["data"]["sources"], source | {"release_lag": 0}]
    config["data"]["sources"] = [own | {"adjust": "none"} for own in sources]
    config["sample"]["outliers"] = "keep"
    config["evaluation"] |= {"benchmark": ["NY Fed", "sg-LASSO"], "tests": "classic"}
    results = mfcast.backtest(config | {"models": models}, jobs=1)
    rows, figures = results.forecasts, []
    squares = ((rows["forecast"] - rows["actual"]) ** 2).groupby([rows["model"], rows["horizon"]])
    for model, papers in PAPER_APPLICATION.items():
        for horizon, paper in zip(HORIZONS, papers, strict=True):
            own = squares.get_group((model, horizon)).dropna()
            rmse = own.mean() ** 0.5
            figures.append(
                Figure(horizon, f"RMSE, {model}", paper, rmse, own.sem() / (2 * rmse), own.size)
            )
    pairs = results.tables["pairwise"].query("loss == 'squared'")
    statistics = pairs.set_index(["model", "benchmark", "horizon"])["dm_statistic"]
    for (model, against), stated in PAPER_DM.items():
        for horizon, paper in zip(HORIZONS, stated, strict=True):
            ours = statistics[model, against, horizon]
            figures.append(Figure(horizon, f"DM, {model} against {against}", paper, ours))
    spa = results.tables["spa"].set_index("model")["average_pvalue"]["sg-LASSO"]
    return figure_table([*figures, Figure("all", "average SPA p, against NY Fed", 0.046, spa)])


PARTS = {
    "simulation": Part("Tables A.1 and A.3: MSFE, and the weights' squared error", simulation),
    "scoring": Part("Table A.1: MSFE, by the quarters that are scored", scoring),
    "application": Part(
        "Tables 1 and 2: US GDP in real time", application, needs_reference_data=True
    ),
}


def main(arguments: list[str] | None = None) -> None:
    run_parts("Babii, Ghysels and Striaukas", PARTS, SCENARIOS, arguments)


if __name__ == "__main__":
    main()
