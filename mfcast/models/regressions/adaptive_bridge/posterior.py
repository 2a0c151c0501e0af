"""The bridge's posterior, as a Gaussian process over periods whose variances are estimated.

    y[t] = z[t]'(beta + drift[t] + gamma d) + trend[t] + cycle[t] + u[t] - u[t-1] + e[t]

Every term is normal with mean zero, so y has a covariance K, and a forecast is a conditional mean.
The variances come from MacKay's fixed-point updates of the marginal likelihood, each pulled towards
its starting value. docs/models/adaptive-bridge.md has the priors.
"""

from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.robust import calm_correlations, turbulence

_UPDATES = 9
_ERROR_MEMORY, _PRIOR_ERRORS = 0.9, 4.0  # that many errors of size 1 join the recent ones
_OWN_PRIORS = np.array([0.002, 0.02, 0.03])  # the variances of the trend, the cycle and u
_CYCLE_MEMORY = 0.6
_INDEX_PRIOR, _EVENT_PRIOR = 0.3, 1.0
_DRIFT, _DRIFT_MEMORY, _DRIFT_PULL = 0.3, 0.9, 2.0
_POOLING = 2.0  # how many slopes' worth of pull a group's variance feels towards the common one
_REBOUND_FROM = 3.0  # turbulence beyond this is expected to reverse
_NOISE_DF, _TAIL_MEMORY, _STORM_MEMORY = 5.0, 0.5, 0.8


@dataclass(frozen=True, eq=False)
class Variances:
    """Of e in calm periods, of the three own terms and of each slope; the drift's share of that.

    By period, `omitted` is what missing features add to e, and `tails` multiplies e's variance.
    """

    noise: float
    own: Floats
    slopes: Floats
    drift: float
    omitted: Floats
    tails: Floats


@dataclass(frozen=True, eq=False)
class Posterior:
    """The mean and covariance of the unknown outcomes, and their slopes (unknown, features)."""

    means: Floats
    covariance: Floats
    slopes: Floats


class Bridge:
    """`z` is (periods, features) and `y` is (periods,), both standardised, with NaN if unknown."""

    def __init__(self, z: Floats, y: Floats, groups: Ints, is_event: Bools) -> None:
        self.known = known = ~np.isnan(y)
        self.y, self.groups, self.is_event = y[known], groups, is_event
        self.absent, self.z = np.isnan(z), np.nan_to_num(z)
        self.storm = turbulence(z[:, ~is_event])
        self.correlations = np.zeros(is_event.size)
        self.correlations[~is_event] = calm_correlations(z[known][:, ~is_event], self.y)
        direction = self.correlations * np.abs(self.correlations)
        self.direction = direction / ((self.z[known] @ direction).std() + 1e-9)
        self.index = self.z @ self.direction

        t = np.arange(y.size)
        apart, self.age = np.abs(t[:, None] - t), np.abs(t - t[known][-1])
        change = np.eye(y.size) - np.eye(y.size, k=-1)
        trend = (self.age[:, None] + self.age - apart) / 2
        self.shapes = np.stack((trend, (_CYCLE_MEMORY**t)[apart], change @ change.T))
        self.rebound = (change * np.maximum(self.storm - _REBOUND_FROM, 0)) @ change.T
        self.drift = (_DRIFT_MEMORY**t)[apart]
        events = self.z[:, is_event]
        self.fixed = 1 + _INDEX_PRIOR * np.outer(self.index, self.index)
        self.fixed += _EVENT_PRIOR * events @ events.T

    def noise(self, v: Variances) -> Floats:
        return v.noise * self.storm * v.tails + v.omitted

    def covariance(self, v: Variances) -> Floats:
        """K, over all the periods."""
        K = (self.z * v.slopes) @ self.z.T * (1 + v.drift * self.drift) + self.fixed
        return (
            K
            + np.tensordot(v.own, self.shapes, 1)
            + v.noise * self.rebound
            + np.diag(self.noise(v))
        )

    def posterior(self, v: Variances) -> Posterior:
        known, K = self.known, self.covariance(v)
        cross = K[~known][:, known]
        solved = np.linalg.solve(K[known][:, known], np.column_stack((self.y, cross.T)))
        alpha = solved[:, 0].astype(float)
        drifted = v.drift * v.slopes * ((self.drift[~known][:, known] * alpha) @ self.z[known])
        covariance = K[~known][:, ~known] - cross @ solved[:, 1:]
        return Posterior(cross @ alpha, covariance, self._slopes(v, alpha) + drifted)

    def calibration(self, v: Variances, revisions: Floats) -> float:
        """The recent mean square of the standardised errors of leaving out each period.

        The errors are those on y plus `revisions`, which is the release that will be scored.
        """
        inverse = _inverse(self.covariance(v)[self.known][:, self.known])
        sds = np.diag(inverse) ** -0.5
        squares = np.minimum((sds * (inverse @ self.y) + revisions / sds) ** 2, 9)
        weights = _ERROR_MEMORY ** self.age[self.known]
        return float((weights @ squares + _PRIOR_ERRORS) / (weights.sum() + _PRIOR_ERRORS))

    def _slopes(self, v: Variances, alpha: Floats) -> Floats:
        own = (v.slopes + _EVENT_PRIOR * self.is_event) * (alpha @ self.z[self.known])
        return own + _INDEX_PRIOR * self.direction * (self.index[self.known] @ alpha)

    def estimate(self) -> Variances:
        """A slope's variance is its group's times its relevance, or zero if its sign is wrong."""
        known, z, groups = self.known, self.z[self.known], self.groups
        shapes = self.shapes[:, known][:, :, known].reshape(len(self.shapes), -1)
        drift_shape = self.drift[known][:, known]
        relevance = self.correlations**2 + 0.01
        relevance /= relevance.mean() if relevance.size else 1.0
        common = start = 0.5 / max(groups.size, 1)
        by_group, kept = np.full(groups.max(initial=-1) + 1, common), ~self.is_event
        slopes = common * relevance * kept
        v = Variances(0.3, _OWN_PRIORS, slopes, _DRIFT, self.absent @ slopes, np.ones(known.size))
        for update in range(_UPDATES):
            inverse = _inverse(self.covariance(v)[known][:, known])
            alpha = inverse @ self.y
            beta = self._slopes(v, alpha)
            fit = shapes @ np.outer(alpha, alpha).ravel()
            own = (v.own**2 * fit + _OWN_PRIORS) / (v.own * (shapes @ inverse.ravel()) + 1)

            moving = (z * v.slopes) @ z.T * drift_shape
            drift = v.drift**2 * alpha @ moving @ alpha + _DRIFT_PULL * _DRIFT
            drift /= v.drift * (inverse * moving).sum() + _DRIFT_PULL

            fit = (v.slopes * (alpha @ z)) ** 2 / relevance
            used = v.slopes * ((inverse @ z) * z).sum(axis=0)
            common = (common * (fit / by_group[groups]).sum() + start) / (used.sum() + 1)
            by_group = np.bincount(groups, fit) + _POOLING * common
            by_group /= np.bincount(groups, used) + _POOLING
            if update:
                kept = kept & (beta * self.correlations >= 0)
            v = replace(
                self._with_new_noise(v, alpha, np.diag(inverse)),
                own=own,
                drift=min(float(drift), _DRIFT),
                slopes=by_group[groups] * relevance * kept,
                omitted=self.storm * (self.absent @ beta**2),
            )
        return v

    def _with_new_noise(self, v: Variances, alpha: Floats, precisions: Floats) -> Variances:
        """Giving a large error a large variance makes the errors Student's t."""
        known, noise = self.known, self.noise(v)[self.known]
        errors, freedom = noise * alpha, noise * precisions
        calm = float((v.noise * errors @ alpha + 0.1) / (freedom.sum() + 1))
        sizes = (errors**2 + noise * (1 - freedom)) / (calm * self.storm + v.omitted)[known]
        tails = np.empty(known.size)
        tails[known] = (_NOISE_DF + sizes) / (_NOISE_DF + 1)
        tails[~known] = np.average(tails[known], weights=_TAIL_MEMORY ** self.age[known])
        # Aftershocks follow a crisis, even once the indicators have calmed down.
        lingering = (np.sqrt(self.storm) * _STORM_MEMORY**self.age)[known].max() * _STORM_MEMORY
        tails[~known] *= np.maximum(1, lingering / self.storm[~known])
        return replace(v, noise=calm, tails=tails)


def _inverse(covariance: Floats) -> Floats:
    """By Cholesky, which takes a third of the time of the general method."""
    from scipy.linalg.lapack import dpotrf, dpotri

    root, failed = dpotrf(covariance, lower=True)
    if failed:
        raise np.linalg.LinAlgError("the outcomes' covariance is not positive definite")
    lower = dpotri(root, lower=True)[0]
    return lower + np.tril(lower, -1).T
