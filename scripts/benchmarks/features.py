"""Repairs, seasonal adjustment, inference and rounds, from a shell and from Python.

Each runs on simulated data at its usual number of series, and at ten times as many.
"""

import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import mfcast
from scripts.benchmarks.scale import USUAL, write_study
from scripts.benchmarks.shell import cost_of, timed
from scripts.benchmarks.timing import Timing, cpu_seconds

_CONFIG = "recommended.yaml"
_DAY = "2019-11-15"


def _with_zeros(predictors: pd.DataFrame) -> pd.DataFrame:
    """Levels, of which a tenth end in the zeros that some feeds give for unpublished values."""
    levels = 100 + predictors
    levels.iloc[-2:, ::10] = 0.0
    return levels


def _with_seasons(predictors: pd.DataFrame) -> pd.DataFrame:
    patterns = np.random.default_rng(1).normal(scale=5, size=(12, predictors.shape[1]))
    return predictors + patterns[predictors.index.month - 1]


class _Feature(NamedTuple):
    """`before` is a command that is run first, and not timed."""

    series: int
    command: str
    verb: Callable[..., object]
    spoil: Callable[[pd.DataFrame], pd.DataFrame] = pd.DataFrame.copy
    before: str = ""


_NOWCAST = partial(mfcast.nowcast, record=False)
_FEATURES = {
    "a plain nowcast": _Feature(120, "nowcast --no-record", _NOWCAST),
    "repairs": _Feature(120, "nowcast --no-record", _NOWCAST, _with_zeros),
    "adjustment": _Feature(120, "nowcast --no-record", _NOWCAST, _with_seasons),
    "inference": _Feature(
        30,
        "fit --models sg_lasso --inference",
        partial(mfcast.fit, models="sg_lasso", inference=True),
    ),
    "rounds": _Feature(
        120,
        f"nowcast --vintage {_DAY} --compare October --no-record",
        partial(_NOWCAST, vintage=_DAY, compare="October"),
        before="nowcast --vintage 2019-10-15 --round October",
    ),
}


def _timings(name: str, feature: _Feature, series: int, folder: Path) -> Iterator[Timing]:
    write_study(folder, **USUAL | {"series": series})
    frame = pd.read_csv(folder / "data.csv", index_col=0, parse_dates=True)
    predictors = frame.filter(like="x")
    frame[predictors.columns] = feature.spoil(predictors).round(3)
    frame.to_csv(folder / "data.csv")
    options = f"{_CONFIG} --jobs 1 --no-cache --output out"
    if feature.before:
        cost_of(f"{feature.before} {options}", folder)
    work = f"{name}, {series} series"
    yield timed(f"{work}, shell", folder, f"{feature.command} {options}")
    with ProcessPoolExecutor(1) as process:  # or later commands would inherit its peak memory
        yield Timing(
            f"{work}, Python", process.submit(_warm_seconds, feature.verb, folder).result()
        )


def _warm_seconds(verb: Callable[..., object], folder: Path) -> float:
    how = {"jobs": 1, "cache": False, "report": False, "output": folder / "out"}
    return cpu_seconds(partial(verb, folder / _CONFIG, **how), repeats=1)[0]


def run() -> Iterator[Timing]:
    for name, feature in _FEATURES.items():
        for series in (feature.series, 10 * feature.series):
            with tempfile.TemporaryDirectory() as folder:
                yield from _timings(name, feature, series, Path(folder))
