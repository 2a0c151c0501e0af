"""Rerun Mogliani's first simulation and his forecasts of US GDP through mfcast's interface.

python -m scripts.replicate.bayes_midas [--only simulation|application] [--quick]
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import mfcast
from mfcast.arrays import Bools, Floats
from scripts.replicate.options import parse_options

QUARTERS, HELD_OUT, LAGS, WARM_UP = 200, 40, 24, 300
SLOPES = (0, 0.3, 0.5, 0, 0.3, 0.5, 0, 0, 0.8)
SCORES = ["TPR", "FPR", "MCC", "MSFE"]
# His Table 1, for the first lag shape, 30 predictors and a correlation of 0.5.
PAPER_SIMULATION = {"AGL": (0.95, 0.03, 0.90, 2.12), "AGL-SS": (0.95, 0.01, 0.94, 2.09)}
# His RMSFE over a random walk's, with the whole quarter's predictors known.
PAPER_APPLICATION = {"AGL": 0.61, "AGL-SS": 0.57, "BMA": 0.61, "BMS": 1.18, "AR(1)": 0.85}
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


def simulate(seed: int, predictors: int = 30) -> Economy:
    rng, order = np.random.default_rng(seed), np.arange(predictors)
    root = np.linalg.cholesky(0.5 ** np.abs(order[:, None] - order))
    shocks = rng.normal(size=(WARM_UP + 3 * (QUARTERS + HELD_OUT), predictors)) @ root.T
    months = 1 + lfilter([1], [1, -0.9], shocks, axis=0)
    lag, slopes = np.arange(LAGS), np.pad(SLOPES, (0, predictors - len(SLOPES)))
    lags = months[np.arange(WARM_UP + 2, len(months), 3)[:, None] - lag].transpose(0, 2, 1)
    shape = np.exp(0.0007 * lag - 0.07 * lag**2)
    signal = lags @ (shape / shape.sum()) @ slopes
    noise = math.sqrt(0.2 * signal[:QUARTERS].var()) * rng.normal(size=signal.size)
    return Economy(months, lags, 0.5 + signal + noise, slopes != 0)


def _fit(economy: Economy, models: dict[str, Any], seed: int) -> "mfcast.Results":
    """With the first held-out quarter's months known, so that lag 0 is a quarter's last month."""
    known = economy.months[: WARM_UP + 3 * (QUARTERS + 1)]
    dates = pd.date_range("1930-01-01", periods=len(known), freq="MS", name="date")
    monthly = pd.DataFrame(known, dates).add_prefix("x")
    quarterly = pd.DataFrame({"y": economy.y[:QUARTERS]}, dates[WARM_UP::3][:QUARTERS])
    sources = [{"frame": frame, "release_lag": 0} for frame in (monthly, quarterly)]
    return mfcast.fit({"data": {"sources": sources}, "target": "y", "models": models, "seed": seed})


def _scores(economy: Economy, results: "mfcast.Results", model: str) -> list[float]:
    tables = (results.tables[name] for name in ("selection", "coefficients"))
    selection, coefficients = (table[table["model"] == model] for table in tables)
    selected, active = selection["selected"].to_numpy(bool), economy.active
    varies = 0 < selected.sum() < selected.size
    matthews = np.corrcoef(selected, active)[0, 1] if varies else 0.0
    intercept, slopes = coefficients["coefficient"].iloc[0], coefficients.iloc[1:]
    series = slopes["series"].str[1:].astype(int)
    regressors = economy.lags[QUARTERS:, series, slopes["lag"]]
    errors = economy.y[QUARTERS:] - intercept - regressors @ slopes["coefficient"].to_numpy()
    return [selected[active].mean(), selected[~active].mean(), matthews, np.mean(errors**2)]


def simulation(replications: int) -> pd.DataFrame:
    """A row per model, scaling and score: the paper's figure, ours, and our standard error."""
    shared = {"kind": "bayes_midas", "lags": LAGS, "target_lags": 0, "chains": 1}
    cells = [(name, scaling) for name in PAPER_SIMULATION for scaling in ("columns", "orthonormal")]
    models = {
        f"{name} {scaling}": shared | {"spike_slab": name == "AGL-SS", "scaling": scaling}
        for name, scaling in cells
    }
    scores = []
    for seed in range(replications):
        economy = simulate(seed)
        results = _fit(economy, models, seed)
        scores.append([_scores(economy, results, model) for model in models])
    return pd.DataFrame(
        {
            "paper": [figure for name, _ in cells for figure in PAPER_SIMULATION[name]],
            "ours": np.mean(scores, axis=0).ravel(),
            "error": np.std(scores, axis=0, ddof=1).ravel() / math.sqrt(replications),
        },
        pd.MultiIndex.from_tuples(
            [(*cell, score) for cell in cells for score in SCORES],
            names=["model", "scaling", "score"],
        ),
    )


def application(first: str, sampling: dict[str, int]) -> pd.DataFrame:
    """RMSFE over a random walk's; `error` is the part of it that the samplers' noise causes."""
    shared = {"predictors": INDICATORS, "lags": 12, **sampling}
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    results = mfcast.backtest(
        {
            # As in the paper, a quarter's months are all known at its end.
            "data": {"sources": [source], "series": {x: {"release_lag": 0} for x in INDICATORS}},
            "target": "GDPC1",
            "sample": {"start": "1980Q1", "outliers": "keep"},
            "models": {
                "AGL": {"kind": "bayes_midas", "spike_slab": False, **shared},
                "AGL-SS": {"kind": "bayes_midas", **shared},
                "BMA": {"kind": "bma", **shared},
                "BMS": {"kind": "bma", "mode": "select", **shared},
                "AR(1)": {"kind": "ar", "order": 1},
                "random walk": {"kind": "random_walk"},
            },
            "backtest": {"first": first, "last": "2017Q4", "horizons": "0d"},
            "evaluation": {"benchmark": "random walk"},
        },
        jobs=1,
    )
    accuracy = results.set_index("model")
    rows = results.forecasts.merge(results.tables["diagnostics"], on=["model", "period"])
    noise = ((rows["forecast"] - rows["actual"]) * rows["mc_error"]) ** 2
    share = noise.groupby(rows["model"]).sum() ** 0.5 / (accuracy["n"] * accuracy["msfe"])
    ours = accuracy["relative_rmsfe"]
    share[["BMS", "AR(1)"]] = np.nan  # closed forms, once the series are chosen
    table = {"paper": PAPER_APPLICATION, "ours": ours, "error": ours * share}
    return pd.DataFrame(table, index=list(PAPER_APPLICATION))


def main(arguments: list[str] | None = None) -> None:
    options = parse_options("Mogliani", arguments)
    if options.only != "application":
        replications = 5 if options.quick else 100
        print(f"Simulation: 30 predictors, {QUARTERS} quarters, {replications} replications")
        print(simulation(replications).to_string(float_format="{:.3f}".format), end="\n\n")
    if options.only != "simulation":
        first = "2016Q1" if options.quick else "2000Q1"
        print(f"US GDP, {first} to 2017Q4, {len(INDICATORS)} series: RMSFE over a random walk's")
        table = application(first, {"draws": 1000, "burn_in": 500} if options.quick else {})
        print(table.to_string(float_format="{:.3f}".format, na_rep="-"))


if __name__ == "__main__":
    main()
