"""The tree-aggregated lasso, over a set of penalties.

    minimise  ||y - X b||^2 / (2T) + lambda1 |gamma|_1 + lambda2 |b|_1,  where b = A gamma

Each round is a proximal gradient step, which splits the fused sets that should part, and then
Newton's method on the new pattern. So collinear lags do not slow it down.

While no fused set splits and no difference changes sign, the objective is a quadratic in the
sets' values. A step towards its minimum ends where two sets meet, or one meets zero; they are
joined, and the step goes on in what freedom is left.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.dense import add_scaled, assign, dot, factorise, solve_lower, solve_upper
from mfcast.kernels.jit import inlined, kernel
from mfcast.kernels.tree_prox import Forest, prox_tree

_MOST_ROUNDS = 500
_TOLERANCE = 1e-7  # of the proximal gradient, as a share of lambda1 + lambda2
_ROUNDING = 1e-11  # and as a share of max |X'y| / T
_LEAD_IN = 8.0  # the factor between the penalties on the way down to a distant point
# Added to the diagonal, so that collinear groups, or more groups than periods, can be solved.
_DAMPING = 1e-11


class TreeFits(NamedTuple):
    """One row per pair of penalties. A pair that was skipped has an infinite df."""

    slopes: Floats
    df: Floats
    converged: Bools


class _Problem(NamedTuple):
    """X'X / T and X'y / T, with the size of a gradient step and max |X'y| / T."""

    gram: Floats
    xy: Floats
    forest: Forest
    step: float
    largest: float


class TreeLasso:
    """The problem for one centred X and y, which enter only through X'X / T and X'y / T."""

    def __init__(self, X: Floats, y: Floats, forest: Forest) -> None:
        gram, xy = X.T @ X / y.size, y @ X / y.size
        # The Frobenius norm bounds the largest eigenvalue.
        step = 1 / max(float(np.linalg.norm(gram)), 1e-100)
        self._problem = _Problem(gram, xy, forest, step, float(np.abs(xy).max()))

    def largest_penalties(self) -> Floats:
        """The lambda1 and the lambda2 at which each, alone, makes every slope vanish."""
        _, xy, forest, _, largest = self._problem
        totals = np.zeros(forest.parent.size + 1)
        totals[forest.leaf + 1] = xy
        totals = totals.cumsum()
        subtrees = totals[1:] - totals[forest.first_leaf]
        # The margin keeps rounding from leaving a slope of 1e-17.
        return np.array([np.abs(subtrees).max(), largest]) * (1 + 1e-12)

    def solve(self, penalties: Floats, skip_from_df: float = np.inf) -> TreeFits:
        """Solve for each row (lambda1, lambda2), the stronger ones first.

        A pair is skipped if one that is no weaker in either penalty has reached `skip_from_df`.
        """
        points, p = len(penalties), self._problem.xy.size
        fits = TreeFits(np.zeros((points, p)), np.empty(points), np.ones(points, bool))
        _solve_all(self._problem, np.array(penalties, float, order="C"), float(skip_from_df), fits)
        return fits

    def refit(self, slopes: Floats) -> Floats:
        """Least squares on the sums of the columns that each row of `slopes` fuses."""
        gram, xy, forest, _, _ = self._problem
        return _refit_groups(gram, xy, forest.tree_ptr, slopes)


@inlined
def _minimise(
    problem: _Problem, lambda1: float, lambda2: float, values: Floats, gradient: Floats
) -> bool:
    """Overwrite `values` and their `gradient` with the minimiser's; False at the round limit."""
    forest, leaf, step = problem.forest, problem.forest.leaf, problem.step
    z, proposal = np.empty(leaf.size), np.empty(values.size)
    tolerance = step * (_TOLERANCE * (lambda1 + lambda2) + _ROUNDING * problem.largest)
    for _ in range(_MOST_ROUNDS):
        for j in range(leaf.size):
            z[j] = values[leaf[j]] - step * gradient[j]
        prox_tree(z, step * lambda1, step * lambda2, forest, proposal)
        moved = 0.0
        for j in range(leaf.size):
            moved = max(moved, abs(proposal[leaf[j]] - values[leaf[j]]))
        if moved <= tolerance:
            return True
        assign(values, proposal)
        _descend_pattern(problem, lambda1, lambda2, values, gradient)
    return False


@kernel
def _solve_all(problem: _Problem, penalties: Floats, skip_from_df: float, fits: TreeFits) -> None:
    """Fill `fits`. Each pair of penalties is warm-started from the best earlier solution."""
    (_, xy, forest, _, largest), (slopes, df, converged) = problem, fits
    parent, leaf = forest.parent, forest.leaf
    points, nodes, p = len(penalties), parent.size, leaf.size
    values, gradients = np.zeros((points, nodes + 1)), np.empty((points, p))
    terms = np.zeros((points, 3))  # the loss less that of b = 0, |gamma|_1 and |b|_1
    group = np.empty(p, np.int64)
    for i in range(points):
        lambda1, lambda2 = penalties[i, 0], penalties[i, 1]
        start, lowest, skipped = -1, 0.0, False
        for e in range(i):
            if df[e] >= skip_from_df and penalties[e, 0] >= lambda1 and penalties[e, 1] >= lambda2:
                skipped = True
            objective = terms[e, 0] + lambda1 * terms[e, 1] + lambda2 * terms[e, 2]
            if objective < lowest:
                start, lowest = e, objective
        if skipped:
            df[i] = np.inf
            continue
        v, gradient, factor = values[i], gradients[i], 1.0
        for j in range(p):
            gradient[j] = gradients[start, j] if start >= 0 else -xy[j]
        if start >= 0:
            assign(v, values[start])
        else:  # straight from zero, every column would enter at once
            while 0 < factor * _LEAD_IN * (lambda1 + lambda2) < largest:
                factor *= _LEAD_IN
        while factor >= 1:
            converged[i] = _minimise(problem, factor * lambda1, factor * lambda2, v, gradient)
            factor /= _LEAD_IN
        for node in range(nodes):
            terms[i, 1] += abs(v[node] - v[parent[node]])
        for j in range(p):
            slopes[i, j] = v[leaf[j]]
            terms[i, 0] += slopes[i, j] * (gradient[j] - xy[j]) / 2
            terms[i, 2] += abs(slopes[i, j])
        df[i] = _label_groups(slopes[i], forest.tree_ptr, group)


@kernel
def _sum_groups(gram: Floats, xy: Floats, group: Ints, k: int) -> tuple[Floats, Floats, Floats]:
    """S'G, the upper triangle of S'GS, and S'xy, where S sums the columns of each group.

    `group` numbers each column's group from 0; -1 means none.
    """
    p = xy.size
    rows, normal, right = np.zeros((k, p)), np.zeros((k, k)), np.zeros(k)
    for j in range(p):
        g = group[j]
        if g >= 0:
            right[g] += xy[j]
            add_scaled(rows[g], 1.0, gram[j])
    for j in range(p):
        g = group[j]
        for h in range(g + 1):
            normal[h, g] += rows[h, j]
    return rows, normal, right


@kernel
def _label_groups(slopes: Floats, tree_ptr: Ints, group: Ints) -> int:
    """Number each tree's distinct non-zero slopes in `group`; returns their count."""
    k = 0
    for tree in range(tree_ptr.size - 1):
        for j in range(tree_ptr[tree], tree_ptr[tree + 1]):
            group[j] = -1
            if slopes[j] != 0:
                twin = j - 1
                while twin >= tree_ptr[tree] and slopes[twin] != slopes[j]:
                    twin -= 1
                if twin >= tree_ptr[tree]:
                    group[j] = group[twin]
                else:
                    group[j] = k
                    k += 1
    return k


@kernel
def _refit_groups(gram: Floats, xy: Floats, tree_ptr: Ints, slopes: Floats) -> Floats:
    """For each row of `slopes`, least squares on the sums of the columns that it fuses."""
    points, p = slopes.shape
    refitted, groups = np.zeros((points, p)), np.empty((points, p), np.int64)
    for i in range(points):
        k = _label_groups(slopes[i], tree_ptr, groups[i])
        same = -1
        for earlier in range(i - 1, -1, -1):
            j = 0
            while j < p and groups[earlier, j] == groups[i, j]:
                j += 1
            if j == p:
                same = earlier
                break
        if same >= 0:
            assign(refitted[i], refitted[same])
            continue
        _, U, x = _sum_groups(gram, xy, groups[i], k)
        factorise(U, k, _DAMPING)
        solve_lower(U, k, x)
        solve_upper(U, k, x, x)
        for j in range(p):
            if groups[i, j] >= 0:
                refitted[i, j] = x[groups[i, j]]
    return refitted


@inlined
def _walk(U: Floats, pull: Floats, level: Floats, pairs: Ints) -> None:
    """Move `level` (k + 1,) downhill, keeping level[a] >= level[b] for each (a, b) of `pairs`.

    U'U is the Hessian and `pull` minus the gradient. The last entry of each, at index -1, is the
    ground. In the coordinates Ux the Hessian is the identity, so joining two sets projects one
    direction out of the step and needs no new factor.
    """
    k = len(U)
    step, normal, joins = np.zeros(k + 1), np.empty(k + 1), np.empty((k, k))
    leader = np.empty(k + 1, np.int64)
    for g in range(k):
        leader[g] = g
    leader[k] = -1
    solve_lower(U, k, pull)
    for joined in range(k):
        solve_upper(U, k, pull, step)
        for g in range(k):
            step[g] = step[leader[g]]
        length, met = 1.0, -1
        for i in range(len(pairs)):
            a, b = pairs[i, 0], pairs[i, 1]
            gap, closing = max(level[a] - level[b], 0.0), step[b] - step[a]
            if gap < length * closing:
                length, met = gap / closing, i
        for g in range(k):
            level[g] += length * step[g]
            pull[g] *= 1 - length
            normal[g] = 0.0
        if met < 0:
            return
        a, b = leader[pairs[met, 0]], leader[pairs[met, 1]]
        kept, gone = min(a, b), max(a, b)
        for g in range(k):
            if leader[g] == gone:
                leader[g], level[g] = kept, level[kept]
        normal[kept], normal[gone] = 1.0, -1.0
        solve_lower(U, k, normal)
        for earlier in range(joined):
            add_scaled(normal, -dot(joins[earlier], normal), joins[earlier])
        size = np.sqrt(dot(normal[:k], normal))
        for g in range(k):
            joins[joined, g] = normal[g] / size
        add_scaled(pull, -dot(joins[joined], pull), joins[joined])


@kernel
def _descend_pattern(
    problem: _Problem, lambda1: float, lambda2: float, values: Floats, gradient: Floats
) -> None:
    """Lower the objective as far as the nodes' `values` can go without splitting a fused set.

    Overwrites `values`, and `gradient` with that of the squared loss at the new ones.
    """
    gram, xy, parent, leaf = problem.gram, problem.xy, problem.forest.parent, problem.forest.leaf
    nodes, p = parent.size, leaf.size
    label, group = np.empty(nodes + 1, np.int64), np.empty(p, np.int64)
    k = 0
    label[nodes] = -1
    for node in range(nodes - 1, -1, -1):
        if values[node] == 0:
            label[node] = -1
        elif values[node] == values[parent[node]]:
            label[node] = label[parent[node]]
        else:
            label[node] = k
            k += 1

    level, pull = np.zeros(k + 1), np.zeros(k + 1)
    pairs, n_pairs = np.empty((nodes + k, 2), np.int64), 0
    for node in range(nodes):
        a, b = label[node], label[parent[node]]
        if a != b:
            level[a] = values[node]
            if values[node] < values[parent[node]]:
                a, b = b, a
            pull[a] -= lambda1
            pull[b] += lambda1
            pairs[n_pairs, 0], pairs[n_pairs, 1] = a, b
            n_pairs += 1
    for g in range(k):
        pairs[n_pairs, 0], pairs[n_pairs, 1] = (g, -1) if level[g] > 0 else (-1, g)
        n_pairs += 1
    for j in range(p):
        g = group[j] = label[leaf[j]]
        pull[g] -= lambda2 if level[g] > 0 else -lambda2

    rows, U, right = _sum_groups(gram, xy, group, level.size - 1)
    for j in range(p):
        gradient[j] = values[leaf[j]]
    for g in range(k):
        pull[g] += right[g] - dot(rows[g], gradient)
    factorise(U, len(U), _DAMPING)
    _walk(U, pull, level, pairs[:n_pairs])

    for node in range(nodes):
        values[node] = level[label[node]]
    for j in range(p):
        gradient[j] = -xy[j]
    for g in range(k):
        add_scaled(gradient, level[g], rows[g])
