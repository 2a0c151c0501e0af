"""Rerun the simulations of Chakraborty, Khare and Michailidis, and their US forecasts.

python -m scripts.replicate.bayes_mfvar --help
"""

from typing import Any

import numpy as np
import pandas as pd

import mfcast
from scripts.replicate.bayes_mfvar_simulations import DESIGNS, HORIZONS, simulated
from scripts.replicate.figures import figure_table, mean_figure, ratio_figure
from scripts.replicate.options import Options, Part, reference_path, run_parts, sources_of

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
# Tables 3 and 5, Data 1: their model's CRPS, and its negative log score.
PAPER_CRPS = (0.48, 0.50, 0.57, 0.60, 0.62, 0.62)
PAPER_LOG_SCORE = (1.10, 1.13, 1.27, 1.36, 1.40, 1.40)
# The authors' 33 series, by whether they take logs and how often they difference. M2 stands in for
# MZM, which is discontinued.
MONTHLY = {
    (True, 2): "CPIAUCSL,PCEPI,CPITRNSL,DSERRG3M086SBEA,M2SL,TOTRESNS,BUSLOANS,NONREVSL",
    (True, 1): "INDPRO,IPDMAT,RPI,IPBUSEQ,W875RX1,DPCERA3M086SBEA,USTPU,CE16OV,CLF16OV,S&P 500",
    (False, 1): "FEDFUNDS,TB3MS,GS5,GS10,TB6MS,UNRATE",
}
QUARTERLY = {
    (True, 1): "GDPC1,PCECC96,GPDIC1,GCEC1,RCPHBS,OPHPBS,TABSHNOx,TLBSNNCBx",
    (True, 2): "IPDBS",
}


def simulation(options: Options) -> pd.DataFrame:
    runs = options.runs(50, quick=5)
    return figure_table(f for design in options.among(DESIGNS) for f in simulated(design, runs))


def _transformed(file: str, recipes: dict[tuple[bool, int], str], frequency: str) -> pd.DataFrame:
    table = pd.read_csv(reference_path(f"fred-md/{file}"), index_col=0)
    dates = pd.to_datetime(table.index, format="%m/%d/%Y", errors="coerce")
    levels = table.set_axis(dates.to_period(frequency).to_timestamp())[dates.notna()]
    parts = []
    for (in_logs, differences), names in recipes.items():
        values = levels[names.split(",")]
        values = (100 * np.log(values) if in_logs else values).diff()
        parts.append(values.diff() if differences == 2 else values)
    return pd.concat(parts, axis=1).loc["1960":"2016"].rename_axis("date")


def _models(targets: list[str], series: list[str]) -> dict[str, dict[str, Any]]:
    every = {"predictors": series}
    latent = {"kind": "latent_bvar", "lags": 4, "chains": 1, **every}
    # The paper's quarterly VARs average the newest three months, so they vary with the horizon.
    quarterly = {"kind": "var", "aggregate": True, "ragged_edge": "shift", **every}
    one_long_chain = {"chains": 1, "max_draws": 512_000}
    return {
        "BMF": {
            "kind": "bayes_mfvar",
            "preset": "paper",
            "targets": targets,
            **one_long_chain,
            **every,
        },
        "QVAR": quarterly,
        "QVAR-skewed": quarterly | {"weights": "declining"},
        "U-MIDAS": {"kind": "umidas", "lags": {"monthly": 3, "quarterly": 1}, **every},
        "MFBVAR": latent | {"prior": "minnesota"},
        "MFBVAR-SS": latent | {"prior": "steady_state"},
        "MFBVAR-HSS": latent | {"prior": "hierarchical_steady_state"},
        "mean": {"kind": "mean"},
    }


def application(options: Options) -> pd.DataFrame:
    """The paper pools nine targets, takes the median, and gives its benchmark a drift.

    Errors are over the quarters.
    """
    if not (names := options.among(PAPER_APPLICATION)):
        return figure_table([])
    monthly = _transformed("fred-md-2024-03.csv", MONTHLY, "M")
    quarterly = _transformed("fred-qd-2022-02.csv", QUARTERLY, "Q")
    models = _models(list(quarterly), [*quarterly, *monthly])
    first, last = ("2008Q4", "2009Q2") if options.quick else ("2005Q1", "2016Q4")
    config = {
        "data": {"sources": sources_of(monthly, quarterly)},
        "target": list(quarterly),
        "sample": {"outliers": "keep"},
        "models": {n: models[n] for n in names} | {"walk": {"kind": "random_walk", "drift": True}},
        "backtest": {"first": first, "last": last, "horizons": list(HORIZONS.values())},
    }
    rows = mfcast.backtest(config, jobs=1).forecasts
    rows = rows.assign(squared=(rows["q50"] - rows["actual"]) ** 2, log_loss=-rows["log_score"])
    pooled = rows.groupby(["model", "horizon", "period"])[["squared", "crps", "log_loss"]]
    losses, figures = pooled.mean(skipna=False), []
    for name in names:
        densities = (PAPER_CRPS, PAPER_LOG_SCORE) if name == "BMF" else [[np.nan] * 6] * 2
        papers = zip(HORIZONS.items(), PAPER_APPLICATION[name], *densities, strict=True)
        for (h, horizon), rmse, crps, log_loss in papers:
            own, walk = (losses.loc[model, horizon] for model in (name, "walk"))
            figures += [
                ratio_figure(name, f"RMSE, h = {h}", rmse, own["squared"], walk["squared"], 0.5),
                mean_figure(name, f"CRPS, h = {h}", crps, own["crps"]),
                mean_figure(name, f"-LS, h = {h}", log_loss, own["log_loss"]),
            ]
    return figure_table(figures)


PARTS = {
    "simulation": Part("Tables 1 and 2: RMSE over a random walk's with drift", simulation),
    "application": Part(
        "Tables 3 to 5, Data 1: the RMSE over a random walk's with drift, and the density scores",
        application,
        needs_reference_data=True,
    ),
}


def main(arguments: list[str] | None = None) -> None:
    run_parts(
        "Chakraborty, Khare and Michailidis", PARTS, [*DESIGNS, *PAPER_APPLICATION], arguments
    )


if __name__ == "__main__":
    main()
