"""A regression with one group of columns per predictor: what its samplers take, and what they give.

The intercept and the target's own lags, W, have a flat prior and are integrated out. The samplers
therefore work on the residuals of the standardised target and predictors on W.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from mfcast.arrays import Bools, Floats
from mfcast.design.lagged.design import Design
from mfcast.errors import FitError
from mfcast.kernels.draws import GroupedDraws, GroupedMoments, Schedule
from mfcast.models.base import Model
from mfcast.models.held import HeldFit
from mfcast.models.regressions.linear import INTERCEPT, linear_forecast
from mfcast.models.sampling import (
    CREDIBLE,
    Convergence,
    Sampling,
    conditional_mean,
    draw_table,
    implied_variances,
    selection_findings,
)
from mfcast.models.task import Task
from mfcast.predictive.distributions import NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast, table_of

Scaling = Literal["orthonormal", "columns"]
RunChain = Callable[[Schedule], GroupedDraws]

FEWEST_ROWS = 8
_FEWEST_FREE_PERIODS = 4
# The prior sd of a series' departures from its aggregate, over that of the aggregate. It is small
# because a series' own penalty falls as far as the data asks, which lets the departures in.
_DEPARTURE = 0.05
_NEGLIGIBLE, _TIED = 1e-12, 1e-7  # shares of a group's largest eigenvalue


@dataclass(frozen=True, eq=False)
class GroupedRegression:
    """Maps theta, the sampler's coefficients, back to the design's.

    Attributes
    ----------
    names, lag_weights
        Each group's series, and the map from its theta to its lags' coefficients and their sum.
    unit
        The target's sd, in which the sampler's sigma is measured.
    to_slopes, free_slopes : shapes (design's columns, p) and (design's columns,)
        The mean slopes on the design's columns are ``to_slopes @ theta + free_slopes``.
    readouts, offsets, noise
        Given theta and sigma^2, the forecast, the intercept and each own lag's coefficient are
        normal, with means ``readouts @ theta + offsets`` and sds ``noise * sigma``.
    """

    design: Design
    scaling: Scaling
    names: list[str]
    lag_weights: list[Floats]
    moments: GroupedMoments
    unit: float
    to_slopes: Floats
    free_slopes: Floats
    readouts: Floats
    offsets: Floats
    noise: Floats

    @classmethod
    def of(cls, design: Design, scaling: Scaling = "orthonormal") -> "GroupedRegression":
        from scipy.linalg import block_diag

        own = [block for block in design.blocks if block.info.name == design.target]
        blocks, ptr = design.blocks[len(own) :], design.block_ptr[len(own) :]
        if not blocks:
            raise FitError("no usable predictor; `ar` forecasts from the target's own lags")
        periods, q = design.y.size, int(ptr[0])
        W, X = design.X[:, :q], design.X[:, q:]  # centred, so the intercept is apart already
        _check_own_lags(W, design.target)
        V = np.linalg.inv(W.T @ W)
        unit, centred = float(design.y.std(ddof=1)), design.y - design.y.mean()
        b, D = V @ (W.T @ centred), V @ (W.T @ X)
        y, partial = (centred - W @ b) / unit, X - W @ D
        if y @ y <= _NEGLIGIBLE * periods:
            raise FitError(f"{design.target} is an exact function of its own lags")

        spans = [slice(start, stop) for start, stop in zip(ptr[:-1] - q, ptr[1:] - q, strict=True)]
        rotations = [
            _rotation(X[:, span], partial[:, span], scaling, block.is_anchored)
            for span, block in zip(spans, blocks, strict=True)
        ]
        Z = np.hstack([partial[:, span] @ R for span, R in zip(spans, rotations, strict=True)])
        group_ptr = np.cumsum([0, *(R.shape[1] for R in rotations)])
        to_predictors = unit * block_diag(*rotations)
        to_slopes = np.vstack([-D @ to_predictors, to_predictors])
        free_slopes = np.append(b, np.zeros(X.shape[1]))

        # Each readout is a constant plus this row times the slopes.
        own_lags = np.zeros((len(own[0].weights) if own else 0, free_slopes.size))
        if own:
            own_lags[:, :q] = own[0].weights / design.scale[:q]
        rows = np.vstack([design.x_now, -design.centre / design.scale, own_lags])
        has_mean = np.arange(len(rows)) < 2
        variances = (rows[:, :q] @ V * rows[:, :q]).sum(axis=1) + has_mean / periods
        variances *= design.overlap
        variances[0] += 1  # the forecast period's own shock

        by_lag = (
            unit * (block.weights / design.scale[q:][span]) @ R
            for block, span, R in zip(blocks, spans, rotations, strict=True)
        )
        # Overlapping rows hold less information, so the likelihood counts them as fewer.
        free = periods - q - 1
        independent = max(round(free / design.overlap), _FEWEST_FREE_PERIODS)
        share = independent / free
        sums, readouts = (share * Z.T @ Z, share * Z.T @ y, share * float(y @ y)), rows @ to_slopes
        return cls(
            design,
            scaling,
            [block.info.name for block in blocks],
            [np.vstack([weights, weights.sum(axis=0)]) for weights in by_lag],
            GroupedMoments(*sums, independent, group_ptr, readouts[0]),
            unit,
            to_slopes,
            free_slopes,
            readouts,
            offsets=rows @ free_slopes + has_mean * design.y.mean(),
            noise=unit * np.sqrt(variances),
        )


def _check_own_lags(W: Floats, target: str) -> None:
    periods, q = W.shape
    if periods - q - 1 < _FEWEST_FREE_PERIODS:
        raise FitError(f"too little history: {periods} usable periods for {q} lags of {target}")
    if q and np.linalg.matrix_rank(W, rtol=_NEGLIGIBLE**0.5) < q:
        raise FitError(f"the lags of {target} are collinear; lower `target_lags`")


def _rotation(X: Floats, partial: Floats, scaling: Scaling, is_anchored: bool) -> Floats:
    """R such that X R is scaled as asked and the columns of `partial` R are orthogonal.

    Eigenvectors are arbitrary in their signs and among ties. Both are settled by rules that are
    smooth in the data, so that two chains on nearly the same data stay together.
    """
    periods, width = X.shape
    if width == 1:
        return np.array([[1 / math.sqrt(np.vdot(X, X) / (periods - 1))]])  # X is centred
    if scaling == "orthonormal":
        _, singular, Vt = np.linalg.svd(X / np.sqrt(periods - 1), full_matrices=False)
        independent = singular**2 > _NEGLIGIBLE * singular[0] ** 2
        R = Vt[independent].T / singular[independent]
        if is_anchored:  # every direction but that of the aggregate stays smaller
            along = X[:, 0] @ X @ R
            R = _DEPARTURE * R + (1 - _DEPARTURE) * np.outer(R @ along, along) / (along @ along)
    else:
        R = np.eye(width) / X[:, 0].std(ddof=1)  # the design has scaled each column already
    scaled = partial @ R
    values, vectors = np.linalg.eigh(scaled.T @ scaled)
    if scaling == "orthonormal":  # leave out what only repeats the target's own lags
        new = values >= min(_NEGLIGIBLE * periods, values[-1])
        values, vectors = values[new], vectors[:, new]
    R, probe = R @ vectors, np.sqrt(np.arange(1.0, width + 1))
    cuts = np.flatnonzero(np.diff(values) > _TIED * values[-1]) + 1
    for tied in np.split(R, cuts, axis=1):
        if tied.shape[1] > 1:
            tied[:] = tied @ np.linalg.svd(probe[:, None] * tied, full_matrices=False)[2].T
    return R * np.where(probe @ R < 0, -1.0, 1.0)


@dataclass(frozen=True, eq=False)
class GroupedPosterior:
    """Each array of `chains` has the chains along its first axis. Each ran `sampling.draws`."""

    regression: GroupedRegression
    sampling: Sampling
    chains: GroupedDraws

    @classmethod
    def sample(
        cls, regression: GroupedRegression, sampling: Sampling, task: Task, run_chain: RunChain
    ) -> "GroupedPosterior":
        def posterior(block: Sampling) -> GroupedPosterior:
            chains = map(run_chain, block.schedules(task))
            return cls(regression, block, GroupedDraws(*map(np.array, zip(*chains, strict=True))))

        return sampling.until_converged(posterior)

    @cached_property
    def theta(self) -> Floats:
        return self.chains.theta_sum.mean(axis=0) / (self.sampling.records * self.sampling.thin)

    @cached_property
    def inclusion(self) -> Floats:
        return self.chains.inclusion_sum.mean(axis=0) / (self.sampling.records * self.sampling.thin)

    @cached_property
    def convergence(self) -> Convergence:
        forecasts = np.diff(self.chains.forecast_sum, prepend=0.0) / self.sampling.thin
        sd, draws = self._readout(0).sd, self.sampling.draws
        return Convergence.of(forecasts, self.chains.variance, sd=sd, draws=draws)

    @cached_property
    def _lags(self) -> list[Floats]:
        """By series: the mean, lower end, median and upper end of each lag, then of their sum."""
        draws, summaries = self.chains.theta.reshape(-1, self.theta.size).T, []
        for weights, (start, stop) in self._groups:
            summary = np.zeros((4, len(weights)))
            summary[0] = weights @ self.theta[start:stop]
            if np.mean(draws[start] != 0) > CREDIBLE[0]:  # or else the spike holds the interval
                ordered = np.sort(weights @ draws[start:stop])
                summary[1:] = ordered[:, (np.insert(CREDIBLE, 1, 0.5) * len(draws.T)).astype(int)].T
            summaries.append(summary)
        return summaries

    @property
    def _groups(self) -> list[tuple[Floats, tuple[int, int]]]:
        spans = pairwise(self.regression.moments.group_ptr.tolist())
        return list(zip(self.regression.lag_weights, spans, strict=True))

    @cached_property
    def slopes(self) -> dict[str, Floats]:
        """Each series' sum of lag coefficients: its mean, its median and its interval."""
        mean, lower, median, upper = np.transpose([summary[:, -1] for summary in self._lags])
        return {"slope": mean, "median": median, "lower": lower, "upper": upper}

    def forecast(
        self,
        task: Task,
        selected: Bools,
        per_series: Mapping[str, Floats],
        searched: "GroupedPosterior | None" = None,
    ) -> Forecast:
        """`searched` is the run that chose the series, if this one only refits them."""
        regression, design, searched = self.regression, self.regression.design, searched or self
        slopes = regression.to_slopes @ self.theta + regression.free_slopes
        point = linear_forecast(design, slopes, sd=1.0)
        # With `ragged_edge: forecast`, add the variance due to extrapolating the predictors.
        edge = float(np.mean(((design.X_seen - design.X) @ slopes) ** 2))
        names, inclusion = regression.names, searched.inclusion
        selection: ColumnTable = {"series": names, "selected": selected, "inclusion": inclusion}
        tables: dict[str, ColumnTable] = {"selection": {**selection, **self.slopes, **per_series}}
        if "draws" in task.extras:
            tables["draws"] = self._draws()
        counts = {"n_series": len(names), "n_selected": int(selected.sum())}
        return replace(
            point,
            distribution=self._readout(0, edge),
            coefficients=self._coefficients(inclusion),
            diagnostics={**point.diagnostics, **counts, **searched.convergence.diagnostics()},
            tables=tables,
            findings=selection_findings(names, selected, inclusion),
        )

    def held(self, model: Model, task: Task, forecast: Forecast) -> HeldFit:
        """It forecasts from other data with each series shrunk as much as it is here."""
        own, scaling = self.regression.moments, self.regression.scaling
        shrunk = implied_variances(own.M, own.m, self.theta, own.group_ptr)
        by_series = dict(zip(self.regression.names, shrunk, strict=True))

        def point(other: Task) -> float:
            again = GroupedRegression.of(other.design(model, FEWEST_ROWS, with_seen=False), scaling)
            M, m, _, _, group_ptr, now = again.moments
            variances = np.repeat([by_series.get(n, 0.0) for n in again.names], np.diff(group_ptr))
            return float(now @ conditional_mean(M, m, variances) + again.offsets[0])

        return HeldFit.of(model, task, forecast, point)

    def _draws(self) -> ColumnTable:
        """A series' slope is the sum of its lag coefficients."""
        regression, theta = self.regression, self.chains.theta
        named = {
            "forecast": theta @ regression.moments.now + regression.offsets[0],
            "sigma": regression.unit * np.sqrt(self.chains.variance),
        }
        slopes = [theta[..., start:stop] @ weights[-1] for weights, (start, stop) in self._groups]
        return draw_table(named, regression.names, slopes)

    def _readout(self, r: int, added_variance: float = 0.0) -> NormalMixture:
        """The posterior of the forecast (0), the intercept (1) or one of the target's own lags."""
        regression, row = self.regression, self.regression.readouts[r]
        sds = np.sqrt(regression.noise[r] ** 2 * self.chains.variance + added_variance)
        mean = row @ self.theta + regression.offsets[r]
        return NormalMixture.from_draws(self.chains.theta @ row, sds, mean)

    def _coefficients(self, inclusion: Floats) -> ColumnTable:
        regression, target = self.regression, self.regression.design.target
        rows = []
        for r in np.flatnonzero(regression.noise)[1:].tolist():  # a constant own lag has none
            free = self._readout(r)
            name, lag = (INTERCEPT, 0) if r == 1 else (target, r - 2)
            rows.append((target, name, lag, free.mean, 1.0, *map(free.quantile, CREDIBLE)))
        for name, summary, included in zip(regression.names, self._lags, inclusion, strict=True):
            for lag, (mean, lower, _, upper) in enumerate(summary.T[:-1].tolist()):
                if mean:
                    rows.append((target, name, lag, mean, included, lower, upper))
        return table_of("equation series lag coefficient inclusion lower upper", rows)
