"""The two benchmarks that estimate no slope."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.linear import (
    INTERCEPT,
    coefficient_table,
    describe_sample,
    root_mean_square,
)
from mfcast.models.task import Task
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Forecast


class RandomWalk(Model):
    """The newest known value of the target.

    The predictive sd is the root mean square of the window's changes over as many periods.
    """

    role = "benchmark"
    follows_measure = True  # no change in the level, if the level is scored

    kind: Literal["random_walk"] = "random_walk"
    drift: bool = Field(
        False,
        description="Add the window's mean change for each period ahead, and its uncertainty.",
    )

    def forecast(self, task: Task) -> Forecast:
        target = task.panel[task.panel.target]
        periods = training_periods(task.panel, task.sample, fewest=2)
        steps = task.panel.period - target.last
        ends, changes = _changes(task, periods, steps, fewest=1 + self.drift)
        newest, drift, sd = float(target.values[-1]), 0.0, root_mean_square(changes)
        terms = [(target.name, np.ones(1))]
        if self.drift:
            _, single = _changes(task, periods, 1, fewest=2)
            drift = steps * float(single.mean())
            squares = np.sum((changes - drift) ** 2) / (changes.size - 1)
            sd = math.sqrt(squares * (1 + steps / single.size))
            terms.insert(0, (INTERCEPT, np.array([drift])))
        return Forecast(
            Normal(newest + drift, max(sd, 1e-100)),
            coefficients=coefficient_table(target.name, terms),
            baseline=drift,
            contributions={target.name: newest},
            diagnostics=describe_sample(target.calendar, ends),
        )


def _changes(task: Task, periods: Ints, steps: int, fewest: int) -> tuple[Ints, Floats]:
    """The periods that end a usable change over `steps` periods, and those changes."""
    target = task.panel[task.panel.target]
    changes = target.at(periods) - target.at(periods - steps)
    usable = ~np.isnan(changes) & ~task.sample.excluded(target.calendar, periods - steps)
    if usable.sum() < fewest:
        amount = "only one change" if usable.any() else "no change"
        raise FitError(f"too little history: {amount} of {target.name} over {steps} periods")
    return periods[usable], changes[usable]


class Mean(Model):
    """The mean of the target over the window.

    The predictive sd comes from the errors of leaving out each period in turn.
    """

    role = "benchmark"

    kind: Literal["mean"] = "mean"

    def forecast(self, task: Task) -> Forecast:
        target = task.panel[task.panel.target]
        periods = training_periods(task.panel, task.sample, fewest=2)
        values = target.at(periods)
        mean = float(values.mean())
        return Forecast(
            Normal(mean, root_mean_square((values - mean) * values.size / (values.size - 1))),
            coefficients=coefficient_table(target.name, [(INTERCEPT, np.array([mean]))]),
            baseline=mean,
            diagnostics=describe_sample(target.calendar, periods),
        )
