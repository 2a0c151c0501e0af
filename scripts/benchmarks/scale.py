"""An sg_lasso backtest on simulated data, with one dimension at a time made larger."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from scripts.benchmarks.shell import timed
from scripts.benchmarks.timing import Timing

USUAL = {"series": 120, "origins": 60, "lags": 12, "window": 60}


def _write_study(folder: Path, series: int, origins: int, lags: int, window: int) -> None:
    rng, months = np.random.default_rng(0), 3 * (origins + window + lags)
    factors = rng.normal(size=(months, 5))
    values = factors @ rng.normal(size=(5, series)) + 2 * rng.normal(size=(months, series))
    dates = pd.date_range(end="2019-12-01", periods=months, freq="MS", name="date")
    frame = pd.DataFrame(values, dates).add_prefix("x")
    growth = factors[:, 0].reshape(-1, 3).sum(axis=1) + rng.normal(size=months // 3)
    frame.assign(y=pd.Series(growth, dates[2::3])).round(3).to_csv(folder / "data.csv")
    config = {
        "data": {"sources": [{"path": "data.csv", "release_lag": 10}]},
        "target": "y",
        "sample": {"window": window},
        "models": {"ar": {}, "sg_lasso": {"lags": lags}},
        "backtest": {"first": str(pd.Period("2020Q1") - origins), "horizons": "0d"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config), encoding="utf-8")


def run() -> Iterator[Timing]:
    for change in [{}, *({name: 10 * size} for name, size in USUAL.items())]:
        with tempfile.TemporaryDirectory() as folder:
            _write_study(Path(folder), **USUAL | change)
            work = ", ".join(f"{name} {size}" for name, size in (change or USUAL).items())
            yield timed(work, Path(folder), "backtest --jobs 1 --no-cache")
