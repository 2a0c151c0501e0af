"""The rows of a forecasts table that a named sub-sample covers."""

import numpy as np
import pandas as pd

from mfcast.arrays import Bools, Ints
from mfcast.config.evaluation import SubSample
from mfcast.panel.periods import period_span


def in_sample(periods: pd.Series, sample: SubSample) -> Bools:
    """A range covers the periods that it overlaps; a week counts as its last day."""
    codes, labels = pd.factorize(periods)
    spans = np.array([period_span(label) for label in labels]).reshape(-1, 2)
    covered = ~_overlap(spans, sample.exclude)
    if sample.include:
        covered &= _overlap(spans, sample.include)
    return covered[codes]


def _overlap(spans: Ints, ranges: tuple[str, ...]) -> Bools:
    overlaps = np.zeros(len(spans), dtype=bool)
    for text in ranges:
        ends = text.split("..")
        first, last = period_span(ends[0])[0], period_span(ends[-1])[1]
        overlaps |= (spans[:, 1] >= first) & (spans[:, 0] <= last)
    return overlaps
