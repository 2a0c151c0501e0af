"""The two benchmarks that estimate no slope."""

from typing import Literal

import numpy as np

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

    kind: Literal["random_walk"] = "random_walk"

    def forecast(self, task: Task) -> Forecast:
        target = task.panel[task.panel.target]
        periods = training_periods(task.panel, task.sample, fewest=2)
        steps = task.panel.period - target.last
        changes = target.at(periods) - target.at(periods - steps)
        usable = ~np.isnan(changes) & ~task.sample.excluded(target.calendar, periods - steps)
        if not usable.any():
            raise FitError(f"too little history: no change of {target.name} over {steps} periods")
        newest = float(target.values[-1])
        return Forecast(
            Normal(newest, root_mean_square(changes[usable])),
            coefficients=coefficient_table(target.name, [(target.name, np.ones(1))]),
            baseline=0.0,
            contributions={target.name: newest},
            diagnostics=describe_sample(target.calendar, periods[usable]),
        )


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
