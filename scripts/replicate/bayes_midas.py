"""Rerun Mogliani's simulations and his forecasts of US GDP through mfcast's interface.

python -m scripts.replicate.bayes_midas --help

A design such as 1-30-0.5 names the lags' shape, the number of predictors and their correlation.
"""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mfcast
from mfcast.arrays import Bools, Floats
from mfcast.predictive.distributions import Normal
from scripts.replicate.figures import (
    Figure,
    figure_table,
    matthews,
    mean_figure,
    published,
    ratio_figure,
)
from scripts.replicate.options import Options, Part, run_parts, sources_of

QUARTERS, HELD_OUT, LAGS, WARM_UP = 200, 40, 24, 300
SLOPES = (0, 0.3, 0.5, 0, 0.3, 0.5, 0, 0, 0.8)
ACTIVE = [f"x{number}" for number, slope in enumerate(SLOPES) if slope]
SHAPES = {1: (0.0007, -0.07), 2: (0.0007, -0.009), 3: (0.0, -0.0005)}
DESIGNS = {f"{s}-{k}-{r}": (k, r, s) for s in SHAPES for k in (30, 50) for r in (0.5, 0.95)}
# Table 2: what the restrictions add to the MCC of the spike and slab.
_GAINS = (0.11, 0.05, 0.09, 0.08, 0.07, 0.06, 0.06, 0.07, -0.18, -0.13, -0.23, -0.16)
PAPER_GAINS = dict(zip(DESIGNS, _GAINS, strict=True))
PAPERS_MODEL: dict[str, Any] = {"kind": "bayes_midas", "preset": "paper"}
# Table 3, against a random walk: the RMSFE ratio, the log score's difference and the CRPS ratio.
HORIZONS = {"h0": "0d", "h1": "3m", "h4": "12m"}
PAPER_APPLICATION = {
    "AGL": ((0.61, 0.54, 0.59), (0.74, 0.33, 0.72), (0.82, 0.24, 0.81)),
    "AGL-SS": ((0.57, 0.58, 0.56), (0.70, 0.39, 0.68), (0.81, 0.24, 0.77)),
    "AR(1)": ((0.85, 0.16, 0.82), (0.85, 0.16, 0.82), (0.80, 0.22, 0.76)),
    "pool": ((0.66, 0.44, 0.65), (0.77, 0.30, 0.74), (0.78, 0.27, 0.76)),
    "BMS": ((1.18, -0.67, 1.32), (1.12, -0.15, 1.15), (0.85, 0.18, 0.87)),
    "BMA": ((0.61, 0.48, 0.59), (0.76, 0.30, 0.73), (0.84, 0.16, 0.80)),
}
DATA = Path(__file__).parents[2] / "data"
# The bundled monthly series that stand in for his 42 indicators.
INDICATORS = [
    *("INDPRO", "CUMFNS", "PAYEMS", "UNRATE", "CLAIMSx", "AWHMAN", "HOUST", "PERMIT", "RPI"),
    *("DPCERA3M086SBEA", "RETAILx", "CMRMTSPLx", "AMDMNOx", "BUSINVx", "M2SL", "BUSLOANS"),
    *("REALLN", "NONREVSL", "FEDFUNDS", "TB3MS", "GS1", "GS10", "T10YFFM", "COMPAPFFx"),
    *("TWEXAFEGSMTHx", "OILPRICEx", "PPICMM", "CPIAUCSL"),
]


@dataclass(frozen=True)
class Economy:
    """`lags` has the shape (quarters, predictors, lags), newest lag first."""

    months: Floats
    lags: Floats
    y: Floats
    active: Bools


def simulate(seed: int, predictors: int = 30, correlation: float = 0.5, shape: int = 1) -> Economy:
    rng, order = np.random.default_rng(seed), np.arange(predictors)
    root = np.linalg.cholesky(correlation ** np.abs(order[:, None] - order))
    shocks = rng.normal(size=(WARM_UP + 3 * (QUARTERS + HELD_OUT), predictors)) @ root.T
    months = 1 + lfilter([1], [1, -0.9], shocks, axis=0)
    lag, slopes = np.arange(LAGS), np.pad(SLOPES, (0, predictors - len(SLOPES)))
    lags = months[np.arange(WARM_UP + 2, len(months), 3)[:, None] - lag].transpose(0, 2, 1)
    weights = np.exp(SHAPES[shape][0] * lag + SHAPES[shape][1] * lag**2)
    signal = lags @ (weights / weights.sum()) @ slopes
    noise = math.sqrt(0.2 * signal[:QUARTERS].var()) * rng.normal(size=signal.size)
    return Economy(months, lags, 0.5 + signal + noise, slopes != 0)


def _fit(economy: Economy, models: dict[str, Any], seed: int) -> "mfcast.Results":
    """With the first held-out quarter's months known, so that lag 0 is a quarter's last month."""
    known = economy.months[: WARM_UP + 3 * (QUARTERS + 1)]
    dates = pd.date_range("1930-01-01", periods=len(known), freq="MS", name="date")
    monthly = pd.DataFrame(known, dates).add_prefix("x")
    quarterly = pd.DataFrame({"y": economy.y[:QUARTERS]}, dates[WARM_UP::3][:QUARTERS])
    sources = sources_of(monthly, quarterly)
    config = {"data": {"sources": sources}, "target": "y", "models": models, "seed": seed}
    return mfcast.fit(config | {"sample": {"outliers": "keep"}}, jobs=1)


def _scores(economy: Economy, results: "mfcast.Results", model: str) -> dict[str, float]:
    """The density scores take each held-out quarter as normal, with the sd of the first."""
    tables = (results.tables[name] for name in ("selection", "coefficients", "forecasts"))
    selection, coefficients, forecast = (table[table["model"] == model] for table in tables)
    active = economy.active
    intercept, slopes = coefficients["coefficient"].iloc[0], coefficients.iloc[1:]
    series = slopes["series"].str[1:].astype(int)
    regressors = economy.lags[QUARTERS:, series, slopes["lag"]]
    errors = economy.y[QUARTERS:] - intercept - regressors @ slopes["coefficient"].to_numpy()
    density, true = (
        Normal(0.0, forecast["sd"].item()),
        np.pad(SLOPES, (0, active.size - len(SLOPES))),
    )
    # As in the paper, the spike and slab is judged by its median, and MSE adds the draws' variance.
    numbers = selection["series"].str[1:].astype(int).to_numpy()
    draws = results.posterior(model)
    variance, bias, selected = np.zeros((3, active.size))
    variance[numbers] = [draws[f"slope[{name}]"].var() for name in selection["series"]]
    bias[numbers] = (selection["median" if "SS" in model else "slope"] - true[numbers]) ** 2
    selected[numbers] = selection["selected"]
    return {
        "MSE": float(np.mean(variance + bias)),
        **{
            f"{part} in the {name} set": values[members].sum() / active.size
            for name, members in (("active", active), ("inactive", ~active))
            for part, values in (("VAR", variance), ("BIAS2", bias))
        },
        "TPR": selected[active].mean(),
        "FPR": selected[~active].mean(),
        "MCC": matthews(selected > 0, active),
        "MSFE": np.mean(errors**2),
        "MAFE": np.mean(np.abs(errors)),
        "-LS": -float(np.mean([density.log_density(error) for error in errors])),
        "CRPS": float(np.mean([density.crps(error) for error in errors])),
    }


def _simulated(design: str, runs: int) -> Iterator[Figure]:
    shared = PAPERS_MODEL | {"lags": LAGS, "target_lags": 0, "chains": 1}
    models = {
        "AGL": shared | {"spike_slab": False},
        "AGL-SS": shared,
        "AGL-SS free": shared | {"restrictions": 0},
        "oracle": shared | {"spike_slab": False, "lambda": 0.01, "predictors": ACTIVE},
    }
    scores: dict[str, dict[int, dict[str, float]]] = {model: {} for model in models}
    for seed in range(runs):
        economy = simulate(seed, *DESIGNS[design])
        results = _fit(economy, models, seed)
        for model, status in results.forecasts[["model", "status"]].to_numpy():
            if status == "ok":
                scores[model][seed] = _scores(economy, results, model)
            else:
                print(f"Run {seed} of {model} is left out: {status}", file=sys.stderr)
    tables, papers = (
        {m: pd.DataFrame(rows).T for m, rows in scores.items()},
        published("bayes_midas"),
    )
    for model in ("AGL", "AGL-SS", "oracle"):
        for score, values in tables[model].items():
            paper = papers.get(score, {}).get((design, model), np.nan)
            yield mean_figure(design, f"{score}, {model}", paper, values)
    gain = (tables["AGL-SS"]["MCC"] - tables["AGL-SS free"]["MCC"]).dropna()
    yield mean_figure(design, "MCC gained by the restrictions", PAPER_GAINS[design], gain)


def simulation(options: Options) -> pd.DataFrame:
    runs = options.runs(200, quick=5)
    return figure_table(f for design in options.among(DESIGNS) for f in _simulated(design, runs))


def penalties(options: Options) -> pd.DataFrame:
    """Section 4.1's design, in which only the second of four predictors matters."""
    rng, lag = np.random.default_rng(0), np.arange(12)
    months, weights = rng.normal(size=(3 * 504, 4)), np.exp(0.1 * lag - 0.15 * lag**2)
    signal = lfilter(weights / weights.sum(), [1], months[:, 1])[2::3]
    dates = pd.date_range("1890-01-01", periods=len(months), freq="MS", name="date")
    monthly = pd.DataFrame(months, dates).add_prefix("x")
    quarterly = pd.DataFrame({"y": 1 + signal + rng.normal(size=signal.size)}, dates[::3])[3:-1]
    shared = PAPERS_MODEL | {"spike_slab": False, "target_lags": 0, "restrictions": 0}
    shared |= {"burn_in": 2000 if options.quick else 50_000}
    ways = ("approximation", "monte_carlo_em", "gamma_prior")
    sources = sources_of(monthly, quarterly)
    models = {way: shared | {"penalty_by": way} for way in ways}
    results = mfcast.fit({"data": {"sources": sources}, "target": "y", "models": models}, jobs=1)
    return results.selection[["model", "series", "lambda", "slope", "lower", "upper"]]


def application(options: Options, pool: bool = False) -> pd.DataFrame:
    """Errors are over the quarters. Each sampler runs one short chain."""
    shared = {"predictors": INDICATORS, "lags": 12, "target_lags": 1, "ragged_edge": "shift"}
    shared |= {"chains": 1, "draws": 1000 if options.quick else 4000, "burn_in": 1000}
    single = {"pool": "optimal_pool", "spike_slab": False, "draws": 500, "burn_in": 200}
    models = {
        "AGL": PAPERS_MODEL | shared | {"spike_slab": False},
        "AGL-SS": PAPERS_MODEL | shared,
        "AR(1)": {"kind": "ar", "order": 1},
        "pool": PAPERS_MODEL | shared | single,
        "BMS": {"kind": "bma", "mode": "select", **shared},
        "BMA": {"kind": "bma", **shared},
        "random walk": {"kind": "random_walk"},
    }
    models = {
        n: model for n, model in models.items() if (n == "pool") == pool or n == "random walk"
    }
    if not (chosen := options.among(HORIZONS)):
        return figure_table([])
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    # As in the paper, a quarter's months are all known at its end. GDP follows a month later.
    series = {name: {"release_lag": 0, "adjust": "none"} for name in INDICATORS}
    figures = []
    for name in chosen:
        lag = {"GDPC1": {"release_lag": 28 if name == "h0" else 0}}
        config = {
            "data": {"sources": [source], "series": series | lag},
            "target": "GDPC1",
            "sample": {"start": "1980Q1", "outliers": "keep"},
            "models": models,
            "backtest": {
                "first": "2008Q1" if options.quick else "2000Q1",
                "last": "2009Q4" if options.quick else "2017Q4",
                "horizons": HORIZONS[name],
            },
        }
        rows = mfcast.backtest(config, jobs=1).forecasts
        rows["squared"] = (rows["forecast"] - rows["actual"]) ** 2
        by_model = {model: own.reset_index() for model, own in rows.groupby("model")}
        walk = by_model["random walk"]
        for model in filter(models.__contains__, PAPER_APPLICATION):
            own = by_model[model]
            rmsfe, log_score, crps = PAPER_APPLICATION[model][list(HORIZONS).index(name)]
            figures += [
                ratio_figure(name, f"RMSFE, {model}", rmsfe, own["squared"], walk["squared"], 0.5),
                mean_figure(name, f"LS, {model}", log_score, own["log_score"] - walk["log_score"]),
                ratio_figure(name, f"CRPS, {model}", crps, own["crps"], walk["crps"], 1),
            ]
    return figure_table(figures)


PARTS = {
    "simulation": Part("Tables 1 and 2, and Figure 2", simulation),
    "penalties": Part("Figure 1: three ways to choose the penalties", penalties),
    "application": Part("Table 3: US GDP, against a random walk", application),
    "pool": Part("Table 3: the pool, which is slow", partial(application, pool=True)),
}


def main(arguments: list[str] | None = None) -> None:
    run_parts("Mogliani", PARTS, [*DESIGNS, *HORIZONS], arguments)


if __name__ == "__main__":
    main()
