"""Score year-ahead ranges on the bundled data over 1985-2019, for docs/outlook.md.

    python scripts/outlook_accuracy.py [--jobs N] [--first YEAR] [TARGET ...]

Each origin lies just after a release of the target, so the whole year ahead is forecast.
"""

import argparse
from pathlib import Path

import mfcast

DATA = Path(__file__).parents[1] / "data"
# A short list keeps the run to minutes: each origin needs a fit for every period of the year.
INDICATORS = ["INDPRO", "PAYEMS", "CLAIMSx", "HOUST", "OILPRICEx", "T10YFFM"]
# The transform that is modelled, the measure that is scored, and the horizon.
QUESTIONS = {
    "GDPC1": ("pct_annualized", "yoy", "11m"),
    "CPIAUCSL": ("pct", "yoy", "11m"),
    "UNRATE": ("diff", "level", "11m"),
}


def scores(target: str, first: str, jobs: int, output: Path | None) -> str:
    transform, measure, horizon = QUESTIONS[target]
    source = {
        "path": DATA / "us_macro.csv.gz",
        "catalog": DATA / "us_macro_series.csv",
        "series": [target, *INDICATORS],
    }
    config = {
        "data": {"sources": [source], "series": {target: {"transform": transform}}},
        "target": target,
        "backtest": {"first": first, "last": "2019", "horizons": horizon},
        "evaluation": {"mcs_draws": 100, "spa_draws": 100},
    }
    loaded = mfcast.load_config(config, ["models.random_walk={kind: random_walk}"])
    results = mfcast.backtest(loaded, measure=measure, jobs=jobs, output=output)
    rows = results.forecasts.dropna(subset=["forecast", "actual"])
    shown = ["ar", "random_walk", results.run["headline"]]
    rows = rows[rows["model"].isin(shown)].assign(
        square=(rows["forecast"] - rows["actual"]) ** 2,
        in_68=rows["actual"].between(rows["q16"], rows["q84"]),
        in_90=rows["actual"].between(rows["q05"], rows["q95"]),
    )
    by_model = rows.groupby("model", sort=False)
    table = by_model[["square", "crps", "in_68", "in_90", "steps"]].mean()
    table.insert(0, "rmsfe", table.pop("square") ** 0.5)
    return f"{target}, {measure}\n{table.assign(n=by_model.size()).round(3)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=list(QUESTIONS))
    parser.add_argument("--first", default="1985")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--output", type=Path, help="A results folder, which caches the fits.")
    arguments = parser.parse_args()
    for target in arguments.targets:
        print(scores(target, arguments.first, arguments.jobs, arguments.output), flush=True)


if __name__ == "__main__":
    main()
