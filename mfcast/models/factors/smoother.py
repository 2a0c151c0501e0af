"""The factor model's state space, and its exact distribution given the data.

    f[t] = A[1] f[t-1] + ... + A[p] f[t-p] + N(0, Q)
    x[t, i] = loadings[i] f[t] + u[t, i],    u[t, i] = rho[i] u[t-1, i] + N(0, variance[i])

A *direct* series is x itself, with gaps. Of a *latent* series only weighted sums of x are seen.
The state holds the factors and the latent series alone: a direct series' term u is removed by
subtracting rho^g times its value g months before. So the state does not grow with the panel.
Each line above is an equation with a standard normal error, and the smoothed state is their
least-squares solution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.kernels import skyline

# The sd with which a published sum is seen. Much less would lose as many digits as it gains.
_EXACT = 1e-4


@dataclass(frozen=True, eq=False)
class FactorParameters:
    """Shapes: (series, r); (r, p r), newest lag first; (r, r); (series,); (series,)."""

    loadings: Floats
    transition: Floats
    shock_covariance: Floats
    rho: Floats
    variance: Floats

    @property
    def n_factors(self) -> int:
        return len(self.transition)

    @property
    def order(self) -> int:
        return self.transition.shape[1] // self.n_factors

    @cached_property
    def stationary_covariance(self) -> Floats:
        """Of p consecutive months of the factors, newest first."""
        from scipy.linalg import solve_discrete_lyapunov

        shocks = np.zeros((self.transition.shape[1],) * 2)
        shocks[: self.n_factors, : self.n_factors] = self.shock_covariance
        return solve_discrete_lyapunov(companion(self.transition), shocks)


def companion(transition: Floats) -> Floats:
    r, size = transition.shape
    return np.vstack([transition, np.eye(size - r, size)])


@dataclass(frozen=True, eq=False)
class FactorData:
    """Standardised `values`, shape (months, series), with NaN where nothing is seen.

    `weights` has the latent series' columns. A value of such a series is the sum of its latest
    months with those weights, oldest first; all of those months must be on the grid.
    """

    values: Floats
    weights: Mapping[int, Floats]
    lead: int = 0

    @classmethod
    def with_lead(cls, values: Floats, weights: Mapping[int, Floats]) -> "FactorData":
        """With `lead` empty months put in front, so that the first sums have all their months."""
        lead = max((series.size for series in weights.values()), default=1) - 1
        return cls(np.pad(values, ((lead, 0), (0, 0)), constant_values=np.nan), weights, lead)

    @cached_property
    def latent(self) -> Ints:
        return np.array(list(self.weights), dtype=np.int64)

    @cached_property
    def direct_values(self) -> tuple[Ints, Ints, Ints, Floats, Floats]:
        """Series, month, month of the value before (its own for the first), and both values."""
        seen = ~np.isnan(self.values.T)
        seen[self.latent] = False
        series, months = np.nonzero(seen)
        before = np.where(np.diff(series, prepend=-1) == 0, np.roll(months, 1), months)
        return series, months, before, self.values[months, series], self.values[before, series]


class _Equations(NamedTuple):
    """``slopes[k] @ state[columns[k]] - right[k]`` is standard normal, for each row k.

    `series` is whose data `right` holds, and `log_scale` is the log of the Jacobian.
    """

    columns: Ints
    slopes: Floats
    right: Floats
    series: Ints
    log_scale: float

    @classmethod
    def of_state(cls, columns: Ints, slopes: Floats, log_scale: float) -> "_Equations":
        """Equations without data, from arrays that broadcast against each other."""
        columns, slopes = (
            array.reshape(-1, array.shape[-1]).copy()
            for array in np.broadcast_arrays(columns, slopes)
        )
        nothing = np.zeros(len(columns), dtype=np.int64)
        return cls(columns, slopes, nothing.astype(float), nothing, log_scale)

    def times(self, state: Floats) -> Floats:
        return np.einsum("kw,kw->k", self.slopes, state[self.columns])


class SmoothedState:
    """The joint normal distribution of every month's state, given the data.

    The state is one vector. `factor_places`, shape (months, r), and `latent_places`, shape
    (months, latent series), say where each entry is.
    """

    def __init__(self, parameters: FactorParameters, data: FactorData) -> None:
        self.parameters, self.data = parameters, data
        r, months = parameters.n_factors, len(data.values)
        places = np.arange(months * (r + data.latent.size)).reshape(months, -1)
        self.factor_places, self.latent_places = places[:, :r], places[:, r:]
        self._equations = [*self._of_factors(), *self._of_latent_series(), self._of_direct_series()]
        rows = places.ravel()
        self._first = rows.copy()
        for group in self._equations:
            skyline.widen(self._first, group.columns)
        self._offset = np.cumsum(rows - self._first + 1) - 1 - rows
        self._factor, moment = np.zeros(self._offset[-1] + rows.size), np.zeros(rows.size)
        for group in self._equations:
            skyline.accumulate(self._factor, self._offset, moment, *group[:3])
        skyline.factorise(self._factor, self._offset, self._first)
        self.mean = self.covariance_with(moment[None])[0]

    @cached_property
    def log_likelihood(self) -> float:
        squares = sum(
            np.sum((block.times(self.mean) - block.right) ** 2) for block in self._equations
        )
        inverse_pivots = self._factor[self._offset + np.arange(self.mean.size)]
        log_scale = sum(block.log_scale for block in self._equations)
        log_scale += np.log(inverse_pivots).sum() / 2
        n_values = np.count_nonzero(~np.isnan(self.data.values))
        return float(log_scale - (squares + n_values * math.log(2 * math.pi)) / 2)

    def latent_sums(self, series: int, weights: Floats, ends: Ints) -> Floats:
        """For each month of `ends`, the row that sums a latent series' months up to it."""
        own = self.latent_places[:, list(self.data.weights).index(series)]
        sums = np.zeros((ends.size, self.mean.size))
        np.put_along_axis(sums, own[ends[:, None] + np.arange(1 - weights.size, 1)], weights, 1)
        return sums

    def covariance_with(self, sums: Floats) -> Floats:
        """The state's covariance with each weighted sum of it; `sums` has one in each row."""
        solved = np.array(sums, order="C")
        skyline.solve(self._factor, self._offset, self._first, solved)
        return solved

    def contributions(self, weights: Floats) -> Floats:
        """The part of ``weights @ mean`` that comes from each series' values."""
        gain, n = self.covariance_with(weights[None])[0], self.data.values.shape[1]
        parts = [np.bincount(e.series, e.times(gain) * e.right, n) for e in self._equations]
        return np.sum(parts, axis=0)

    def second_moments(self, places: Ints) -> Floats:
        """E[z z'] for each z = ``state[places[..., :]]``, whose entries share an equation."""
        a, b = places[..., :, None], places[..., None, :]
        covariance = self._covariance[self._offset[np.maximum(a, b)] + np.minimum(a, b)]
        return covariance + self.mean[a] * self.mean[b]

    def lagged_factor_places(self, lags: int) -> Ints:
        """For each month that has so many before it, its factors and theirs, newest first."""
        months = len(self.factor_places)
        return np.hstack([self.factor_places[lags - k : months - k] for k in range(lags + 1)])

    def latent_and_factor_places(self) -> Ints:
        """Each latent series beside the factors; shape (latent series, months, 1 + r)."""
        own = self.latent_places.T[..., None]
        shape = (len(own), *self.factor_places.shape)
        return np.concatenate([own, np.broadcast_to(self.factor_places, shape)], axis=2)

    @cached_property
    def _covariance(self) -> Floats:
        return skyline.invert(self._factor, self._offset, self._first)

    def _of_factors(self) -> list[_Equations]:
        """The VAR, and its first p months, which are drawn from the stationary distribution."""
        model = self.parameters
        shock = np.linalg.inv(np.linalg.cholesky(model.shock_covariance))
        start = np.linalg.inv(np.linalg.cholesky(model.stationary_covariance))
        later = self.lagged_factor_places(model.order)
        slopes = np.hstack([shock, -shock @ model.transition])
        opening = self.factor_places[: model.order][::-1].ravel()
        return [
            _Equations.of_state(later[:, None], slopes, len(later) * np.log(np.diag(shock)).sum()),
            _Equations.of_state(opening, start, np.log(np.diag(start)).sum()),
        ]

    def _of_latent_series(self) -> list[_Equations]:
        model, latent, places = self.parameters, self.data.latent, self.latent_and_factor_places()
        rho, scale = model.rho[latent, None], model.variance[latent, None] ** -0.5
        term = scale * np.column_stack([np.ones(latent.size), -model.loadings[latent]])
        pairs = np.concatenate([places[:, 1:], places[:, :-1]], axis=2)
        opening = term * np.sqrt(1 - rho**2)
        slopes = np.hstack([term, -rho * term])[:, None]
        groups = [
            _Equations.of_state(places[:, 0], opening, np.log(opening[:, 0]).sum()),
            _Equations.of_state(pairs, slopes, pairs.shape[1] * np.log(scale).sum()),
        ]
        for own, (series, weights) in zip(places[..., 0], self.data.weights.items(), strict=True):
            ends = np.flatnonzero(~np.isnan(self.data.values[:, series]))
            groups.append(
                _Equations(
                    own[ends[:, None] + np.arange(1 - weights.size, 1)],
                    np.tile(weights / _EXACT, (ends.size, 1)),
                    self.data.values[ends, series] / _EXACT,
                    np.full(ends.size, series),
                    -ends.size * math.log(_EXACT),
                )
            )
        return groups

    def _of_direct_series(self) -> _Equations:
        model = self.parameters
        series, months, before, values, earlier = self.data.direct_values
        scale = np.sqrt((1 - model.rho**2) / model.variance)[series]
        columns = self.factor_places.take(months, axis=0)
        slopes = model.loadings.take(series, axis=0)
        if model.rho.any():
            gaps = months - before
            carried = np.where(gaps > 0, model.rho[series], 0.0)
            carried[gaps > 1] **= gaps[gaps > 1]
            scale, values = scale / np.sqrt(1 - carried**2), values - carried * earlier
            columns = np.hstack([columns, self.factor_places.take(before, axis=0)])
            slopes = np.hstack([slopes, -carried[:, None] * slopes])
        log_scale = np.log(scale).sum()
        return _Equations(columns, slopes * scale[:, None], values * scale, series, log_scale)
