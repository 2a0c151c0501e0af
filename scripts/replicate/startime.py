"""Rerun the StarTime paper: its GDP nowcasts and its simulations.

    python -m scripts.replicate.startime [--quick] [matrix] [dated] [har] [simulation]

The GDP data is that of the authors' repository, MarieCorillon/StarTime_Replication on GitHub. It
is read from data/startime-macro in the folder that MFCAST_REFERENCE_DATA names.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mfcast
from mfcast.design.lagged.design import Design
from mfcast.models.regressions.startime.model import StarTime
from mfcast.models.regressions.tuning import Tuning
from scripts.reference_data import reference_folder
from scripts.replicate.startime_designs import macro_design, rescaled
from scripts.replicate.startime_simulation import har_recovery, simulation

VARIANTS = ("post", "simple")
# MSE x 1000 of the nowcasts from the reduced set, by window.
PAPER = {
    105: {"post": 0.198, "simple": 0.239, "ar": 1.336},
    66: {"post": 0.184, "simple": 0.186, "ar": 0.637},
}
FIRST_NOWCAST = {105: "2018Q4", 66: "2009Q1"}
REDUCED_SET = [
    *("NFCI", "ICSA", "AMTMNO", "CPIAUCSL", "RSAFS", "HOUST", "PERMIT", "UNRATE", "PAYEMS"),
    "INDPRO",
]


def _nowcast(model: StarTime, design: Design) -> float:
    estimator, level = model.estimator(design), design.y.mean()
    point = model.part(Tuning).choose(estimator, design).point
    slopes = estimator.solve(design.X, design.y - level, point[None], precise=True).slopes[0]
    return float(level + design.x_now @ slopes)


def on_the_papers_matrix(folder: Path, quick: bool) -> Iterator[dict[str, Any]]:
    """Rolling nowcasts on the authors' own rows, ten of which look ahead."""
    X, y, blocks = macro_design(folder, "reduced")
    for window in [105] if quick else PAPER:
        rows = range(window, y.size)
        designs = [rescaled(X[t - window : t + 1], y[t - window : t], blocks) for t in rows]
        for variant in VARIANTS:
            model = StarTime.model_validate({"variant": variant})
            errors = y[window:] - [_nowcast(model, design) for design in designs]
            mse = float(np.mean(errors**2))
            yield _row(window, variant, errors.size, mse, PAPER[window][variant])


def dated_config(folder: Path, window: int) -> dict[str, Any]:
    """As in the paper, the whole quarter's predictors are known on its last day."""
    files = (folder / f"{name}.csv" for name in ("weekly", "monthly", "quarterly"))
    shared = {"kind": "startime", "predictors": REDUCED_SET, "lags": {"weekly": 12, "monthly": 3}}
    models = {variant: shared | {"variant": variant, "scaling": "lag"} for variant in VARIANTS}
    models |= {f"{name}, scaling: series": shared | {"variant": name} for name in VARIANTS}
    return {
        "data": {"sources": [{"path": str(file), "release_lag": 0} for file in files]},
        "target": "GDP",
        "sample": {"window": window, "outliers": "keep"},
        "models": models | {"ar": {"kind": "ar"}},
        "backtest": {"first": FIRST_NOWCAST[window], "last": "2025Q1", "horizons": "0d"},
        "evaluation": {"mcs_draws": 100},
    }


def from_the_dated_files(folder: Path, quick: bool) -> Iterator[dict[str, Any]]:
    for window in [105] if quick else PAPER:
        for row in mfcast.backtest(dated_config(folder, window), jobs=1).itertuples():
            paper = PAPER[window].get(row.model, np.nan)
            yield _row(window, row.model, row.n, row.msfe, paper) | {"DM p": row.dm_pvalue}


def _row(window: int, model: str, n: int, mse: float, paper: float) -> dict[str, Any]:
    figures = {"ours": 1000 * mse, "paper": paper, "ratio": 1000 * mse / paper}
    return {"window": window, "model": model, "n": n, **figures}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rerun the StarTime paper.")
    parser.add_argument("parts", nargs="*", help="matrix, dated, har or simulation; default: all")
    parser.add_argument("--quick", action="store_true", help="one window and a few runs")
    options = parser.parse_args(arguments)
    quick, root = options.quick, reference_folder()
    folder = (root or Path()) / "data/startime-macro"
    parts: dict[str, tuple[str, Callable[[], Iterator[dict[str, Any]]]]] = {
        "matrix": ("MSE x 1000 on the paper's matrix", lambda: on_the_papers_matrix(folder, quick)),
        "dated": ("MSE x 1000 from the dated files", lambda: from_the_dated_files(folder, quick)),
        "har": ("Runs in which Post finds HAR's groups", lambda: har_recovery(5 if quick else 500)),
        "simulation": ("Means (Monte Carlo errors)", lambda: simulation(2 if quick else 500)),
    }
    if not set(options.parts) <= set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    for name in options.parts or parts:
        title, rows = parts[name]
        if name in ("matrix", "dated") and root is None:
            print(f"{title}: skipped, as MFCAST_REFERENCE_DATA is not set.\n")
            continue
        table = pd.DataFrame(rows()).to_string(index=False, float_format="%.3f", na_rep="")
        print(f"{title}\n{table}\n", flush=True)


if __name__ == "__main__":
    main()
