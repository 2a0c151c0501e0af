"""The Kalman filter and smoother of a trend with seasons that move.

    y[t] = z[t]' a[t] + e[t]                        Var e[t] = irregular
    a[t] = T a[t - 1] + u[t]                        Var u[t] = diag(drift)

The state `a` holds the level, its slope and the weights of the seasonal waves. T adds the slope to
the level, and leaves the rest as it is. In period t, `shocks[t]` joins the level's variance, so
that the level alone takes up a crisis or a break. Variances are relative to an unknown scale.
"""

import math

import numpy as np

from mfcast.arrays import Floats
from mfcast.kernels.dense import add_scaled, dot
from mfcast.kernels.jit import kernel

_DIFFUSE = 1e8  # the variance of the first state


@kernel
def filter_seasons(
    y: Floats, z: Floats, irregular: float, drift: Floats, shocks: Floats, limit: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Filter `y`, in which NaN is a hole.

    Beyond the end of `shocks`, an innovation of more than `limit` sds is taken for a shock.

    Returns
    -------
    innovations, variances : shape (periods,)
        Of the forecasts one step ahead. At a hole they are 0 and 1, which adds no likelihood.
    gains : shape (periods, states)
    state, covariance : shapes (states,) and (states, states)
        In the last period.
    """
    n, m = y.size, drift.size
    innovations, variances, gains = np.zeros(n), np.ones(n), np.zeros((n, m))
    a, p, pz = np.zeros(m), np.zeros((m, m)), np.zeros(m)
    for i in range(m):
        p[i, i] = _DIFFUSE
    for t in range(n):
        a[0] += a[1]
        for i in range(m):
            p[0, i] += p[1, i]
        for i in range(m):
            p[i, 0] += p[i, 1]
            p[i, i] += drift[i]
        if t < shocks.size:
            p[0, 0] += shocks[t]
        if math.isnan(y[t]):
            continue
        for i in range(m):
            pz[i] = dot(p[i], z[t])
        v, f = y[t] - dot(z[t], a), irregular + dot(z[t], pz)
        if t >= shocks.size and v * v > limit * limit * f:
            p[0, 0] += v * v
            pz[0] += v * v
            f += v * v
        innovations[t], variances[t] = v, f
        for i in range(m):
            gain = gains[t, i] = pz[i] / f
            a[i] += gain * v
            add_scaled(p[i], -gain, pz)
    return innovations, variances, gains, a, p


@kernel
def smooth_seasons(
    z: Floats, drift: Floats, weighted: Floats, gains: Floats, last_state: Floats
) -> Floats:
    """The season of each period, given all of them. `weighted` is innovations over variances.

    It undoes each period's smoothed disturbance, from the last state backwards.
    """
    n, m = gains.shape
    seasons, a, r = np.zeros(n), last_state.copy(), np.zeros(m)
    for t in range(n - 1, -1, -1):
        add_scaled(r, weighted[t] - dot(gains[t], r), z[t])
        for i in range(2, m):
            seasons[t] += z[t, i] * a[i]
            a[i] -= drift[i] * r[i]
        r[1] += r[0]
    return seasons


@kernel
def innovations_of(x: Floats, z: Floats, gains: Floats) -> Floats:
    """What the same filter fails to predict of each column of `x`, also where `y` has a hole."""
    (n, k), m = x.shape, gains.shape[1]
    innovations, a = x.copy(), np.zeros((m, k))
    for t in range(n):
        add_scaled(a[0], 1.0, a[1])
        for i in range(m):
            add_scaled(innovations[t], -z[t, i], a[i])
        for i in range(m):
            add_scaled(a[i], gains[t, i], innovations[t])
    return innovations
