"""Rerun Hecq, Ternes and Wilms, and print their figures beside ours.

    python -m scripts.replicate.hier_mfvar [--quick] [--replications N]

The small system is the authors' own extract of FRED-MD and FRED-QD (GitHub:
MarieTernes/hierarchical-MFVAR) if MFCAST_REFERENCE_DATA holds it, else the bundled, later vintage.
The medium system is bundled, without the S&P 500. The large one needs weekly series.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mfcast
from mfcast.arrays import Bools, Floats
from scripts.reference_data import reference_folder

CONFIGS = Path(__file__).parents[2] / "configs"
TARGET = "GDPC1"
QUARTERS, BURN_IN, WINDOW = 125, 300, 105
INDICATOR_LAMBDA = 2.596  # where the authors' indicator is best
LAMBDAS = np.geomspace(120, 1.2, 10)

ESTIMATORS: dict[str, dict[str, Any]] = {
    "OLS": {"kind": "var"},
    "ridge": {"kind": "var", "penalty": "ridge"},
    "lasso": {"kind": "var", "penalty": "lasso"},
    "hierarchical": {"kind": "hier_mfvar"},
}
PAPER_SLOPE_MCC = {"lasso": 0.23, "hierarchical": 0.5}
PAPER_RELATION_MCC = {"OLS": 0.7111, "ridge": 0.7568, "lasso": 0.7855, "hierarchical": 0.7856}
PAPER_CORRELATIONS = {
    "small": (0.6150, 0.7288, 0.7429, 0.7216),
    "medium": (0.5128, 0.7495, 0.7715, 0.7564),
}
PAPER_MSFE = {
    "small": (0.4137, 0.3070, 0.5884, 0.2307, 0.1674, 0.1678),
    "medium": (0.4137, 0.3624, 0.9285, 0.2191, 0.1565, 0.1477),
}
PAPER_NOWCASTS = {"small": (0.1587, 0.0661, 0.0337), "medium": (0.1385, 0.0340, 0.0875)}


class Figure(NamedTuple):
    """`error` is the standard error of ours, over replications or quarters."""

    exercise: str
    quantity: str
    paper: float
    ours: float
    error: float = np.nan


class System(NamedTuple):
    monthly: pd.DataFrame
    quarterly: pd.DataFrame

    def config(self, models: dict[str, dict[str, Any]], **keys: Any) -> dict[str, Any]:
        """Every value is published on its period's last day, as the paper has it."""
        sources = [{"frame": frame, "release_lag": 0} for frame in self]
        named = {
            name: model if model["kind"] == "ar" else {"predictors": list(self.monthly), **model}
            for name, model in models.items()
        }
        keys["sample"] = {"outliers": "keep", **keys.get("sample", {})}
        return {"data": {"sources": sources}, "target": TARGET, "models": named, **keys}

    def fit(self, models: dict[str, dict[str, Any]]) -> mfcast.Results:
        return mfcast.fit(self.config(models), vintage="2018-12-31", jobs=1)

    @property
    def labels(self) -> list[str]:
        return [TARGET, *(f"{name} m{month}" for name in self.monthly for month in (3, 2, 1))]


def load_system(size: str) -> System:
    if size == "small" and (folder := reference_folder()):
        files = (folder / f"data/mfvar-small/{name}.csv" for name in System._fields)
        return System(*(pd.read_csv(file, index_col=0, parse_dates=True) for file in files))
    overrides = [f"data.series.{TARGET}.transform=log_diff"]
    values = mfcast.data(
        mfcast.load_config(CONFIGS / f"hier_mfvar_{size}.yaml", overrides), values=True
    )
    frames = []
    for frequency in System._fields:
        own = values[values["frequency"] == frequency]
        wide = own.pivot(index="period", columns="series", values="value")
        wide.index = pd.PeriodIndex(wide.index, freq=frequency[0].upper()).to_timestamp()
        frames.append(wide.rename_axis(index="date", columns=None).loc["1987-10":"2021-06"])
    return System(*frames)


def _matrices(results: mfcast.Results, model: str, labels: list[str]) -> tuple[Floats, Floats]:
    """One model's standardised slopes and error covariance."""
    place = {label: position for position, label in enumerate(labels)}
    B, covariance = np.zeros((2, len(labels), len(labels)))
    links = results.network[results.network["model"] == model]
    B[links["to"].map(place).to_numpy(int), links["from"].map(place).to_numpy(int)] = links[
        "weight"
    ]
    pairs = results.error_covariance[results.error_covariance["model"] == model]
    i, j = pairs["column"].map(place), pairs["other"].map(place)
    covariance[i, j] = covariance[j, i] = pairs["covariance"]
    return B, covariance


def _on_grid(name: str) -> dict[str, dict[str, Any]]:
    """An estimator at each fixed lambda, since the paper picks among them with hindsight."""
    model = {**ESTIMATORS[name], "threshold": 0, "validation_periods": 2}
    if name == "OLS":
        return {name: model}
    lambdas = 10 * LAMBDAS if name == "ridge" else LAMBDAS
    return {f"{name}_{k}": {**model, "lambda": lam} for k, lam in enumerate(lambdas.tolist())}


def matthews(found: Bools, true: Bools) -> float:
    """Matthews' correlation of two patterns; zero if one is constant."""
    return float(np.corrcoef(found, true)[0, 1]) if found.std() * true.std() else 0.0


def _mean(exercise: str, quantity: str, paper: float, values: Any) -> Figure:
    error = np.std(values, ddof=1) / np.sqrt(len(values))
    return Figure(exercise, quantity, paper, float(np.mean(values)), float(error))


def _simulated_fits(
    like: System, B: Floats, covariance: Floats, rng: np.random.Generator
) -> Iterator[tuple[str, Floats, Floats]]:
    """Each estimator's slopes, in the data's units, and error covariances along its grid."""
    rows = rng.multivariate_normal(np.zeros(len(B)), covariance, BURN_IN + QUARTERS)
    for t in range(1, len(rows)):
        rows[t] += B @ rows[t - 1]
    rows = rows[BURN_IN:]
    months = rows[:, 1:].reshape(QUARTERS, -1, 3)[:, :, ::-1].transpose(0, 2, 1)
    system = System(
        pd.DataFrame(
            months.reshape(3 * QUARTERS, -1),
            like.monthly.index[: 3 * QUARTERS],
            like.monthly.columns,
        ),
        pd.DataFrame({TARGET: rows[:, 0]}, like.quarterly.index[:QUARTERS]),
    )
    results = system.fit({key: one for name in ESTIMATORS for key, one in _on_grid(name).items()})
    scale = rows.std(axis=0)
    for name in ESTIMATORS:
        slopes, covariances = zip(
            *(_matrices(results, key, like.labels) for key in _on_grid(name)), strict=True
        )
        yield name, np.array(slopes) * scale[:, None] / scale, np.array(covariances)


def simulations(system: System, replications: int) -> Iterator[Figure]:
    """Sections 4.1 and 4.2, from the small system's own estimates."""
    model = {"kind": "hier_mfvar", "lambda": INDICATOR_LAMBDA}
    threshold = system.fit({"first": model}).relations["threshold"].iloc[0]
    fitted = system.fit({"truth": {**model, "threshold": threshold}})
    B, covariance = _matrices(fitted, "truth", system.labels)
    B[np.abs(B) < 0.01] = 0
    covariance[(np.abs(covariance) < 0.03) & ~np.eye(len(B), dtype=bool)] = 0
    covariance += max(0.005 - np.linalg.eigvalsh(covariance)[0], 0) * np.eye(len(B))
    rng = np.random.default_rng(1)
    errors, slope_mcc, relation_mcc = ({n: list[Any]() for n in ESTIMATORS} for _ in range(3))
    for _ in range(replications):
        for name, slopes, _ in _simulated_fits(system, B, np.eye(len(B)), rng):
            errors[name].append(1000 * ((slopes - B) ** 2).mean(axis=(1, 2)).min())
            slope_mcc[name].append([matthews(b.ravel() != 0, B.ravel() != 0) for b in slopes])
        for name, _, covariances in _simulated_fits(system, B, covariance, rng):
            sizes = np.abs(covariances[:, 0, 1:])
            patterns = (one > cut for one in sizes for cut in one.max() * np.geomspace(1, 0.05, 10))
            relation_mcc[name].append(max(matthews(p, covariance[0, 1:] != 0) for p in patterns))
    for name in ESTIMATORS:
        yield _mean("4.1 slopes", f"MSE x 1000, {name}", np.nan, errors[name])
    for name, paper in PAPER_SLOPE_MCC.items():
        scores = np.array(slope_mcc[name])
        best = scores[:, scores.mean(axis=0).argmax()]
        yield _mean("4.1 slopes", f"largest MCC, {name}", paper, best)
    for name, paper in PAPER_RELATION_MCC.items():
        yield _mean("4.2 relations", f"MCC, {name}", paper, relation_mcc[name])


def indicator(size: str, system: System) -> Iterator[Figure]:
    """Table 3."""
    table = system.fit({"hier": {"kind": "hier_mfvar"}}).indicator_correlations.set_index("version")
    versions = ("to_month_1", "to_month_2", "indicator", "all_columns")
    for version, paper in zip(versions, PAPER_CORRELATIONS[size], strict=True):
        yield Figure(f"correlation, {size}", version, paper, table.loc[version, "correlation"])


def forecasts(size: str, system: System, first: str) -> Iterator[Figure]:
    """Table 15: squared errors one quarter ahead, over the target's variance in the window."""
    quarterly: dict[str, Any] = {"kind": "var", "aggregate": True}
    models = {"AR": {"kind": "ar"}, "quarterly": quarterly, **ESTIMATORS}
    grids = {name: _on_grid(name) for name in ESTIMATORS if name != "OLS"}
    config = system.config(
        models | {key: model for grid in grids.values() for key, model in grid.items()},
        sample={"window": WINDOW - 1},
        backtest={"first": first, "last": "2018Q4", "horizons": ["3m"]},
    )
    table = mfcast.backtest(config, jobs=1).forecasts
    variance = system.quarterly[TARGET].rolling(WINDOW).var().shift().to_period("Q").rename(str)
    table["loss"] = (table["forecast"] - table["actual"]) ** 2 / table["period"].map(variance)
    losses = table.pivot(index="period", columns="model", values="loss")
    for name, paper in zip(models, PAPER_MSFE[size], strict=True):
        if name in grids:
            hindsight = losses[list(grids[name])].min(axis=1)
            yield _mean(f"MSFE, {size}", f"{name}, lambda by hindsight", paper, hindsight)
        yield _mean(f"MSFE, {size}", name, np.nan if name in grids else paper, losses[name])


def nowcasts(size: str, system: System, first: str) -> Iterator[Figure]:
    """Figure 6(a): the indicator's squared errors times 100, through the pandemic."""
    horizons = {"2m": "month 1", "1m": "months 1 and 2", "0d": "all months"}
    config = system.config(
        {"indicator": {"kind": "hier_mfvar", "nowcast": "indicator", "validation_periods": 2}},
        backtest={"first": first, "last": "2021Q2", "horizons": list(horizons)},
    )
    table = mfcast.backtest(config, jobs=1).forecasts
    losses = 100 * (table["forecast"] - table["actual"]) ** 2
    for (horizon, known), paper in zip(horizons.items(), PAPER_NOWCASTS[size], strict=True):
        yield _mean(f"nowcast, {size}", known, paper, losses[table["horizon"] == horizon])


def replicate(replications: int, quick: bool) -> pd.DataFrame:
    """`quick` takes the small system alone, and the last two quarters of each backtest."""
    systems = {size: load_system(size) for size in (["small"] if quick else ["small", "medium"])}
    figures = list(simulations(systems["small"], replications))
    for size, system in systems.items():
        figures += indicator(size, system)
        figures += forecasts(size, system, "2018Q3" if quick else "2014Q1")
        figures += nowcasts(size, system, "2021Q1" if quick else "2019Q1")
    return pd.DataFrame(figures)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description="Rerun Hecq, Ternes and Wilms.")
    parser.add_argument("--quick", action="store_true", help="a few seconds' worth, for CI")
    parser.add_argument("--replications", type=int, default=500, help="the paper has 500")
    options = parser.parse_args(arguments)
    if options.replications < 2:
        parser.error("a Monte Carlo error takes at least 2 replications")
    table = replicate(2 if options.quick else options.replications, options.quick)
    print(table.to_string(index=False, na_rep="", float_format="{:.4f}".format))


if __name__ == "__main__":
    main()
