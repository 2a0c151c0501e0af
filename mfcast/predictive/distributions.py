"""What every predictive distribution can do, and those that are made of normals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist
from typing import Protocol

import numpy as np

from mfcast.arrays import Floats

_STANDARD = NormalDist()
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_REACH = 9.0  # in sds; a normal has 1e-19 of its mass beyond

# Draws merge if their means share a cell of this many sds and their log sds one of this width.
_MEAN_CELL, _LOG_SD_CELL = 0.4, 0.04
_COMPONENTS = 32  # of a Student's t
_KEPT_APART = 16  # the widest draws decide the log score of an outcome far out


class Distribution(Protocol):
    @property
    def mean(self) -> float: ...

    @property
    def sd(self) -> float: ...

    def quantile(self, probability: float) -> float: ...

    def cdf(self, value: float) -> float: ...

    def log_density(self, value: float) -> float: ...

    def crps(self, value: float) -> float:
        """The continuous ranked probability score; lower is better."""

    def draw(self, uniforms: Floats) -> Floats:
        """The quantiles at an array of probabilities, which turns uniform draws into its own."""

    def rescaled(self, factor: float, shift: float = 0.0) -> "Distribution":
        """The same shape, `factor` times as wide around its mean, and moved by `shift`."""


@dataclass(frozen=True)
class Normal:
    mean: float
    sd: float

    def quantile(self, probability: float) -> float:
        return self.mean + self.sd * _STANDARD.inv_cdf(probability)

    def cdf(self, value: float) -> float:
        return 0.5 * math.erfc((self.mean - value) / (self.sd * math.sqrt(2)))

    def log_density(self, value: float) -> float:
        z = (value - self.mean) / self.sd
        return -0.5 * (z * z + math.log(2 * math.pi)) - math.log(self.sd)

    def crps(self, value: float) -> float:
        z = (value - self.mean) / self.sd
        return self.sd * (z * (2 * self.cdf(value) - 1) + 2 * _STANDARD.pdf(z) - math.pi**-0.5)

    def draw(self, uniforms: Floats) -> Floats:
        return self.mean + self.sd * normal_scores(uniforms)

    def rescaled(self, factor: float, shift: float = 0.0) -> "Normal":
        return Normal(self.mean + shift, factor * self.sd)


@dataclass(frozen=True, eq=False)
class NormalMixture:
    """sum_i weights[i] N(means[i], sds[i]^2). The weights add up to 1 and the sds are positive."""

    weights: Floats
    means: Floats
    sds: Floats

    @classmethod
    def from_draws(cls, means: Floats, sds: Floats, mean: float | None = None) -> "NormalMixture":
        """The equal mixture of one normal per draw, in a few hundred components.

        Draws that are nearly alike merge, keeping their mean and variance; a draw far out stays
        alone, and so the tails survive. `mean` recentres it on a better estimate than the draws'.
        """
        centre, log_sds = means.mean(), np.log(sds.ravel())
        offsets, typical = means.ravel() - centre, log_sds.mean()
        row = np.rint((log_sds - typical) / _LOG_SD_CELL)
        column = np.rint(offsets / (_MEAN_CELL * np.exp(typical + row * _LOG_SD_CELL)))
        key = column * (np.ptp(row) + 1) + row
        widest = np.argsort(log_sds)[-_KEPT_APART:]
        key[widest] = key.max() + 1 + np.arange(widest.size)
        cell = np.unique(key, return_inverse=True)[1]
        counts = np.bincount(cell)
        merged = np.bincount(cell, offsets) / counts
        variances = np.bincount(cell, sds.ravel() ** 2 + (offsets - merged[cell]) ** 2) / counts
        merged += centre if mean is None else mean
        return cls(counts / cell.size, merged, np.sqrt(variances))

    @property
    def mean(self) -> float:
        return float(self.weights @ self.means)

    @property
    def sd(self) -> float:
        return math.sqrt(self.weights @ (self.sds**2 + (self.means - self.mean) ** 2))

    def quantile(self, probability: float) -> float:
        """Newton's method, kept inside a bracket that starts at the components' own quantiles."""
        z, sd = _STANDARD.inv_cdf(probability), self.sd
        own, heights = self.means + z * self.sds, self.weights / (_ROOT_TWO_PI * self.sds)
        low, high = float(own.min()), float(own.max())
        value = min(max(self.mean + z * sd, low), high)
        for _ in range(200):
            excess = self.cdf(value) - probability
            if abs(excess) <= 1e-13 * probability:
                break
            low, high = (low, value) if excess > 0 else (value, high)
            density = heights @ np.exp(-0.5 * ((value - self.means) / self.sds) ** 2)
            newton = value - excess / max(float(density), 1e-300)
            previous, value = value, newton if low < newton < high else (low + high) / 2
            if value == previous:
                break
        return value

    def cdf(self, value: float) -> float:
        return min(float(self.weights @ _normal_cdf((value - self.means) / self.sds)), 1.0)

    def log_density(self, value: float) -> float:
        with np.errstate(divide="ignore"):  # a weight may be zero
            terms = np.log(self.weights / self.sds) - 0.5 * ((value - self.means) / self.sds) ** 2
        largest = terms.max()
        return float(largest + math.log(np.exp(terms - largest).sum() / _ROOT_TWO_PI))

    def crps(self, value: float) -> float:
        return float(self.weights @ _mean_distance(value - self.means, self.sds)) - self._spread()

    def draw(self, uniforms: Floats) -> Floats:
        """Interpolated between 401 exact quantiles, which lie closest together near the mean."""
        values = self.mean + self.sd * np.sinh(np.linspace(-4, 4, 401))
        below = self._averaged(
            values.size, lambda rows: _normal_cdf((values[rows, None] - self.means) / self.sds)
        )
        return np.interp(normal_scores(uniforms), normal_scores(below), values)

    def rescaled(self, factor: float, shift: float = 0.0) -> "NormalMixture":
        means = self.mean + shift + factor * (self.means - self.mean)
        return NormalMixture(self.weights, means, factor * self.sds)

    def _spread(self) -> float:
        """E|X - X'| / 2 for independent X and X', which is the integral of F (1 - F)."""
        weights, means, sds = self.weights, self.means - self.mean, self.sds
        # At this step the trapezoid rule is exact to rounding: its error is about exp(-4 pi^2).
        step = float(sds.min()) / 2
        low, high = (means - _REACH * sds).min(), (means + _REACH * sds).max()
        if (high - low) / step < means.size:
            nodes = np.arange(low, high, step)[:, None]
            F = self._averaged(len(nodes), lambda rows: _normal_cdf((nodes[rows] - means) / sds))
            return float(F @ (1 - F)) * step
        distances = self._averaged(
            means.size,
            lambda rows: _mean_distance(means[rows, None] - means, np.hypot(sds[rows, None], sds)),
        )
        return float(weights @ distances) / 2

    def _averaged(self, n_rows: int, block: Callable[[slice], Floats]) -> Floats:
        """A matrix with a column per component, times the weights, a few rows at a time."""
        starts = range(0, n_rows, 64)
        return np.concatenate([block(slice(start, start + 64)) @ self.weights for start in starts])


def normal_scores(probabilities: Floats) -> Floats:
    """The standard normal's quantiles, kept finite at 0 and 1."""
    from scipy.special import ndtri

    return ndtri(np.clip(probabilities, 1e-15, 1 - 1e-15))


def _normal_cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return ndtr(z)


def _mean_distance(means: Floats, sds: Floats) -> Floats:
    """E|X| for X ~ N(mean, sd^2)."""
    z = means / sds
    return means * (2 * _normal_cdf(z) - 1) + 2 * sds * np.exp(-0.5 * z * z) / _ROOT_TWO_PI


@dataclass(frozen=True)
class Point:
    """A number without a distribution: whatever needs one is NaN."""

    mean: float
    sd: float = math.nan

    def quantile(self, probability: float) -> float:
        return math.nan

    def cdf(self, value: float) -> float:
        return math.nan

    log_density = crps = cdf

    def draw(self, uniforms: Floats) -> Floats:
        return np.full(uniforms.shape, math.nan)

    def rescaled(self, factor: float, shift: float = 0.0) -> "Point":
        return Point(self.mean + shift)


def student(mean: float, sd: float, df: int) -> NormalMixture:
    return NormalMixture(
        np.full(_COMPONENTS, 1 / _COMPONENTS), np.full(_COMPONENTS, mean), sd * _scales(df)
    )


@cache
def _scales(df: int) -> Floats:
    from scipy.special import chdtri

    variances = 1 / chdtri(df, (np.arange(_COMPONENTS) + 0.5) / _COMPONENTS)
    return np.sqrt(variances / variances.mean())
