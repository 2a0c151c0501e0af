"""Quantile regression on the lag design: growth at risk."""

from dataclasses import replace
from functools import cache
from typing import Annotated, ClassVar, Literal, NamedTuple

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import FitError
from mfcast.kernels.pinball import fit_quantiles
from mfcast.models.base import Model
from mfcast.models.regressions.linear import (
    Components,
    linear_forecast,
    quick_ridge,
    root_mean_square,
)
from mfcast.models.regressions.penalised import noting_convergence
from mfcast.models.regressions.tuning import Tuning
from mfcast.models.task import Task
from mfcast.predictive.any_shape import Quantiles
from mfcast.predictive.distributions import normal_scores
from mfcast.predictive.forecast import ColumnTable, Forecast
from mfcast.settings import GIVEN, Condition, Needs, Several

_FEWEST_ROWS = 12
_ROWS_PER_COEFFICIENT = 15  # with fewer, a tail's slopes rest on less than one outcome each
_ALWAYS_FITTED = (0.05, 0.5, 0.95)
_MOST_COMPONENTS = 20
_STRENGTHS = np.array([1e4, 1.0, 0.1, 0.01])  # per period; the first leaves the quantiles parallel
_VALIDATED_LEVELS = np.array([0.1, 0.9])


class _AggregatedLags(LagSettings, defaults={"basis": "aggregate"}):
    """One column for each series."""


class _QuantileFits(NamedTuple):
    """Each quantile's value where the design's columns are zero, and then its slopes."""

    coefficients: Floats  # (quantiles, 1 + columns)
    strength: float
    converged: bool


class Quantile(Model, parts=[_AggregatedLags]):
    """Quantile regression, for growth at risk: each quantile has its own slopes.

    So a predictor can move the lower tail and leave the upper one where it is. Quantiles that cross
    are sorted. With many columns, all quantiles are shrunk to the slopes of one ridge regression.
    """

    fits_its_spread = True

    kind: Literal["quantile"] = "quantile"
    quantiles: Several[Annotated[float, Field(ge=0.001, le=0.999)]] | None = Field(
        None,
        description="The quantiles to fit besides 0.05, 0.5 and 0.95. Omitted: 0.1, 0.15 ... 0.9.",
    )
    penalty: Literal["auto", "none", "ridge"] = Field(
        "auto", description="`auto` is `ridge` with fewer than 15 periods for each coefficient."
    )

    needs: ClassVar = [
        # The series of `variance` join the predictors, so some series must be missing from those.
        Needs(
            "variance",
            predictors=Condition("`{}`", lambda names: names is not None),
            without=GIVEN,
            pool=GIVEN,
        ),
    ]

    def forecast(self, task: Task) -> Forecast:
        lags = self.part(LagSettings)
        if lags.variance:
            names = (*lags.predictor_names(task.panel, task.panel.target), *lags.variance)
            lags = lags.model_copy(update={"predictors": names})
        design = task.design(lags, _FEWEST_ROWS)
        levels = np.unique([*_ALWAYS_FITTED, *(self.quantiles or np.arange(1, 20) / 20)])
        lines = self._lines(design, levels)
        now = np.append(1.0, design.x_now)
        order = np.argsort(lines.coefficients @ now, kind="stable")
        probabilities, with_tails, mean_weights = _completion(tuple(levels.tolist()))
        mean = mean_weights @ lines.coefficients[order]
        distribution = Quantiles(probabilities, with_tails @ lines.coefficients[order] @ now)
        forecast = linear_forecast(design, mean[1:], distribution.sd, float(mean[0]))
        # Left-out errors, to which a penalised fit is made, allow for overlap already.
        widening = 1.0 if lines.strength else design.overlap_allowance(design.X.shape[1])
        shift = forecast.distribution.mean - distribution.mean  # rounding alone
        tables = {"quantile_coefficients": _table(design, levels, lines)} if task.detailed else {}
        forecast = replace(forecast, distribution=distribution.rescaled(widening, shift))
        forecast = forecast.adding({"lambda": lines.strength}, tables)
        return noting_convergence(forecast, task, lines.converged)

    def _lines(self, design: Design, levels: Floats) -> _QuantileFits:
        parts = Components.of(design)
        n, p = parts.U.shape
        is_wide = p > 0 and n < _ROWS_PER_COEFFICIENT * (p + 1)
        slopes, errors, strength = np.zeros(design.X.shape[1]), design.y - design.y.mean(), 0.0
        if self.penalty == "ridge" or (self.penalty == "auto" and is_wide):
            # The quantiles of a ridge regression's left-out errors, whose width is not flattered.
            slopes, errors = quick_ridge(design, parts)
            (centre, U, sizes, axes), leading = parts, slice(_MOST_COMPONENTS)
            parts = Components(centre, U[:, leading], sizes[leading], axes[leading])
            strength = _validated_strength(parts, errors / root_mean_square(errors), design.steps)
        elif n < p + 3:
            counts = f"{n} periods, {design.X.shape[1]} columns"
            raise FitError(f"`penalty: none` needs more periods than columns: {counts}")
        # Lines through the quantiles of the errors of a regression with these slopes.
        scale = root_mean_square(errors)
        penalties = np.tile(n * strength * _unit_penalty(parts), (levels.size, 1))
        fitted, converged = fit_quantiles(_regressors(parts), errors / scale, levels, penalties)
        slopes = slopes + (scale * np.sqrt(n) * fitted[:, 1:] / parts.sizes) @ parts.axes
        intercepts = design.y.mean() + scale * fitted[:, 0] - slopes @ parts.centre
        return _QuantileFits(np.column_stack((intercepts, slopes)), strength, converged)


def _validated_strength(parts: Components, y: Floats, steps: int) -> float:
    X, tried = _regressors(parts), np.tile(_VALIDATED_LEVELS, _STRENGTHS.size)
    penalties = _STRENGTHS.repeat(_VALIDATED_LEVELS.size)[:, None] * _unit_penalty(parts)
    losses = np.zeros(tried.size)
    for train, test in Tuning(folds=3).splits(y.size, steps):
        fitted = fit_quantiles(X[train], y[train], tried, train.size * penalties, 1e-6)[0]
        misses = y[test, None] - X[test] @ fitted.T
        losses += (misses * (tried - (misses < 0))).sum(axis=0)
    return float(_STRENGTHS[losses.reshape(_STRENGTHS.size, -1).sum(axis=1).argmin()])


def _regressors(parts: Components) -> Floats:
    """A constant, and the principal components with unit variance."""
    n = len(parts.U)
    return np.column_stack((np.ones(n), np.sqrt(n) * parts.U))


def _unit_penalty(parts: Components) -> Floats:
    """On `_regressors`, the penalty that equals the sum of the design's squared slopes."""
    return np.append(0.0, len(parts.U) / parts.sizes**2)


@cache
def _completion(levels: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Probabilities with one more in each tail, and maps from sorted quantiles to those and a mean.

    A tail goes on as it came from the median. The outermost two quantiles can all but coincide, so
    continuing their slope would rule out anything beyond them.
    """
    probabilities = np.array([levels[0] / 10, *levels, 1 - (1 - levels[-1]) / 10])
    scores, same = normal_scores(probabilities), np.eye(len(levels))
    median = same[levels.index(0.5)]
    low = median + (same[0] - median) * scores[0] / scores[1]
    high = median + (same[-1] - median) * scores[-1] / scores[-2]
    with_tails = np.vstack((low, same, high))
    rising = np.triu(np.ones_like(same))
    steps = [Quantiles(probabilities, with_tails @ step).mean for step in rising]
    return probabilities, with_tails, -np.diff([1.0, *steps[1:], 0.0])


def _table(design: Design, levels: Floats, lines: _QuantileFits) -> ColumnTable:
    tables = [linear_forecast(design, c[1:], 1.0, c[0]).coefficients for c in lines.coefficients]
    columns = ("series", "lag", "coefficient")
    return {
        "quantile": levels.repeat([len(table["lag"]) for table in tables]),
        **{name: np.concatenate([table[name] for table in tables]) for name in columns},
    }
