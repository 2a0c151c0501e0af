"""Rerun Hecq, Ternes and Wilms, and print their figures beside ours.

    python -m scripts.replicate.hier_mfvar --help

With MFCAST_REFERENCE_DATA, the small system is the authors' own extract, and the medium one joins
their GDP to FRED-MD's vintage of September 2021. Without it, both are the bundled, later vintage,
which lacks the S&P 500. The large system needs weekly series that neither has.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import mfcast
from mfcast.arrays import Floats
from scripts.reference_data import reference_folder
from scripts.replicate.figures import Figure, figure_table, mean_figure
from scripts.replicate.hier_mfvar_paths import AUTHORS_DEPTH, slope_path, standardised
from scripts.replicate.hier_mfvar_simulations import QUARTERS, WINDOW, simulations
from scripts.replicate.options import Options, Part, reference_path, run_parts, sources_of

CONFIGS = Path(__file__).parents[2] / "configs"
TARGET = "GDPC1"
SIZES, SECTIONS = ("small", "medium"), ("4.1", "4.2", "4.3", "4.4")
INDICATOR_LAMBDA = 2.596  # where the authors' indicator is best
PAPERS_MODEL: dict[str, Any] = {"kind": "hier_mfvar", "preset": "paper"}

# Tables 3 and 12.
PAPER_CORRELATIONS = {
    ("small", "paper"): (0.6150, 0.7288, 0.7429, 0.7216),
    ("small", "equal"): (0.6150, 0.7288, 0.7429, 0.7216),
    ("medium", "paper"): (0.5128, 0.7495, 0.7715, 0.7564),
    ("medium", "equal"): (0.2658, 0.7780, 0.7705, 0.7564),
}
FORECASTERS: dict[str, dict[str, Any]] = {
    "AR": {"kind": "ar", "order": 1},
    "random walk": {"kind": "random_walk"},
    "quarterly": {"kind": "var", "aggregate": True},
    "OLS": {"kind": "var"},
    "ridge": {"kind": "var", "penalty": "ridge"},
    "lasso": {"kind": "var", "penalty": "lasso"},
    "hierarchical": {"kind": "hier_mfvar"},
}
PENALISED = ("ridge", "lasso", "hierarchical")
PAPER_MSFE = {
    "small": (0.4137, 0.6969, 0.3070, 0.5884, 0.2307, 0.1674, 0.1678),
    "medium": (0.4137, 0.6969, 0.3624, 0.9285, 0.2191, 0.1565, 0.1477),
}
PAPER_NOWCASTS = {"small": (0.1587, 0.0661, 0.0337), "medium": (0.1385, 0.0340, 0.0875)}


class System(NamedTuple):
    monthly: pd.DataFrame
    quarterly: pd.DataFrame

    def config(self, models: dict[str, dict[str, Any]], **keys: Any) -> dict[str, Any]:
        """Every value is published on its period's last day, as the paper has it."""
        sources = sources_of(*self)
        named = {
            name: model
            if model["kind"] in ("ar", "random_walk")
            else {"predictors": list(self.monthly), **model}
            for name, model in models.items()
        }
        keys["sample"] = {"outliers": "keep", **keys.get("sample", {})}
        return {"data": {"sources": sources}, "target": TARGET, "models": named, **keys}

    def fit(self, models: dict[str, dict[str, Any]]) -> mfcast.Results:
        return mfcast.fit(self.config(models), vintage="2018-12-31", jobs=1)

    @property
    def labels(self) -> list[str]:
        return [TARGET, *(f"{name} m{month}" for name in self.monthly for month in (3, 2, 1))]

    @property
    def rows(self) -> Floats:
        """The stack from 1987Q4 to 2018Q4, with columns as in `labels`."""
        months = self.monthly.to_numpy()[: 3 * QUARTERS].reshape(QUARTERS, 3, -1)
        newest_first = months[:, ::-1].transpose(0, 2, 1).reshape(QUARTERS, -1)
        return np.hstack([self.quarterly.to_numpy()[:QUARTERS], newest_first])


def _wide(values: pd.DataFrame, frequency: str) -> pd.DataFrame:
    own = values[values["frequency"] == frequency]
    wide = own.pivot(index="period", columns="series", values="value")
    wide.index = pd.PeriodIndex(wide.index, freq=frequency[0].upper()).to_timestamp()
    return wide.rename_axis(index="date", columns=None).loc["1987-10":"2021-06"]


@cache
def bundled_system(size: str) -> System:
    overrides = [f"data.series.{TARGET}.transform=log_diff"]
    config = mfcast.load_config(CONFIGS / f"hier_mfvar_{size}.yaml", overrides)
    values = mfcast.data(config, values=True)
    return System(*(_wide(values, frequency) for frequency in System._fields))


@cache
def authors_system(size: str) -> System:
    files = (reference_path(f"mfvar-small/{name}.csv") for name in System._fields)
    small = System(*(pd.read_csv(file, index_col=0, parse_dates=True) for file in files))
    if size == "small":
        return small
    folder, names = reference_path("realtime-us/monthly-wide"), list(bundled_system(size).monthly)
    source = {"path": str(folder / "vintages.csv.gz"), "catalog": str(folder / "series.csv")}
    config = {"data": {"sources": [source | {"series": names}]}, "target": names[0]}
    values = mfcast.data(config, values=True, vintage="2021-09-30")
    # Those vintages lack the S&P 500, which is never revised.
    index = pd.read_csv(reference_path("fred-md/fred-md-2024-03.csv"))["S&P 500"][1:]
    returns = np.log(index).diff().set_axis(pd.date_range("1959", periods=len(index), freq="MS"))
    return System(_wide(values, "monthly").join(returns), small.quarterly)


def load_system(size: str) -> System:
    return authors_system(size) if reference_folder() else bundled_system(size)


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


def simulation(options: Options) -> pd.DataFrame:
    """The truth is the small system's own estimate."""
    system, model = load_system("small"), {"kind": "hier_mfvar", "lambda": INDICATOR_LAMBDA}
    threshold = system.fit({"first": model}).relations["threshold"].iloc[0]
    fitted = system.fit({"truth": {**model, "threshold": threshold}})
    truth = _matrices(fitted, "truth", system.labels)
    return figure_table(simulations(*truth, options.runs(500), options.among(SECTIONS)))


def indicator(size: str) -> Iterator[Figure]:
    models = {w: PAPERS_MODEL | {"group_weights": w} for w in ("paper", "equal")}
    table = load_system(size).fit(models).indicator_correlations.set_index(["model", "version"])
    versions = ("to_month_1", "to_month_2", "indicator", "all_columns")
    for weights in models:
        for version, paper in zip(versions, PAPER_CORRELATIONS[size, weights], strict=True):
            ours = table["correlation"][weights, version]
            yield Figure(size, f"{version}, {weights} weights", paper, ours)


def hindsight_losses(name: str, rows: Floats, depth: float = AUTHORS_DEPTH) -> Floats:
    """The standardised squared errors from 2014Q1 on, of shape (quarters, lambdas)."""
    losses = []
    for t in range(WINDOW, len(rows)):
        past = rows[t - WINDOW : t]
        window = standardised(past)
        outcome = (rows[t, 0] - past[:, 0].mean()) / past[:, 0].std(ddof=1)
        slopes = slope_path(name, window, depth, target_only=True)[:, 0]
        losses.append((slopes @ window[-1] - outcome) ** 2)
    return np.array(losses)


def hindsight(size: str) -> Iterator[Figure]:
    """As in the paper, each quarter takes the lambda that forecasts it best."""
    rows = load_system(size).rows
    for name, paper in zip(PENALISED, PAPER_MSFE[size][-3:], strict=True):
        losses = hindsight_losses(name, rows)
        yield mean_figure(size, name, paper, losses.min(axis=1))
        yield mean_figure(size, f"{name}, one lambda", np.nan, losses[:, losses.mean(0).argmin()])


def medium_gap(options: Options) -> pd.DataFrame:
    """How the medium system's figure depends on the vintage and on the grid."""
    systems = {"bundled": bundled_system("medium"), "authors'": authors_system("medium")}
    return figure_table(
        mean_figure(
            f"{vintage} vintage",
            f"grid down to {depth:g}",
            PAPER_MSFE["medium"][-1],
            hindsight_losses("hierarchical", system.rows, depth).min(axis=1),
        )
        for vintage, system in systems.items()
        for depth in (1e-2, AUTHORS_DEPTH)
    )


def forecasts(size: str, first: str, names: Sequence[str] = tuple(FORECASTERS)) -> pd.DataFrame:
    """Squared errors one quarter ahead, over the target's variance in the window."""
    system = load_system(size)
    config = system.config(
        {name: FORECASTERS[name] for name in names},
        sample={"window": WINDOW - 1},
        backtest={"first": first, "last": "2018Q4", "horizons": ["3m"]},
        evaluation={"tests": "classic", "mcs_level": 0.75},
    )
    results = mfcast.backtest(config, jobs=1)
    table = results.forecasts
    variance = system.quarterly[TARGET].rolling(WINDOW).var().shift().to_period("Q").rename(str)
    losses = (table["forecast"] - table["actual"]) ** 2 / table["period"].map(variance)
    figures = figure_table(
        mean_figure(
            size, name, np.nan if name in PENALISED else paper, losses[table["model"] == name]
        )
        for name, paper in zip(FORECASTERS, PAPER_MSFE[size], strict=True)
        if name in names
    )
    sets = results.tables["mcs"].set_index("model")["included"]
    return figures.assign(**{"in the 75% set": figures["quantity"].map(sets)})


def nowcasts(size: str, first: str) -> Iterator[Figure]:
    horizons = {"2m": "month 1", "1m": "months 1 and 2", "0d": "all months"}
    models: dict[str, dict[str, Any]] = {
        "indicator": PAPERS_MODEL | {"validation_periods": 2},
        "blocked BVAR": {"kind": "bvar"},
    }
    backtest = {"first": first, "last": "2021Q2", "horizons": list(horizons)}
    table = mfcast.backtest(load_system(size).config(models, backtest=backtest), jobs=1).forecasts
    table["loss"] = 100 * (table["forecast"] - table["actual"]) ** 2
    for (horizon, known), paper in zip(horizons.items(), PAPER_NOWCASTS[size], strict=True):
        own = table[table["horizon"] == horizon].pivot(index="period", columns="model")["loss"]
        yield mean_figure(size, known, paper, own["indicator"])
        calm = own["indicator"].drop("2020Q2", errors="ignore")
        yield mean_figure(size, f"{known}, without 2020Q2", np.nan, calm)
        yield mean_figure(size, f"{known}, blocked BVAR", np.nan, own["blocked BVAR"])


def _validated(options: Options) -> pd.DataFrame:
    first = "2018Q3" if options.quick else "2014Q1"
    return pd.concat([figure_table([]), *(forecasts(size, first) for size in options.among(SIZES))])


def _pandemic(options: Options) -> pd.DataFrame:
    first = "2021Q1" if options.quick else "2019Q1"
    return figure_table(figure for size in options.among(SIZES) for figure in nowcasts(size, first))


PARTS = {
    "simulation": Part("Sections 4.1 to 4.4", simulation),
    "indicator": Part(
        "Tables 3 and 12: the indicator's correlation with GDP growth",
        lambda options: figure_table(f for size in options.among(SIZES) for f in indicator(size)),
    ),
    "hindsight": Part(
        "Table 15: standardised MSFE, with lambda by hindsight",
        lambda options: figure_table(f for size in options.among(SIZES) for f in hindsight(size)),
    ),
    "gap": Part("Table 15, medium hierarchical system", medium_gap, needs_reference_data=True),
    "validated": Part("Table 15: standardised MSFE, with lambda validated on the past", _validated),
    "nowcasts": Part("Figure 6: MSE x 100, to 2021Q2", _pandemic),
}


def main(arguments: list[str] | None = None) -> None:
    run_parts("Hecq, Ternes and Wilms", PARTS, [*SECTIONS, *SIZES], arguments)


if __name__ == "__main__":
    main()
