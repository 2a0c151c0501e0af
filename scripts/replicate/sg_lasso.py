"""Rerun the baseline simulation of Babii, Ghysels and Striaukas, and their US nowcasts.

python -m scripts.replicate.sg_lasso [--only simulation|application] [--quick]
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter

import mfcast
from mfcast.arrays import Floats
from scripts.reference_data import SKIPPED, real_time_config, reference_folder
from scripts.replicate.options import parse_options

PREDICTORS, LAGS, OWN_LAGS, BURN_IN, HELD_OUT = 10, 12, 5, 200, 400
BETA_SHAPES = ((1, 3), (2, 3), (2, 2))
_LAGS = {"lags": LAGS, "target_lags": OWN_LAGS}
MODELS: dict[str, dict[str, Any]] = {
    "flow": {"kind": "umidas", "basis": "legendre", "degree": 0, **_LAGS},
    "stock": {"kind": "umidas", **_LAGS, "lags": 1},
    "lasso, free lags": {"kind": "lasso", "basis": "none", **_LAGS},
    "lasso, Legendre": {"kind": "lasso", "degree": 5, **_LAGS},
    "sg-LASSO": {"kind": "sg_lasso", "degree": 5, "group_weights": "equal", **_LAGS},
}
# Table A.1, baseline: the MSFE of each model above, by the number of quarters.
PAPER_SIMULATION = {
    50: (2.847, 3.839, 4.213, 2.561, 2.188),
    100: (2.110, 2.912, 2.244, 1.579, 1.473),
    200: (1.882, 2.772, 1.539, 1.302, 1.230),
}
# Table 1: RMSE at 2m, 1m and 0d, from its ratios to the AR(1)'s.
PAPER_APPLICATION = {
    "AR(1)": 2.056 * np.ones(3),
    "sg-LASSO": 2.056 * np.array([0.739, 0.725, 0.701]),
    "NY Fed": 2.056 * np.array([0.946, 0.805, 0.708]),
}
HORIZONS = ("2m", "1m", "0d")


@dataclass(frozen=True)
class Economy:
    """`lags[t, k, j]` is lag j of predictor k in quarter t; the last k is the target itself."""

    months: Floats
    lags: Floats
    y: Floats


def simulate(seed: int, quarters: int) -> Economy:
    rng, total = np.random.default_rng(seed), BURN_IN + quarters + HELD_OUT
    shocks = rng.normal(0, math.sqrt(5), (3 * total, PREDICTORS))
    months, lag = lfilter([1], [1, -0.2], shocks, axis=0), np.arange(LAGS)
    lags = months[np.arange(2, 3 * total, 3)[:, None] - lag].transpose(0, 2, 1)
    weights = np.array([stats.beta.pdf(lag / LAGS, *shape) for shape in BETA_SHAPES]) / LAGS
    signal = np.einsum("tkj,kj->t", lags[:, : len(weights)], weights)
    y = lfilter([1], [1, -0.3, -0.01], signal + rng.normal(size=total))
    own = y[np.arange(total)[:, None] - 1 - lag]
    return Economy(months, np.concatenate((lags, own[:, None]), axis=1), y)


def _losses(seed: int, quarters: int) -> Iterator[float]:
    """Each model's MSFE on the held-out quarters, from one fit."""
    economy, end = simulate(seed, quarters), BURN_IN + quarters
    dates = pd.date_range("1900-01-01", periods=3 * (end + 1), freq="MS", name="date")
    names = [f"x{k}" for k in range(PREDICTORS)]
    monthly = pd.DataFrame(economy.months[: dates.size], dates, names)
    quarterly = pd.DataFrame({"y": economy.y[:end]}, dates[::3][:end])
    sources = [{"frame": frame, "release_lag": 0} for frame in (monthly, quarterly)]
    config = {"data": {"sources": sources}, "target": "y", "sample": {"window": quarters}}
    coefficients = mfcast.fit(config | {"models": MODELS})
    for model in MODELS:
        table = coefficients[coefficients["model"] == model]
        intercept, slopes = table["coefficient"].iloc[0], table.iloc[1:]
        series = pd.Index([*names, "y"]).get_indexer(slopes["series"])
        fitted = economy.lags[end:, series, slopes["lag"]] @ slopes["coefficient"].to_numpy()
        yield float(np.mean((economy.y[end:] - intercept - fitted) ** 2))


def simulation(replications: int) -> pd.DataFrame:
    tables = {}
    for quarters, paper in PAPER_SIMULATION.items():
        losses = np.array([list(_losses(seed, quarters)) for seed in range(replications)])
        error = losses.std(axis=0, ddof=1) / math.sqrt(replications)
        figures = {"paper": paper, "ours": losses.mean(axis=0), "error": error}
        tables[f"T = {quarters}"] = pd.DataFrame(figures, list(MODELS))
    return pd.concat(tables)


def application(folder: Path, first: str) -> pd.DataFrame:
    """`error` is the standard error of the RMSE over the quarters, by the delta method."""
    models = {
        "AR(1)": {"kind": "ar"},
        "sg-LASSO": {"kind": "sg_lasso", "lags": 12, "degree": 3, "group_weights": "equal"},
        "NY Fed": {"kind": "external", "path": str(folder / "data/published/nyfed.csv")},
    }
    config = real_time_config(folder / "data/realtime-us", first) | {"models": models}
    config["sample"]["outliers"] = "keep"
    rows = mfcast.backtest(config, jobs=1).forecasts
    squares = ((rows["forecast"] - rows["actual"]) ** 2).groupby([rows["model"], rows["horizon"]])
    cells = pd.MultiIndex.from_product([list(PAPER_APPLICATION), HORIZONS])
    rmse = squares.mean().reindex(cells) ** 0.5
    paper = np.concatenate(list(PAPER_APPLICATION.values()))
    error = squares.sem().reindex(cells) / (2 * rmse)
    return pd.DataFrame({"paper": paper, "ours": rmse, "error": error})


def main(arguments: list[str] | None = None) -> None:
    options = parse_options("Babii, Ghysels and Striaukas", arguments)
    if options.only != "application":
        replications = 8 if options.quick else 200
        print(f"Table A.1, baseline, {replications} replications: MSFE")
        print(simulation(replications).to_string(float_format="{:.3f}".format), end="\n\n")
    if options.only != "simulation":
        first, folder = "2015Q1" if options.quick else "2002Q1", reference_folder()
        print(f"US GDP in real time, {first} to 2017Q2: RMSE against the first release")
        table = folder and application(folder, first).to_string(float_format="{:.2f}".format)
        print(table or SKIPPED)


if __name__ == "__main__":
    main()
