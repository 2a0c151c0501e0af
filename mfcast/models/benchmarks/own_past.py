"""The benchmarks that use only the target's own past: no change, the mean and autoregressions."""

import math
from functools import cache
from typing import Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.design.lagged.settings import LagCount, LagSettings
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.regressions.linear import (
    INTERCEPT,
    coefficient_table,
    describe_sample,
    least_squares_forecast,
    root_mean_square,
)
from mfcast.models.task import Task
from mfcast.panel.periods import Frequency
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Forecast
from mfcast.settings import Several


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


class Ar(Model):
    """Autoregression by least squares, the usual benchmark.

    With the newest known value h periods back, y[t] is regressed directly on a constant and
    y[t-h], ..., y[t-h-order+1].
    """

    role = "benchmark"
    is_default_benchmark = True

    kind: Literal["ar"] = "ar"
    order: int = Field(1, ge=1, le=5000, description="The number of lags.")

    def forecast(self, task: Task) -> Forecast:
        return _on_own_lags(task, _own_lags(self.order))


def _on_own_lags(task: Task, lags: LagSettings) -> Forecast:
    design = task.design(lags, fewest_rows=4)
    if not design.blocks:
        raise FitError(f"too little history for {lags.target_lags} lags of {design.target}")
    return least_squares_forecast(design)


@cache
def _own_lags(order: int) -> LagSettings:
    return LagSettings(predictors=(), target_lags=order)


USUAL_SPANS = {
    Frequency.DAILY: (1, 5, 20),
    Frequency.WEEKLY: (1, 4, 12),
    Frequency.MONTHLY: (1, 3, 12),
    Frequency.QUARTERLY: (1, 4),
    Frequency.SEMIANNUAL: (1, 2),
    Frequency.ANNUAL: (1, 2),
}


class Har(Model):
    """Heterogeneous autoregression (HAR): least squares on trailing means of the target.

    For a daily target these are the newest known day and the means of the newest
    5 and 20. Like `ar`, it forecasts each horizon directly.
    """

    role = "benchmark"

    kind: Literal["har"] = "har"
    spans: Several[LagCount] | None = Field(
        None,
        min_length=1,
        description="The periods in each mean. Omitted: 1, 5, 20 (daily); 1, 4, 12 (weekly); "
        "1, 3, 12 (monthly); 1, 4 (quarterly); 1, 2 (slower).",
    )

    def forecast(self, task: Task) -> Forecast:
        spans = self.spans or USUAL_SPANS[task.panel[task.panel.target].frequency]
        return _on_own_lags(task, _trailing_means(spans))


class _TrailingMeans(LagSettings):
    spans: tuple[int, ...]

    def target_weights(self, frequency: Frequency, periods: int) -> Floats:
        return (np.arange(max(self.spans))[:, None] < self.spans) / np.array(self.spans)


@cache
def _trailing_means(spans: tuple[int, ...]) -> LagSettings:
    return _TrailingMeans(predictors=(), target_lags=max(spans), spans=tuple(sorted(set(spans))))
