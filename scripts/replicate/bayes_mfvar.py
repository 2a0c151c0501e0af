"""Rerun the first simulation of Chakraborty, Khare and Michailidis, and their US forecasts.

python -m scripts.replicate.bayes_mfvar [--only simulation|application] [--quick]
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

import mfcast
from mfcast.arrays import Floats
from scripts.replicate.options import parse_options

MONTHLY, QUARTERLY, THETA, QUARTERS, ORIGINS = 3, 30, 0.5, 101, 40
FAST = [f"m{i}" for i in range(MONTHLY)]
SLOW = [f"q{i}" for i in range(QUARTERLY)]
WIDTHS = [3] * MONTHLY + [1] * QUARTERLY
# The paper's h, and the same as a horizon.
HORIZONS = {"1/3": "1m", "2/3": "2m", "1": "3m", "4/3": "4m", "5/3": "5m", "2": "6m"}
# RMSE over a random walk's with drift: Table 1, setting 1; and Table 4, Data 1.
PAPER_SIMULATION = (0.54, 0.54, 0.53, 0.66, 0.66, 0.66)
PAPER_APPLICATION = {
    "BMF": (0.66, 0.68, 0.82, 0.73, 0.80, 0.80),
    "MFBVAR": (1.01, 0.94, 1.00, 0.81, 0.89, 0.89),
    "QVAR": (0.80, 0.78, 0.97, 0.78, 0.78, 0.94),
}
DATA = Path(__file__).parents[2] / "data"
# The bundled series that stand in for the 24 monthly ones of Data 1.
INDICATORS = [
    *("RPI", "DPCERA3M086SBEA", "CMRMTSPLx", "RETAILx", "INDPRO", "CUMFNS", "UNRATE", "PAYEMS"),
    *("CLAIMSx", "AWOTMAN", "HOUST", "AMDMNOx", "BUSINVx", "M2SL", "TOTRESNS", "BUSLOANS"),
    *("FEDFUNDS", "GS10", "T10YFFM", "EXUSUKx", "OILPRICEx", "CPIAUCSL", "PCEPI", "CES0600000008"),
]


@dataclass(frozen=True)
class Economy:
    """`rows` has each monthly series' three months in calendar order, then the quarterly series."""

    A: Floats
    W: Floats
    rows: Floats


def _radius(matrix: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _transition(rng: np.random.Generator) -> Floats:
    """A as the authors' code draws it, which differs from the paper's text."""
    k, fast = len(WIDTHS), np.s_[:MONTHLY, :MONTHLY]
    A, signs = np.zeros((k, k)), rng.choice([-1, 1], (k, k), p=[0.7, 0.3])
    cells = rng.choice(k * k, math.ceil(0.04 * k * k), replace=False)
    A.flat[cells] = rng.uniform(0.49, 4.9, cells.size) * signs.flat[cells]
    largest = abs(A[fast].max())
    dense = rng.uniform(largest - 2, largest, (MONTHLY, MONTHLY)) * signs[fast]
    while _radius(dense) > 0.31:
        dense *= 0.95
    A[fast] = dense
    while _radius(A) > 0.9 - 0.6 * THETA**2:
        A *= 0.95
        A[fast] = dense
    for block in (A[:MONTHLY, MONTHLY:], A[MONTHLY:, :MONTHLY]):
        block[np.abs(block) < 0.5] = 0.0
    return A


def simulate(seed: int) -> Economy:
    rng = np.random.default_rng(seed)
    A, u = _transition(rng), [THETA ** np.arange(m) for m in WIDTHS]
    W = block_diag(*u).T @ A @ block_diag(*(weights[::-1] for weights in u))
    gaps = (np.abs(np.arange(m)[:, None] - np.arange(m)) for m in WIDTHS)
    covariance = block_diag(*(rng.uniform(0.1, 1) * 0.1**gap for gap in gaps))
    covariance *= np.linalg.norm(W) / np.linalg.norm(covariance) / 2
    rows = rng.normal(size=(QUARTERS + ORIGINS + 1, len(W))) @ np.linalg.cholesky(covariance).T
    for t in range(1, len(rows)):
        rows[t] += W @ rows[t - 1]
    return Economy(A, W, rows)


def _fit(months: Floats, quarters: Floats, ahead: int, seed: int) -> "mfcast.Results":
    """With `ahead` months of the next quarter known."""
    dates = pd.date_range("1950-01-01", periods=3 * QUARTERS + ahead, freq="MS", name="date")
    monthly = pd.DataFrame(months[: dates.size], dates, FAST)
    quarterly = pd.DataFrame(quarters[:QUARTERS], dates[::3][:QUARTERS], SLOW)
    sources = [{"frame": frame, "release_lag": 0} for frame in (monthly, quarterly)]
    model = {"kind": "bayes_mfvar", "predictors": FAST + SLOW, "shift": "common", "chains": 1}
    models = {"BMF": model | {"burn_in": 1000, "draws": 2000}}
    config = {"data": {"sources": sources}, "target": SLOW[0], "models": models, "seed": seed}
    return mfcast.fit(config | {"sample": {"outliers": "keep"}})


def _estimates(results: "mfcast.Results") -> tuple[Floats, Floats]:
    """The intercepts and W, with columns as in an Economy's rows."""
    labels = [f"{name} m{month}" for name in FAST for month in (1, 2, 3)] + SLOW
    newest = dict(zip(FAST + SLOW, np.cumsum(WIDTHS), strict=True)) | {"intercept": 0}
    table, estimates = results.coefficients, np.zeros((len(labels), 1 + len(labels)))
    equations = pd.Index(labels).get_indexer(table["equation"])
    estimates[equations, table["series"].map(newest) - table["lag"]] = table["coefficient"]
    return estimates[:, 0], estimates[:, 1:]


def _scores(economy: Economy, seed: int) -> dict[str, float]:
    """One fit per release pattern, which then forecasts from every later origin."""
    fast, quarters = np.hsplit(economy.rows, [3 * MONTHLY])
    months = fast.reshape(-1, MONTHLY, 3).transpose(0, 2, 1).reshape(-1, MONTHLY)
    origins = np.arange(QUARTERS - 1, QUARTERS - 1 + ORIGINS)
    drift = (quarters[origins] - quarters[0]) / origins[:, None]

    def rmse(forecasts: Floats, steps: int) -> float:
        return math.sqrt(np.mean((forecasts[:, -QUARTERLY:] - quarters[origins + steps]) ** 2))

    scores, names = {}, list(HORIZONS)
    for ahead in (2, 1, 0):
        results = _fit(months, quarters, ahead, seed)
        intercepts, W = _estimates(results)
        blocks = months[3 * origins[:, None] + ahead + np.arange(3)].transpose(0, 2, 1)
        path = start = np.hstack([blocks.reshape(ORIGINS, -1), quarters[origins]])
        for steps in (1, 2):
            path, walk = intercepts + path @ W.T, quarters[origins] + steps * drift
            scores[f"h = {names[3 * steps - 1 - ahead]}"] = rmse(path, steps) / rmse(walk, steps)

    mean = np.tile(quarters[:QUARTERS].mean(axis=0), (ORIGINS, 1))
    links, series = results.tables["links"], pd.Index(FAST + SLOW)
    found, sparse = np.zeros(economy.A.shape, dtype=bool), np.ones(economy.A.shape, dtype=bool)
    found[series.get_indexer(links["to"]), series.get_indexer(links["from"])] = True
    sparse[:MONTHLY, :MONTHLY] = False
    return scores | {
        "sample mean, h = 1": rmse(mean, 1) / rmse(quarters[origins] + drift, 1),
        "over true W, h = 1": rmse(intercepts + start @ W.T, 1) / rmse(start @ economy.W.T, 1),
        "theta": results.tables["diagnostics"]["dampening"].item(),
        "sensitivity": found[sparse & (economy.A != 0)].mean(),
        "specificity": 1 - found[sparse & (economy.A == 0)].mean(),
    }


def simulation(replications: int) -> pd.DataFrame:
    """Ratios are medians over replications, since a few draws of A have huge variances."""
    scores = pd.DataFrame(_scores(simulate(seed), seed) for seed in range(replications))
    resamples = np.random.default_rng(0).integers(replications, size=(1000, replications))
    paper = {f"h = {h}": figure for h, figure in zip(HORIZONS, PAPER_SIMULATION, strict=True)}
    rows = {}
    for name in dict.fromkeys([*paper, *scores]):
        values, centre = scores[name].to_numpy(), np.median if "h = " in name else np.mean
        rows[name] = paper.get(name), centre(values), centre(values[resamples], axis=1).std()
    return pd.DataFrame.from_dict(rows, "index", float, ["paper", "ours", "error"])


def application(first: str, indicators: list[str], sampling: dict[str, int]) -> pd.DataFrame:
    """RMSE over a random walk's; `error` is the part of it that the samplers' noise causes."""
    source = {"path": str(DATA / "us_macro.csv.gz"), "catalog": str(DATA / "us_macro_series.csv")}
    # As in the paper, every value is known at the end of its period.
    series = {name: {"release_lag": 0} for name in [*indicators, "GDPC1"]}
    models: dict[str, dict[str, Any]] = {
        "BMF": {"kind": "bayes_mfvar", "shift": "common", "predictors": indicators, **sampling},
        "MFBVAR": {"kind": "latent_bvar", "predictors": indicators, **sampling},
        "QVAR": {"kind": "var", "aggregate": True, "predictors": indicators},
        "mean": {"kind": "mean"},
        "random walk": {"kind": "random_walk"},
    }
    results = mfcast.backtest(
        {
            "data": {"sources": [source], "series": series},
            "target": "GDPC1",
            "sample": {"start": "1960Q1", "outliers": "keep"},
            "models": models,
            "backtest": {"first": first, "last": "2016Q4", "horizons": list(HORIZONS.values())},
            "evaluation": {"benchmark": "random walk"},
        },
        jobs=1,
    )
    keys = ["model", "horizon"]
    accuracy = results.set_index(keys)
    rows = results.forecasts.merge(results.tables["diagnostics"], on=[*keys, "period"])
    rows["noise"] = ((rows["forecast"] - rows["actual"]) * rows["mc_error"]) ** 2
    share = rows.groupby(keys)["noise"].sum() ** 0.5 / (accuracy["n"] * accuracy["msfe"])
    cells = pd.MultiIndex.from_product([[*PAPER_APPLICATION, "mean"], HORIZONS.values()])
    ours = accuracy["relative_rmsfe"].reindex(cells)
    paper = np.append(list(PAPER_APPLICATION.values()), [np.nan] * len(HORIZONS))
    table = pd.DataFrame({"paper": paper, "ours": ours, "error": ours * share.reindex(cells)})
    return table.rename({horizon: f"h = {h}" for h, horizon in HORIZONS.items()})


def main(arguments: list[str] | None = None) -> None:
    options = parse_options("Chakraborty, Khare and Michailidis", arguments)
    style: dict[str, Any] = {"float_format": "{:.3f}".format, "na_rep": ""}
    if options.only != "application":
        replications = 5 if options.quick else 50
        print(f"Table 1, setting 1, {replications} replications: RMSE over a random walk's")
        print(simulation(replications).to_string(**style), end="\n\n")
    if options.only != "simulation":
        first, indicators = ("2016Q3", INDICATORS[:8]) if options.quick else ("2005Q1", INDICATORS)
        print(f"US GDP, {first} to 2016Q4, {len(indicators)} series: RMSE over a random walk's")
        print("The paper pools nine quarterly series, of which only GDP is bundled.")
        draws = 40 if options.quick else 400
        sampling = {"chains": 1, "draws": draws, "burn_in": draws // 2}
        print(application(first, indicators, sampling).to_string(**style))


if __name__ == "__main__":
    main()
