"""The gammas of StarTime's trees: what each node adds to the slopes of the lags below it."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.trees import Tree
from mfcast.predictive.forecast import ColumnTable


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
    columns = ("series", "first_lag", "last_lag", "gamma")
    return {name: [row[position] for row in rows] for position, name in enumerate(columns)}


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
