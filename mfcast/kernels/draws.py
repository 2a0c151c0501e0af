"""When a chain keeps a draw, and what the two regression samplers take and keep."""

from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels.dense import assign, dot
from mfcast.kernels.jit import step


class Schedule(NamedTuple):
    """A chain discards `burn_in` sweeps, and then keeps every `thin`-th until it has `records`."""

    seed: int
    burn_in: int
    records: int
    thin: int


@step
def sweeps(schedule: Schedule) -> range:
    """They are numbered from the end of the burn-in."""
    return range(-schedule.burn_in, schedule.records * schedule.thin)


@step
def is_kept(schedule: Schedule, sweep: int) -> bool:
    return sweep >= 0 and (sweep + 1) % schedule.thin == 0


class GroupedMoments(NamedTuple):
    """Sufficient statistics of y = Z theta + e: M = Z'Z, m = Z'y, yy = y'y, n degrees of freedom.

    Group j is the columns ``group_ptr[j]:group_ptr[j + 1]``, and `now` is the row of Z that the
    forecast is made from.
    """

    M: Floats
    m: Floats
    yy: float
    n: int
    group_ptr: Ints
    now: Floats


class GroupedDraws(NamedTuple):
    """What one chain has kept.

    Attributes
    ----------
    theta, variance : shapes (records, p) and (records,)
    theta_sum, inclusion_sum : shapes (p,) and (groups,)
        Sums over all sweeps of conditional means, which vary less than draws.
    forecast_sum : shape (records,)
        `now` times `theta_sum`, as that stood at each record.
    """

    theta: Floats
    variance: Floats
    theta_sum: Floats
    inclusion_sum: Floats
    forecast_sum: Floats

    @classmethod
    def empty(cls, moments: GroupedMoments, records: int) -> "GroupedDraws":
        p, groups = moments.m.size, moments.group_ptr.size - 1
        return cls(*map(np.zeros, [(records, p), (records,), (p,), (groups,), (records,)]))


@step
def keep(draws: GroupedDraws, record: int, theta: Floats, variance: float, now: Floats) -> None:
    assign(draws.theta[record], theta)
    draws.variance[record], draws.forecast_sum[record] = variance, dot(now, draws.theta_sum)
