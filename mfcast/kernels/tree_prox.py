"""The exact proximal map of the tree penalty.

With v(node) the sum of the gammas from a node to its root, |gamma|_1 is the total variation of v
over the tree, with the root tied to zero. The leaves' values are the coefficients.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.jit import inlined, kernel

# A derivative can be flat at exactly the clipping level; rounding must not carry a search past.
_SLACK = 1e-9


class Forest(NamedTuple):
    """Trees in post-order: a node follows its descendants. No node has an only child.

    Attributes
    ----------
    parent : shape (nodes,)
        A root's parent is `nodes`, the ground, whose value is zero.
    children, first_leaf : shape (nodes,)
        How many children a node has, and the node at which its subtree begins.
    leaf : shape (columns,)
        Each column's node, ascending.
    tree_ptr : shape (trees + 1,)
        The columns of tree s are ``tree_ptr[s]:tree_ptr[s + 1]``.
    """

    parent: Ints
    children: Ints
    first_leaf: Ints
    leaf: Ints
    tree_ptr: Ints


@inlined
def _sort(knots: Floats, bends: Floats, start: int, stop: int) -> None:
    for i in range(start + 1, stop):
        knot, bend, j = knots[i], bends[i], i
        while j > start and knots[j - 1] > knot:
            knots[j], bends[j] = knots[j - 1], bends[j - 1]
            j -= 1
        knots[j], bends[j] = knot, bend


@inlined
def _clip(knots: Floats, bends: Floats, start: int, stop: int, excess: float) -> int:
    """Cut `excess` off both ends of a piecewise-linear derivative; returns its new `stop`."""
    enough = excess * (1 - _SLACK)
    i, rise, slope = start, 0.0, bends[start]
    while i + 2 < stop and rise + slope * (knots[i + 1] - knots[i]) < enough:
        rise += slope * (knots[i + 1] - knots[i])
        i += 1
        slope += bends[i]
    low, low_slope = min(knots[i] + (excess - rise) / slope, knots[i + 1]), slope
    j, rise, slope = stop - 1, 0.0, -bends[stop - 1]
    while j - 1 > i and rise + slope * (knots[j] - knots[j - 1]) < enough:
        rise += slope * (knots[j] - knots[j - 1])
        j -= 1
        slope -= bends[j]
    high = max(knots[j] - (excess - rise) / slope, knots[j - 1])
    knots[i], bends[i], knots[j], bends[j] = low, low_slope, high, -slope
    for m in range(j - i + 1):
        knots[start + m], bends[start + m] = knots[i + m], bends[i + m]
    return start + j - i + 1


@kernel
def prox_tree(z: Floats, fuse: float, shrink: float, forest: Forest, values: Floats) -> None:
    """Overwrite `values` (nodes + 1,) with the v that minimises

        ||v[leaf] - z||^2 / 2 + fuse sum_n |v[n] - v[parent[n]]| + shrink |v[leaf]|_1.

    Going up, the derivative of each subtree's cost is clipped to [-fuse, fuse]; it is kept on a
    stack as knots and the changes of slope at them. Going down, a node takes its parent's value
    unless that lies where the clip bites. So fused nodes are equal to the last bit.
    """
    parent, children, first_leaf = forest.parent, forest.children, forest.first_leaf
    nodes = parent.size
    work = np.empty((4, 2 * z.size))
    knots, bends, low, high = work[0], work[1], work[2], work[3]
    starts = np.empty(nodes, np.int64)
    top = column = 0
    for node in range(nodes):
        if children[node] == 0:
            start = starts[node] = top
            knots[top], knots[top + 1] = z[column] - fuse, z[column] + fuse
            bends[top], bends[top + 1] = 1.0, -1.0
            top += 2
            column += 1
        else:
            start = starts[first_leaf[node]]
            if fuse == 0:
                low[node] = high[node] = 0.0
                continue
            _sort(knots, bends, start, top)
            top = _clip(knots, bends, start, top, (children[node] - 1) * fuse)
        low[node], high[node] = knots[start], knots[top - 1]
    values[nodes] = 0.0
    for node in range(nodes - 1, -1, -1):
        values[node] = min(max(values[parent[node]], low[node]), high[node])
    # Shrinking keeps the order of the values, so the two maps compose.
    for node in range(nodes):
        values[node] -= min(max(values[node], -shrink), shrink)
