"""Shades the config's `recessions` on every chart that has a time axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mfcast.config.evaluation import SubSample
from mfcast.evaluation.samples import in_sample
from mfcast.reports.document import Block, Chart, Section
from mfcast.reports.plots import HeatMap, Lines, Spans, Ticks
from mfcast.reports.wording import TimeTicks


def with_recessions(section: Section, ranges: Sequence[str]) -> Section:
    if not ranges:
        return section
    sample = SubSample(include=tuple(ranges))
    return replace(section, blocks=[_shaded(block, sample) for block in section.blocks])


def _shaded(block: Block | None, sample: SubSample) -> Block | None:
    if isinstance(block, Chart) and isinstance(plot := block.plot, Lines | HeatMap):
        ticks = plot.ticks if isinstance(plot, Lines) else plot.column_ticks
        if spans := _spans(ticks, sample):
            return replace(block, plot=replace(plot, shaded=spans))
    return block


def _spans(ticks: Ticks | None, sample: SubSample) -> Spans:
    """Each run of periods in recession, reaching half of the way to its neighbours."""
    if not isinstance(ticks, TimeTicks) or len(ticks.places) < 2:
        return ()
    try:
        covered = in_sample(pd.Series(ticks.periods), sample)
    except ValueError:  # another tool's periods may be plain numbers
        return ()
    places = np.array(ticks.places, dtype=float)
    padded = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    edges = (padded[:-1] + padded[1:]) / 2
    ends = edges[np.flatnonzero(np.diff(covered, prepend=False, append=False))].tolist()
    return tuple(zip(ends[::2], ends[1::2], strict=True))
