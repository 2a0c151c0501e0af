"""One of our figures beside the paper's, with its standard error."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfcast.arrays import Bools


class Figure(NamedTuple):
    """`error` is the standard error of ours, over `n` replications or periods."""

    design: str
    quantity: str
    paper: float
    ours: float
    error: float = np.nan
    n: float = np.nan


def mean_figure(design: str, quantity: str, paper: float, values: ArrayLike) -> Figure:
    sample = np.asarray(values, dtype=float)
    error = sample.std(ddof=1) / np.sqrt(sample.size)
    return Figure(design, quantity, paper, float(sample.mean()), float(error), sample.size)


def ratio_figure(
    design: str, quantity: str, paper: float, losses: ArrayLike, against: ArrayLike, power: float
) -> Figure:
    """A power of the ratio of two mean losses. Its error, by the delta method, ignores overlap."""
    ours, theirs = np.asarray(losses, dtype=float), np.asarray(against, dtype=float)
    ratio = float((ours.mean() / theirs.mean()) ** power)
    spread = (ours / ours.mean() - theirs / theirs.mean()).std(ddof=1) / np.sqrt(ours.size)
    return Figure(design, quantity, paper, ratio, float(power * ratio * spread), ours.size)


def figure_table(figures: Iterable[Figure]) -> pd.DataFrame:
    return pd.DataFrame(list(figures), columns=Figure._fields)


def published(name: str) -> pd.DataFrame:
    """A long table of a paper's, indexed by its first two columns."""
    return pd.read_csv(Path(__file__).parent / "published" / f"{name}.csv", index_col=[0, 1])


def matthews(found: Bools, true: Bools) -> float:
    """Matthews' correlation of two patterns; zero if one is constant."""
    return float(np.corrcoef(found, true)[0, 1]) if found.std() * true.std() else 0.0
