"""How a set of series moves together, and what that implies for those not yet published.

Each series' standardised growth g has a ridge regression on its own past and on an activity index,
which weights the series by their relevance to the target. The errors have covariance S. In a period
in which many published series surprise together, S gains a common shock k l l', where l holds the
loadings on the index. Period by period, what is unpublished gets its Gaussian conditional mean.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import AdditiveGrid
from mfcast.design.lagged.robust import (
    ENOUGH_SERIES,
    clip_lone_moves,
    turbulence,
    winsorised_moments,
)

LAGS = 12
# A regressor is a sum of lags, newest first: lags 1, 2, 3 and 4 to 12; the index's 1 and 2 to 3.
_OWN_LAGS = np.vstack((np.eye(3, LAGS), np.r_[0, 0, 0, np.full(LAGS - 3, 1 / 3)]))
_INDEX_LAGS = np.vstack((np.eye(1, LAGS), np.r_[0, 0.5, 0.5, np.zeros(LAGS - 3)]))
_PENALTIES = np.array([1.0, 10, 10, 10, 10, 30, 40, 40])  # constant, level, own lags, index
_LAG_LIMIT, _LIMIT = 3.0, 4.0  # in sds
_MOST_SHRINKAGE, _SHRINKAGE_PER_SERIES = 0.2, 3.0
_MOST_CONDITIONS = 250  # published series; beyond that, the most relevant are used
_SHOCK_FROM, _SHOCK_SLOPE = 4.0, 0.2
_SURPRISE_MEMORY = 0.7
_VOLATILITY_MEMORY, _RECENT_SHARE = 0.97, 0.7


class Step(NamedTuple):
    """One period of the edge.

    Errors of the series `given` move the missing ones by `gain` (given, series). `surprise` is
    their mean square, and `shock` (series,) is one sd of the common shock that is unresolved.
    """

    missing: Bools
    given: Ints
    gain: Floats
    shrinkage: float
    surprise: float
    shock: Floats


class Sensitivity(NamedTuple):
    """What the unpublished values may still do to a forecast that is linear in them.

    `sds` and `weights` (steps, series) are each value's one-step sd, and the forecast's response to
    a surprise of one unit in that value alone.
    """

    variance: float
    sds: Floats
    weights: Floats


@dataclass(frozen=True, eq=False)
class JointDynamics:
    """`slopes` is (regressors, series). `errors` is (periods, series), with Gram matrix S."""

    persistent: Bools
    centre: Floats
    spread: Floats
    level_centre: Floats
    level_spread: Floats
    index: Floats
    loadings: Floats
    slopes: Floats
    errors: Floats

    @classmethod
    def fit(cls, grid: AdditiveGrid, relevance: Floats) -> "JointDynamics":
        """`relevance` is each series' correlation with the target."""
        used = np.flatnonzero(~np.isnan(grid.values).all(axis=1))[-1] + 1
        values = grid.usable[:used]
        growth = grid.growth(values)
        centre, spread = winsorised_moments(growth)
        level_centre, level_spread = np.zeros(centre.size), np.full(centre.size, np.inf)
        level_centre[grid.persistent], level_spread[grid.persistent] = winsorised_moments(
            values[:, grid.persistent]
        )
        g = (growth - centre) / spread
        known, calm = ~np.isnan(g), _bounded(g, _LAG_LIMIT)
        index = relevance * np.abs(relevance)
        index /= (calm @ index).std() + 1e-12
        loadings = (calm @ index) @ calm / known.sum(axis=0).clip(1)

        X = np.zeros((centre.size, _PENALTIES.size, used))
        X[:, 0] = 1.0
        X[:, 1, 1:] = _bounded((values[:-1] - level_centre) / level_spread, _LIMIT).T
        X[:, 2:6] = _OWN_LAGS @ _lags(calm.T)
        X[:, 6:] = _INDEX_LAGS @ _lags(calm @ index)
        storm, g = turbulence(g), np.where(known, g, 0.0).T
        weighted = X * (known.T / storm / np.maximum(1, np.abs(g) / _LIMIT))[:, None]
        gram = weighted @ X.transpose(0, 2, 1) + np.diag(_PENALTIES)
        slopes = np.linalg.solve(gram, weighted @ g[:, :, None])[:, :, 0]
        errors = (g - (slopes[:, None] @ X)[:, 0]) / np.sqrt(storm)
        errors = known * errors.clip(-_LIMIT, _LIMIT).T / np.sqrt(known.sum(axis=0).clip(1))
        moments = centre, spread, level_centre, level_spread
        return cls(grid.persistent, *moments, index, loadings, slopes.T, errors)

    @cached_property
    def _covariance(self) -> Floats:
        return self.errors.T @ self.errors

    @cached_property
    def _variances(self) -> Floats:
        return self._covariance.diagonal() + 1e-4

    @cached_property
    def _unit(self) -> Floats:
        """The spread, but zero for a constant, which is filled with its value."""
        return np.where(np.isfinite(self.spread), self.spread, 0.0)

    @cached_property
    def _lag_slopes(self) -> tuple[Floats, Floats]:
        """On a series' own lags and on the index's, each (lags, series) with the oldest first."""
        return (_OWN_LAGS.T @ self.slopes[2:6])[::-1], (_INDEX_LAGS.T @ self.slopes[6:])[::-1]

    def fill(self, windows: Floats, missing: Bools) -> tuple[Floats, list[Step]]:
        """Fill the last periods of several stretches of history, all with the same ragged edge.

        `windows` is (stretches, LAGS + 1 + steps, series), and `missing` is (steps, series). Gives
        the last `steps` periods as filled, and the Steps of the last stretch.
        """
        x, steps = windows.copy(), []
        g, levels = x.copy(), x[..., self.persistent]
        g[..., self.persistent] = np.diff(levels, axis=1, prepend=np.nan)
        g -= self.centre
        g /= self.spread
        calm, (own, common) = _bounded(g, _LAG_LIMIT), self._lag_slopes
        for t, unknown in enumerate(missing, start=LAGS + 1):
            past = calm[:, t - LAGS : t]
            before = np.where(np.isnan(x[:, t - 1]), self.level_centre, x[:, t - 1])
            level = ((before - self.level_centre) / self.level_spread).clip(-_LIMIT, _LIMIT)
            expected = self.slopes[0] + self.slopes[1] * level
            expected += np.einsum("rkn,kn->rn", past, own) + past @ self.index @ common
            news, step = self._condition(g[:, t] - expected, unknown)
            guess = (expected + news)[:, unknown]
            calm[:, t, unknown] = guess.clip(-_LAG_LIMIT, _LAG_LIMIT)
            usual = self.persistent * before + self.centre
            x[:, t, unknown] = usual[:, unknown] + self._unit[unknown] * guess
            steps.append(step)
        return x[:, LAGS + 1 :], steps

    def _condition(self, errors: Floats, missing: Bools) -> tuple[Floats, Step]:
        """What the published series' errors (stretches, series) imply for all the series."""
        given = np.flatnonzero(~missing & (self._unit > 0))
        given = given[np.argsort(-np.abs(self.index[given]), kind="stable")[:_MOST_CONDITIONS]]
        sds, loadings = np.sqrt(self._variances[given]), self.loadings[given]
        scores = np.nan_to_num(errors[:, given]) / sds
        # Fewer than three series cannot confirm each other, so only the outlier rule clips them.
        scores = clip_lone_moves(scores, 1.0) if given.size > 2 else scores
        surprise = 1 + (scores**2 - 1) @ loadings**2 / (self.loadings @ self.loadings + 1e-12)

        # The more series there are for the length of the sample, the noisier their covariances.
        shrinkage = min(_MOST_SHRINKAGE, _SHRINKAGE_PER_SERIES * given.size / len(self.errors))
        gain, to_shock = np.zeros((given.size, missing.size)), np.zeros(given.size)
        if given.size and missing.any():
            cross = (1 - shrinkage) * self._covariance[given]
            cross[np.arange(given.size), given] = sds**2
            solved = np.linalg.solve(
                cross[:, given], np.column_stack((cross[:, missing], loadings))
            )
            gain[:, missing], to_shock[:] = solved[:, :-1], solved[:, -1]
        # The common shock is a term of rank one, added by the Sherman-Morrison formula.
        prior = _SHOCK_SLOPE * np.maximum(surprise - _SHOCK_FROM, 0.0)
        posterior = prior / (1 + prior * (loadings @ to_shock))
        beyond, errors = self.loadings - loadings @ gain, scores * sds
        news = errors @ gain + np.outer(posterior * (errors @ to_shock), beyond)
        shock = np.sqrt(posterior[-1]) * beyond
        return news, Step(missing, given, gain, shrinkage, float(surprise[-1]), shock)

    def sensitivity(self, steps: list[Step], gradient: Floats) -> Sensitivity:
        """`gradient` (steps, series) is the forecast's direct response to each filled value."""
        sds, weights = np.zeros(gradient.shape), np.zeros(gradient.shape)
        variance, storm = 0.0, 1.0
        trust = min(1.0, gradient.shape[1] / ENOUGH_SERIES)  # a few series often surprise by chance
        for t, (step, effect) in enumerate(zip(steps, self._effects(steps, gradient), strict=True)):
            kept, moves = 1 - step.shrinkage, self.errors @ effect
            with_all = kept * moves @ self.errors + step.shrinkage * self._variances * effect
            covariances = with_all - with_all[step.given] @ step.gain
            covariances += step.shock * (step.shock @ effect)
            explained = kept * self._covariance[step.given] * step.gain
            variances = (self._variances - explained.sum(axis=0) + step.shock**2).clip(1e-12)
            storm = max(1.0, 1 + trust * (step.surprise - 1), _SURPRISE_MEMORY * storm)
            variance += storm * _recent_volatility(moves) * max(covariances @ effect, 0.0)
            sds[t], weights[t] = self._unit * np.sqrt(storm * variances), covariances / variances
        return Sensitivity(variance, sds, weights / self.spread)

    def _effects(self, steps: list[Step], gradient: Floats) -> Floats:
        """The forecast's response to each period's errors, through the later periods too."""
        own, common = self._lag_slopes
        on_values, effects = gradient.copy(), np.zeros(gradient.shape)
        on_lags = np.zeros((LAGS + len(steps), gradient.shape[1]))
        for t, step in reversed(list(enumerate(steps))):
            effects[t] = effect = step.missing * (on_values[t] * self._unit + on_lags[LAGS + t])
            on_lags[t : LAGS + t] += own * effect + np.outer(common @ effect, self.index)
            if t:
                on_values[t - 1] += self.persistent * step.missing * on_values[t]
                on_values[t - 1] += self.slopes[1] * effect / self.level_spread
        return effects


def _bounded(scores: Floats, limit: float) -> Floats:
    bounded = scores.clip(-limit, limit)
    bounded[np.isnan(bounded)] = 0.0
    return bounded


def _lags(values: Floats) -> Floats:
    """From (..., periods) to (..., LAGS, periods), with lag 1 first and zeros before the start."""
    padded = np.concatenate((np.zeros((*values.shape[:-1], LAGS)), values[..., :-1]), axis=-1)
    return np.lib.stride_tricks.sliding_window_view(padded, values.shape[-1], -1)[..., ::-1, :]


def _recent_volatility(moves: Floats) -> float:
    """The variance to expect now, relative to that of the whole sample."""
    squares = moves[moves != 0] ** 2
    if squares.size == 0:
        return 1.0
    recent = np.average(squares, weights=_VOLATILITY_MEMORY ** np.arange(squares.size)[::-1])
    return float(1 + _RECENT_SHARE * (recent / squares.mean() - 1))
