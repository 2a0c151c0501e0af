"""Block coordinate descent for the sparse-group lasso, on n times its objective.

The descent keeps `residual` = `y` - `Xt`' b up to date, in one of two forms. In the plain form,
`Xt` is X transposed, and a column's gradient is its product with the residual. In the Gram form,
`Xt` is X'X and `y` is X'y, so the residual is the gradient itself.

Arrays come from `aligned_zeros`, since columns are read four at a time. For the same reason `Xt`
has three spare rows, and its rows are padded with zeros to a multiple of ROW_MULTIPLE.
"""

from math import sqrt
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Bools, Floats, Ints
from mfcast.kernels.jit import bare_kernel, step
from mfcast.kernels.lanes import (
    Lanes,
    eight,
    eight_zeros,
    first,
    four,
    lane,
    largest,
    plain_loops,
    put,
    put_first,
    same_sign,
    shrink,
    sizes,
    spread,
    total,
    totals,
)

ROW_MULTIPLE = 16
MEMORY = 7  # sweeps between two Anderson extrapolations
GROUP = np.dtype(
    [
        ("start", np.int64),
        ("stop", np.int64),
        ("weight", np.float64),
        ("curvature", np.float64),  # one over the step size
        ("reach", np.float64),  # one over the spectral norm of the columns; 0 turns screening off
        ("due", np.float64),  # see _screen
    ],
    align=True,
)


class Problem(NamedTuple):
    """`groups` are records of the type GROUP. `l1` and `l2` are the penalty's at lam = 1."""

    Xt: Floats
    y: Floats
    is_gram: bool
    groups: NDArray[Any]
    l1: float
    l2: float


class Point(NamedTuple):
    beta: Floats
    residual: Floats


@step
def _gradient(Xt: Floats, is_gram: bool, j: int, residual: Floats) -> float:
    plain_loops()
    if is_gram:
        return lane(four(residual, j), 0)
    even = odd = eight_zeros()
    i = 0
    while i < residual.size:
        even += eight(Xt, (j, i)) * eight(residual, i)
        odd += eight(Xt, (j, i + 8)) * eight(residual, i + 8)
        i += 16
    return total(even + odd)


@step
def _four_gradients(Xt: Floats, is_gram: bool, j: int, residual: Floats) -> Lanes:
    plain_loops()
    if is_gram:
        return four(residual, j)
    a = b = c = d = eight_zeros()
    i = 0
    while i < residual.size:
        part = eight(residual, i)
        a += eight(Xt, (j, i)) * part
        b += eight(Xt, (j + 1, i)) * part
        c += eight(Xt, (j + 2, i)) * part
        d += eight(Xt, (j + 3, i)) * part
        i += 8
    return totals(a, b, c, d)


@step
def _subtract(residual: Floats, Xt: Floats, j: int, count: int, amounts: Lanes) -> None:
    """Subtract multiples of column j, or unless `count` is 1 of the four from j on."""
    plain_loops()
    a, b, c, d = lane(amounts, 0), lane(amounts, 1), lane(amounts, 2), lane(amounts, 3)
    i = 0
    if count == 1:
        while i < residual.size:
            put(residual, i, eight(residual, i) - a * eight(Xt, (j, i)))
            put(residual, i + 8, eight(residual, i + 8) - a * eight(Xt, (j, i + 8)))
            i += 16
    while i < residual.size:
        part = eight(residual, i) - a * eight(Xt, (j, i)) - b * eight(Xt, (j + 1, i))
        put(residual, i, part - c * eight(Xt, (j + 2, i)) - d * eight(Xt, (j + 3, i)))
        i += 8


@step
def _sweep(
    problem: Problem, working: Ints, lam: float, point: Point, trial: Floats, saved: Floats
) -> float:
    """One proximal step for each working group; returns the largest proximal gradient.

    Overwrites `point` and `trial`, and copies the groups' coefficients to `saved`.
    """
    plain_loops()
    (Xt, _, is_gram, groups, l1, l2), (beta, residual) = problem, point
    worst = 0.0
    for g in working:
        group = groups[g]
        start, stop, curvature = group.start, group.stop, group.curvature
        threshold, scale = lam * group.weight, 1.0 / (curvature + lam * l2)
        if stop - start == 1:
            old = beta[start]
            new = scale * shrink(
                _gradient(Xt, is_gram, start, residual) + curvature * old, lam * l1 + threshold
            )
            beta[start] = saved[start] = new
            if new != old:
                _subtract(residual, Xt, start, 1, spread(new - old))
                moved = curvature * abs(new - old)
                worst = moved if moved > worst else worst
            continue
        # Lags first, then the series: the two shrinkages do not commute.
        squares, j = 0.0, start
        while j < stop:
            value = _four_gradients(Xt, is_gram, j, residual) + curvature * four(beta, j)
            value = first(shrink(value, lam * l1), stop - j)
            put(trial, j, value)
            squares += total(value * value)
            j += 4
        scale = (
            scale - scale * threshold / sqrt(squares) if squares > threshold * threshold else 0.0
        )
        j = start
        while j < stop:
            value = scale * four(trial, j)
            change = first(value - four(beta, j), stop - j)
            put_first(beta, j, value, stop - j)
            put_first(saved, j, value, stop - j)
            moved = curvature * largest(sizes(change))
            if moved > 0.0:
                _subtract(residual, Xt, j, stop - j, change)
                worst = moved if moved > worst else worst
            j += 4
    return worst


@step
def _screen(
    problem: Problem, lam: float, allowed: float, point: Point, travelled: float, working: Ints
) -> tuple[int, bool]:
    """List in `working` the groups that are not zero or should not be.

    Returns their number, and whether the zero groups are optimal to within `allowed`.

    A zero group with some slack in its optimality condition keeps it until residual / lam has
    moved by slack * reach / lam (Cauchy-Schwarz). So it is safely skipped until the distance that
    this vector has `travelled` reaches the group's `due`.
    """
    plain_loops()
    (Xt, _, is_gram, groups, l1, _), (beta, residual) = problem, point
    count, is_optimal = 0, True
    for g in range(groups.size):
        group = groups[g]
        if group.due > travelled:
            continue
        start, stop = group.start, group.stop
        size, j = 0.0, start
        while j < stop:
            size += total(first(sizes(four(beta, j)), stop - j))
            j += 4
        if size == 0.0:
            if stop - start == 1:
                slack = lam * (l1 + group.weight) - abs(_gradient(Xt, is_gram, start, residual))
            else:
                squares, j = 0.0, start
                while j < stop:
                    value = shrink(_four_gradients(Xt, is_gram, j, residual), lam * l1)
                    squares += total(first(value * value, stop - j))
                    j += 4
                slack = lam * group.weight - sqrt(squares)
            if slack >= 0.0:
                group.due = travelled + slack * group.reach / lam
                continue
            is_optimal &= -slack <= allowed
        working[count] = g
        count += 1
    return count, is_optimal


@step
def _shuffle(working: Ints, seed: int) -> None:
    """Reorder the groups: with a strong common factor, a fixed order can be 50 times slower."""
    plain_loops()
    for i in range(1, working.size):
        seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
        other = (seed * (i + 1)) >> 31
        working[i], working[other] = working[other], working[i]


@step
def _anderson_weights(residuals: Floats, gram: Floats, mix: Floats) -> bool:
    """Overwrite `mix` with the affine weights that best cancel the last sweeps' moves.

    The moves are measured on the residuals, rows 0 to MEMORY. False if they are dependent.
    """
    plain_loops()
    for a in range(MEMORY):
        for b in range(a, MEMORY):
            dot, i = eight_zeros(), 0
            while i < residuals.shape[1]:
                move = eight(residuals, (a + 1, i)) - eight(residuals, (a, i))
                dot += move * (eight(residuals, (b + 1, i)) - eight(residuals, (b, i)))
                i += 8
            gram[a, b] = total(dot)
        gram[a, a] *= 1.0 + 1e-10
        mix[a] = 1.0
    for a in range(MEMORY):
        if not gram[a, a] > 0.0:
            return False
        for b in range(a + 1, MEMORY):
            factor = gram[a, b] / gram[a, a]
            mix[b] -= factor * mix[a]
            put(gram, (b, 0), eight(gram, (b, 0)) - factor * eight(gram, (a, 0)))
    for a in range(MEMORY - 1, -1, -1):
        for b in range(a + 1, MEMORY):
            mix[a] -= gram[a, b] * mix[b]
        mix[a] /= gram[a, a]
    put(mix, 0, 1.0 / total(eight(mix, 0)) * eight(mix, 0))
    return True


@step
def _copy(source: Floats, destination: Floats) -> None:
    plain_loops()
    i = 0
    while i < source.size:
        put(destination, i, eight(source, i))
        i += 8


@step
def _jump_if_better(
    problem: Problem, working: Ints, lam: float, earlier: Floats, mix: Floats, at: Point, to: Point
) -> None:
    """Move to beta + mix @ (earlier - beta), stopped at zero, if that lowers the objective."""
    plain_loops()
    Xt, y, is_gram, groups, l1, l2 = problem
    (beta, residual), (trial, trial_residual) = at, to
    _copy(y, trial_residual)  # afresh, so that rounding errors do not build up
    rise = 0.0
    for g in working:
        group = groups[g]
        old_squares = new_squares = 0.0
        j = group.start
        while j < group.stop:
            count = group.stop - j
            old = new = four(beta, j)
            for a in range(earlier.shape[0]):
                new += mix[a] * (four(earlier, (a, j)) - old)
            old = first(old, count)
            new = same_sign(new, old) if l1 > 0.0 else first(new, count)
            put_first(trial, j, new, count)
            _subtract(trial_residual, Xt, j, count, new)
            rise += lam * l1 * total(sizes(new) - sizes(old))
            old_squares += total(old * old)
            new_squares += total(new * new)
            j += 4
        rise += lam * group.weight * (sqrt(new_squares) - sqrt(old_squares))
        rise += lam * l2 * 0.5 * (new_squares - old_squares)
    # The loss is quadratic, so its change is the move times the mean of the gradients at its ends.
    if is_gram:
        for g in working:
            for j in range(groups[g].start, groups[g].stop):
                rise += 0.5 * (beta[j] - trial[j]) * (residual[j] + trial_residual[j])
    else:
        for i in range(0, residual.size, 8):
            new8, old8 = eight(trial_residual, i), eight(residual, i)
            rise += 0.5 * total((new8 - old8) * (new8 + old8))
    if rise < 0.0:
        _copy(trial_residual, residual)
        for g in working:
            for j in range(groups[g].start, groups[g].stop):
                beta[j] = trial[j]


@bare_kernel
def solve_path(
    problem: Problem,
    lambdas: Floats,
    tolerances: Floats,
    max_sweeps: int,
    solved: int,
    coefs: Floats,
    converged: Bools,
    point: Point,
    scratch: tuple[Floats, Floats, Floats, NDArray[Any]],
) -> None:
    """Overwrite `coefs` (n_lambdas, n_columns) and `converged` (n_lambdas,) from row `solved` on.

    Each solution starts from the line through the two before it. Sweeps over the working groups,
    with Anderson extrapolation, alternate with a screening of the rest, which has the last word.
    `point` is where to start, and `scratch` is zeroed.
    """
    plain_loops()
    (beta, residual), (betas, residuals, gram, listed) = point, scratch
    trial, mix = Point(betas[MEMORY + 1], residuals[MEMORY + 1]), gram[MEMORY]
    screened = residuals[MEMORY + 2]  # residual / lam, at the last screening
    working, travelled = listed[:0], 0.0
    for k in range(solved, lambdas.size):
        lam, allowed = lambdas[k], tolerances[k]
        earlier = coefs[:0]
        if k >= 2 and lambdas[k - 1] != lambdas[k - 2]:
            mix[0] = (lam - lambdas[k - 1]) / (lambdas[k - 2] - lambdas[k - 1])
            earlier = coefs[k - 2 : k - 1]
        sweeps = stored = 0
        next_shuffle = 0 if problem.is_gram else MEMORY
        worst, must_screen = np.inf, True
        while sweeps < max_sweeps:
            if earlier.shape[0] and working.size:
                _jump_if_better(problem, working, lam, earlier, mix, point, trial)
            earlier = coefs[:0]
            if must_screen:
                squares = eight_zeros()
                for i in range(0, residual.size, 8):
                    scaled = 1.0 / lam * eight(residual, i)
                    move = scaled - eight(screened, i)
                    squares += move * move
                    put(screened, i, scaled)
                travelled += sqrt(total(squares))
                count, is_optimal = _screen(problem, lam, allowed, point, travelled, listed)
                working, stored = listed[:count], 0
                if is_optimal and worst <= allowed:
                    converged[k] = True
                    break
            if stored == 0 and sweeps >= next_shuffle:
                _shuffle(working, k + sweeps)
                next_shuffle = 2 * sweeps  # ever more rarely: extrapolation needs a steady order
            worst = _sweep(problem, working, lam, point, trial.beta, betas[stored])
            _copy(residual, residuals[stored])
            sweeps, stored, must_screen = sweeps + 1, stored + 1, worst <= allowed
            if stored > MEMORY:
                stored = 0
                if not must_screen and _anderson_weights(residuals, gram, mix):
                    earlier = betas[1:MEMORY]
        for g in working:
            for j in range(problem.groups[g].start, problem.groups[g].stop):
                coefs[k, j] = beta[j]
