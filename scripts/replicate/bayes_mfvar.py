"""Rerun the simulations of Chakraborty, Khare and Michailidis, and their US forecasts.

python -m scripts.replicate.bayes_mfvar --help
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mfcast
from scripts.replicate.bayes_mfvar_simulations import DESIGNS, HORIZONS, simulated
from scripts.replicate.figures import figure_table, ratio_figure
from scripts.replicate.options import Options, Part, run_parts

# Table 4, Data 1: the RMSE over that of a random walk with drift.
PAPER_APPLICATION = {
    "BMF": (0.66, 0.68, 0.82, 0.73, 0.80, 0.80),
    "QVAR": (0.80, 0.78, 0.97, 0.78, 0.78, 0.94),
    "QVAR-skewed": (0.92, 0.74, 1.04, 0.78, 0.78, 1.08),
    "U-MIDAS": (1.37, 1.12, 1.28, 1.24, 1.04, 1.15),
    "MFBVAR": (1.01, 0.94, 1.00, 0.81, 0.89, 0.89),
    "MFBVAR-SS": (1.22, 1.01, 1.07, 0.87, 0.97, 0.99),
    "MFBVAR-HSS": (1.04, 0.95, 1.01, 0.83, 0.91, 0.93),
    "mean": (np.nan,) * 6,
}
DATA = Path(__file__).parents[2] / "data"
# The bundled series that stand in for the 24 monthly ones of Data 1.
INDICATORS = [
    *("RPI", "DPCERA3M086SBEA", "CMRMTSPLx", "RETAILx", "INDPRO", "CUMFNS", "UNRATE", "PAYEMS"),
    *("CLAIMSx", "AWOTMAN", "HOUST", "AMDMNOx", "BUSINVx", "M2SL", "TOTRESNS", "BUSLOANS"),
    *("FEDFUNDS", "GS10", "T10YFFM", "EXUSUKx", "OILPRICEx", "CPIAUCSL", "PCEPI", "CES0600000008"),
]


def simulation(options: Options) -> pd.DataFrame:
    runs = options.runs(50, quick=5)
    return figure_table(f for design in options.among(DESIGNS) for f in simulated(design, runs))


def _models(indicators: list[str], draws: int) -> dict[str, dict[str, Any]]:
    sampled = {"predictors": indicators, "chains": 1, "draws": draws, "burn_in": draws // 2}
    latent = {"kind": "latent_bvar", "lags": 4, **sampled}
    # The paper's quarterly VARs average the newest three months, so they vary with the horizon.
    quarterly = {"kind": "var", "aggregate": True, "ragged_edge": "shift", "predictors": indicators}
    return {
        "BMF": {"kind": "bayes_mfvar", "shift": "common", "lags": 1, **sampled},
        "QVAR": quarterly,
        "QVAR-skewed": quarterly | {"weights": "declining"},
        "U-MIDAS": {"kind": "umidas", "predictors": indicators, "lags": 3, "ragged_edge": "shift"},
        "MFBVAR": latent | {"prior": "minnesota"},
        "MFBVAR-SS": latent | {"prior": "steady_state"},
        "MFBVAR-HSS": latent | {"prior": "hierarchical_steady_state"},
        "mean": {"kind": "mean"},
    }


def application(options: Options) -> pd.DataFrame:
    """The paper's point is the median, and its benchmark has a drift. Errors are over quarters."""
    quick = options.quick
    indicators, names = INDICATORS[:8] if quick else INDICATORS, options.among(PAPER_APPLICATION)
    if not names:
        return figure_table([])
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    # As in the paper, every value is known at the end of its period.
    series = {name: {"release_lag": 0} for name in [*indicators, "GDPC1"]}
    models = _models(indicators, 200 if quick else 400)
    first, last = ("2008Q1", "2009Q4") if quick else ("2005Q1", "2016Q4")
    config = {
        "data": {"sources": [source], "series": series},
        "target": "GDPC1",
        "sample": {"start": "1960Q1", "outliers": "keep"},
        "models": {n: models[n] for n in names} | {"walk": {"kind": "random_walk", "drift": True}},
        "backtest": {"first": first, "last": last, "horizons": list(HORIZONS.values())},
    }
    rows = mfcast.backtest(config, jobs=1).forecasts
    rows["squared"] = (rows["q50"] - rows["actual"]) ** 2
    cells, figures = rows.groupby(["model", "horizon"]), []
    for name in names:
        for (h, horizon), paper in zip(HORIZONS.items(), PAPER_APPLICATION[name], strict=True):
            own, walk = (cells.get_group((model, horizon)) for model in (name, "walk"))
            figures += [
                ratio_figure(name, f"RMSE, h = {h}", paper, own["squared"], walk["squared"], 0.5),
                ratio_figure(name, f"CRPS, h = {h}", np.nan, own["crps"], walk["crps"], 1),
            ]
    return figure_table(figures)


PARTS = {
    "simulation": Part("Tables 1 and 2: RMSE over a random walk's with drift", simulation),
    "application": Part(
        "Tables 4 and 5, over a random walk with drift; the paper pools nine series, we score GDP",
        application,
    ),
}


def main(arguments: list[str] | None = None) -> None:
    run_parts(
        "Chakraborty, Khare and Michailidis", PARTS, [*DESIGNS, *PAPER_APPLICATION], arguments
    )


if __name__ == "__main__":
    main()
