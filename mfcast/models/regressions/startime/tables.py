"""What StarTime found: its groups of lags, as a table and in words, and its trees' gammas."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.alignment import Block
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.trees import Tree, calendar_units
from mfcast.errors import listing
from mfcast.panel.periods import Frequency
from mfcast.predictive.forecast import ColumnTable, table_of


class _LagGroup(NamedTuple):
    """Adjacent lags with one slope; `coefficient` is their mean in the data's units."""

    first: int
    last: int
    coefficient: float


def _groups(design: Design, slopes: Floats) -> Iterator[tuple[Block, list[list[_LagGroup]]]]:
    """Each series' groups, newest first. A group can have gaps, so it is a list of runs."""
    for block, span in zip(design.blocks, starmap(slice, pairwise(design.block_ptr)), strict=True):
        own, groups = slopes[span], dict[float, list[_LagGroup]]()
        if own.any():
            lags = block.weights.argmax(axis=0)
            raw = block.weights.max(axis=0) * own / design.scale[span]
            starts = np.flatnonzero((np.diff(own) != 0) | (np.diff(lags) > 1)) + 1
            for start, stop in pairwise([0, *starts.tolist(), own.size]):
                run = _LagGroup(lags.item(start), lags.item(stop - 1), raw[start:stop].mean())
                groups.setdefault(own.item(start), []).append(run)
        yield block, [runs for slope, runs in groups.items() if slope]


def group_table(design: Design, slopes: Floats) -> ColumnTable:
    rows = [
        (block.info.name, number, *run)
        for block, groups in _groups(design, slopes)
        for number, runs in enumerate(groups, 1)
        for run in runs
    ]
    return table_of("series group first_lag last_lag coefficient", rows)


def describe_groups(design: Design, slopes: Floats) -> list[str]:
    """Such as "ICSA: weeks 1-4 as one month, the rest dropped"; 1 is the newest."""
    sentences, dropped = [], []
    for block, groups in _groups(design, slopes):
        if not groups:
            dropped.append(block.info.name)
            continue
        parts = [_describe(runs, block.frequency) for runs in groups]
        kept = sum(run.last - run.first + 1 for runs in groups for run in runs)
        if kept < len(block.weights):
            parts.append("the rest dropped")
        sentences.append(f"{block.info.name}: {', '.join(parts)}")
    return [*sentences, f"Dropped altogether: {listing(dropped)}"] if dropped else sentences


def _describe(runs: list[_LagGroup], frequency: Frequency) -> str:
    spans = [f"{a + 1}-{b + 1}" if a < b else f"{a + 1}" for a, b, _ in runs]
    first, length = runs[0].first, runs[0].last - runs[0].first + 1
    if len(runs) == 1 and length == 1:
        return f"{frequency.noun} {spans[0]} alone"
    unit = calendar_units(frequency).get(length) if len(runs) == 1 and first % length == 0 else None
    return f"{frequency.noun}s {' and '.join(spans)} as one {unit.noun if unit else 'sum'}"


class _Node(NamedTuple):
    """Lags `first` to `last`. The gammas below are smallest if it sums to `low` to `high`."""

    first: int
    last: int
    low: float
    high: float
    children: list["_Node"]


def gamma_table(design: Design, trees: Sequence[Tree], slopes: Floats) -> ColumnTable:
    """The non-zero gammas with the least absolute sum that give these slopes, on a standardised y.

    Where several do, each node keeps as close to its parent as it can.
    """
    standard = iter((slopes / design.y.std(ddof=1)).tolist())
    rows = [
        (block.info.name, *row)
        for block, tree in zip(design.blocks, trees, strict=True)
        for row in _gammas(_node(tree, standard), 0.0)
    ]
    return table_of("series first_lag last_lag gamma", rows)


def _node(tree: Tree, slopes: Iterator[float]) -> _Node:
    if isinstance(tree, int):
        slope = next(slopes)
        return _Node(tree, tree, slope, slope, [])
    children = [_node(child, slopes) for child in tree]
    # A sum of distances to intervals is least between the two middle ends.
    ends = sorted(end for child in children for end in (child.low, child.high))
    low, high = ends[len(children) - 1 : len(children) + 1]
    return _Node(children[0].first, children[-1].last, low, high, children)


def _gammas(node: _Node, above: float) -> Iterator[tuple[int, int, float]]:
    total = min(max(above, node.low), node.high)
    if total != above:
        yield node.first, node.last, total - above
    for child in node.children:
        yield from _gammas(child, total)
