"""The lag shapes of classic MIDAS, by Levenberg-Marquardt steps on the projected residuals.

    min over theta and b of || y - sum_g b_g X_g w_g(theta_g) ||^2

Each w_g is a softmax of two features of the lag. The slopes b are linear given the shapes, so they
are solved for at every trial (Golub and Pereyra), and the step is Kaufman's.
"""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.dense import add_scaled, assign, dot
from mfcast.kernels.jit import bare_kernel, step

_TOLERANCE = 1e-12  # of the sum of squares
_COLLINEAR = 1e-10  # the share of a row's length that must be its own
_MOST_DAMPING = 1e14
_MOST_STEPS = 20_000


class ShapeProblem(NamedTuple):
    """What is to be fitted.

    Attributes
    ----------
    lags, features : shapes (n_lags, n) and (n_lags, 2)
        Those of series g are the rows ``group_ptr[g]:group_ptr[g + 1]``.
    controls : shape (n_controls, n)
        Regressors with a slope of their own.
    """

    lags: Floats
    features: Floats
    group_ptr: Ints
    controls: Floats
    y: Floats


def best_shapes(problem: ShapeProblem, theta: Floats, bounds: tuple[float, float]) -> bool:
    """Overwrite `theta`, two for each series, with the nearest minimum; False if not reached."""
    size, n = theta.size, problem.y.size
    count = size // 2 + len(problem.controls) + size
    rows, factor, moves = (count + 1, n), (count, count + 1), (size + 1, n)
    shapes = [rows, (count,), factor, (size + 1, n + size), moves, (size,)]
    return _descend(problem, theta, bounds, tuple(map(np.zeros, shapes)))


@bare_kernel
def _descend(
    problem: ShapeProblem, theta: Floats, bounds: tuple[float, float], scratch: tuple[Floats, ...]
) -> bool:
    # `rows` has the regressors, then the change of the fit with each theta, and last the residuals.
    rows, slopes, factor, damped, moves, trial = scratch
    size, n_linear, y = theta.size, theta.size // 2 + len(problem.controls), problem.y
    assign(trial, theta)
    least, damping = np.inf, 1e-3
    for _ in range(_MOST_STEPS):
        _linearise(problem, trial, rows)
        _project(rows, n_linear, factor, slopes)
        squares = dot(rows[-1], rows[-1])
        if squares < least:
            gain, least, damping = least - squares, squares, damping / 3
            for j in range(size + 1):
                for t in range(y.size):
                    moves[j, t] = rows[n_linear + j, t] * (slopes[j // 2] if j < size else 1.0)
            assign(theta, trial)
            if gain <= _TOLERANCE * squares:
                return True
        elif (damping := damping * 4) > _MOST_DAMPING:
            return True
        damped[:] = 0.0
        for j in range(size + 1):
            pull = dot(moves[j], moves[-1])
            is_held = j < size and theta[j] == bounds[1 if pull > 0 else 0]
            if not is_held:
                assign(damped[j], moves[j])
            if j < size:
                damped[j, y.size + j] = np.sqrt(damping * least)
        _project(damped, size, factor, slopes)
        for j in range(size):
            trial[j] = min(max(theta[j] + slopes[j], bounds[0]), bounds[1])
    return False


@step
def _linearise(problem: ShapeProblem, theta: Floats, rows: Floats) -> None:
    """Overwrite `rows` with the aggregates, the controls, the aggregates' tangents and y."""
    (lags, features, group_ptr, controls, y), n_series = problem, theta.size // 2
    rows[:] = 0.0
    for r in range(len(controls)):
        assign(rows[n_series + r], controls[r])
    assign(rows[-1], y)
    for g in range(n_series):
        own, tangent = theta[2 * g : 2 * g + 2], n_series + len(controls) + 2 * g
        top = -np.inf
        for j in range(group_ptr[g], group_ptr[g + 1]):
            top = max(top, dot(features[j], own))
        # The weights need not add up to 1: their scale falls to the slope, and out of the tangents.
        for j in range(group_ptr[g], group_ptr[g + 1]):
            weight = np.exp(dot(features[j], own) - top)
            add_scaled(rows[g], weight, lags[j])
            add_scaled(rows[tangent], weight * features[j, 0], lags[j])
            add_scaled(rows[tangent + 1], weight * features[j, 1], lags[j])


@step
def _project(rows: Floats, count: int, factor: Floats, slopes: Floats) -> None:
    """Regress on the first `count` rows, by modified Gram-Schmidt.

    The later rows are overwritten with their residuals, and `slopes` with those of the last row.
    A row that the earlier ones explain gets a slope of zero.
    """
    for j in range(count):
        slopes[j] = dot(rows[j], rows[j])
    for j in range(count):
        own = dot(rows[j], rows[j])
        inverse = 1 / own if own > _COLLINEAR**2 * slopes[j] else 0.0
        for r in range(j + 1, len(rows)):
            factor[j, r] = dot(rows[j], rows[r]) * inverse
            add_scaled(rows[r], -factor[j, r], rows[j])
    for j in range(count - 1, -1, -1):
        slopes[j] = factor[j, len(rows) - 1] - dot(factor[j, j + 1 : count], slopes[j + 1 : count])
