"""Trees over a series' lags: days in weeks, weeks in months, and so on up to one root."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from mfcast.kernels.tree_prox import Forest
from mfcast.panel.periods import Frequency

# The group sizes at each level, from the lags up: ((5,), (4,)) puts 5 days in a week and 4 weeks
# in a month. Within a level, the last size repeats.
Branching = tuple[tuple[int, ...], ...]
# A lag, or a node's children, newest first.
Tree = int | tuple["Tree", ...]

_NEXT_UNIT = {
    Frequency.DAILY: (5, Frequency.WEEKLY),
    Frequency.WEEKLY: (4, Frequency.MONTHLY),
    Frequency.MONTHLY: (3, Frequency.QUARTERLY),
    Frequency.QUARTERLY: (4, Frequency.ANNUAL),
    Frequency.SEMIANNUAL: (2, Frequency.ANNUAL),
}


@lru_cache
def calendar_branching(frequency: Frequency) -> Branching:
    if frequency not in _NEXT_UNIT:
        return ()
    size, slower = _NEXT_UNIT[frequency]
    return ((size,), *calendar_branching(slower))


def calendar_units(frequency: Frequency) -> dict[int, Frequency]:
    """The slower units, by the number of lags in one: for weeks, 4, 12 and 48."""
    units, lags = {}, 1
    while frequency in _NEXT_UNIT:
        size, frequency = _NEXT_UNIT[frequency]
        lags *= size
        units[lags] = frequency
    return units


@lru_cache(maxsize=256)
def lag_tree(lags: int, branching: Branching) -> Tree:
    """Group the lags level by level, and join what remains under one root.

    Seven monthly lags with the branching ((3,),) give ((0, 1, 2), (3, 4, 5), 6).
    """
    nodes: list[Tree] = list(range(lags))
    for sizes in branching:
        level: list[Tree] = []
        start = 0
        while start < len(nodes):
            size = sizes[min(len(level), len(sizes) - 1)]
            level.append(_joined(nodes[start : start + size]))
            start += size
        nodes = level
    return _joined(nodes)


def pruned(tree: Tree, kept: Sequence[int]) -> Tree:
    """The tree over only some of its lags."""
    if isinstance(tree, int):
        return tree if tree in kept else ()
    branches = (pruned(child, kept) for child in tree)
    return _joined([branch for branch in branches if branch != ()])


def _joined(nodes: list[Tree]) -> Tree:
    # A node above an only child would change neither the penalty nor the solution.
    return nodes[0] if len(nodes) == 1 else tuple(nodes)


@lru_cache(maxsize=32)
def forest_of(trees: tuple[Tree, ...]) -> Forest:
    """The arrays that the solver reads. The leaves, in order, are the design's columns."""
    children: list[list[int]] = []
    first_leaf: list[int] = []
    leaf: list[int] = []

    def add(tree: Tree) -> int:
        first = len(children)
        if isinstance(tree, int):
            leaf.append(first)
        children.append([] if isinstance(tree, int) else [add(child) for child in tree])
        first_leaf.append(first)
        return len(children) - 1

    tree_ptr = [0]
    for tree in trees:
        add(tree)
        tree_ptr.append(len(leaf))
    parent = np.full(len(children), len(children))
    for node, own in enumerate(children):
        parent[own] = node
    counts = np.array([len(own) for own in children])
    return Forest(parent, counts, np.array(first_leaf), np.array(leaf), np.array(tree_ptr))
