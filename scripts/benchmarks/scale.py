"""Commands on simulated data, with one dimension at a time made ten times larger."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.benchmarks.shell import timed
from scripts.benchmarks.timing import Timing

USUAL = {"series": 120, "origins": 60, "lags": 12, "window": 60}


def write_study(
    folder: Path, series: int, origins: int, lags: int, window: int, targets: int = 1
) -> None:
    rng, months = np.random.default_rng(0), 3 * (origins + window + lags)
    factors = rng.normal(size=(months, 5))
    values = factors @ rng.normal(size=(5, series)) + 2 * rng.normal(size=(months, series))
    dates = pd.date_range(end="2019-12-01", periods=months, freq="MS", name="date")
    frame = pd.DataFrame(values, dates).add_prefix("x")
    growth = factors[:, 0].reshape(-1, 3).sum(axis=1) + rng.normal(size=months // 3)
    names = [f"y{number}" for number in range(targets)]
    outcomes = (
        growth[:, None] + np.c_[np.zeros(growth.size), rng.normal(size=(growth.size, targets - 1))]
    )
    frame.join(pd.DataFrame(outcomes, dates[2::3], names)).round(3).to_csv(folder / "data.csv")
    config = {
        "data": {"sources": [{"path": "data.csv", "release_lag": 10}]},
        "target": names,
        "sample": {"window": window},
        "models": {"ar": {}, "sg_lasso": {"lags": lags}},
        "backtest": {"first": str(pd.Period("2020Q1") - origins), "horizons": "0d"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")
    del config["models"]
    (folder / "recommended.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")


def _timed(command: str, **change: int) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder), **USUAL | change)
        work = ", ".join([command, *(f"{name} {size}" for name, size in change.items())])
        afresh = "" if command == "data" else "--jobs 1 --no-cache"
        return timed(work, Path(folder), f"{command} {afresh}")


def backtests() -> Iterator[Timing]:
    yield _timed("backtest")
    for name, size in USUAL.items():
        yield _timed("backtest", **{name: 10 * size})


def many_targets() -> Iterator[Timing]:
    for targets in (30, 300):
        yield _timed("nowcast --set models=[ar,ridge]", series=20, targets=targets)


def other_commands() -> Iterator[Timing]:
    """With the recommended models."""
    for series in (120, 1200):
        yield _timed("data", series=series)
        yield _timed("rank", series=series)
    for year in (2020, 2029):
        yield _timed(f"nowcast recommended.yaml --through {year}Q4")
    for series in (120, 1200):
        yield _timed("upcoming recommended.yaml --vintage 2019-11-05", series=series)
        yield _timed("news recommended.yaml --from 2019-11-01 --to 2019-12-01", series=series)
    for periods in (4, 40):
        yield _timed(f"track recommended.yaml --vintage 2019-11-15 --last {periods}")


def run() -> Iterator[Timing]:
    yield from backtests()
    yield from many_targets()
    yield from other_commands()
