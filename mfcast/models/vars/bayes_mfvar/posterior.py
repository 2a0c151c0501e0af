"""The draws of the sparse VAR, and what they say about one period: its Forecast and its tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.stacked.stack import Stack
from mfcast.kernels.bayes_mfvar_gibbs import (
    MfvarMoments,
    MfvarPrior,
    MfvarState,
    Scratch,
    run_chain,
)
from mfcast.kernels.draws import Schedule
from mfcast.models.sampling import (
    CREDIBLE,
    Convergence,
    Sampling,
    conditional_mean,
    draw_table,
    for_quantiles,
    implied_variances,
    selection_findings,
)
from mfcast.models.task import Task
from mfcast.models.vars.covariance import (
    Conditional,
    conditioned,
    graphical_lasso,
    in_units_of,
    residuals,
    sample_covariance,
)
from mfcast.models.vars.results import Intervals, equation_table, lag_labels, stack_forecast
from mfcast.predictive.distributions import NormalMixture
from mfcast.predictive.forecast import ColumnTable, Forecast

_STABILITY_CHECKS = 80  # each takes the eigenvalues of a draw
_SELECTED = 0.5
_SMALLEST_VARIANCE = 1e-8  # as a share of the largest


class MfvarDraws(NamedTuple):
    """The records of all chains, one chain after another. Most of A is zero, and is not stored.

    Attributes
    ----------
    theta, q, precision : shapes (records,), (records,) and (records, k)
        `precision` is the first entry of each O_i.
    record, equation, regressor, slope
        For each non-zero entry of each A: its record, its row, its column and its value.
    K
        The number of A's columns.
    """

    theta: Floats
    q: Floats
    precision: Floats
    record: Ints
    equation: Ints
    regressor: Ints
    slope: Floats
    K: int

    def _sums(self, rows: Ints, columns: Ints, values: Floats, shape: tuple[int, int]) -> Floats:
        sums = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return sums.reshape(shape).astype(float, copy=False)

    def average(self, values: Floats) -> Floats:
        """In the shape of A, the mean over the records of `values`, one for each non-zero entry."""
        shape = self.precision.shape[1], self.K
        return self._sums(self.equation, self.regressor, values, shape) / self.q.size

    def after(self, weights: Floats) -> Floats:
        """Each row of `weights` (records, k) times its own A."""
        terms = weights[self.record, self.equation] * self.slope
        return self._sums(self.record, self.regressor, terms, (self.q.size, self.K))

    def dense(self, records: Ints, equations: int) -> Floats:
        """The leading rows of A at some rising `records`, in shape (records, equations, K)."""
        kept = np.isin(self.record, records, kind="table") & (self.equation < equations)
        A = np.zeros((records.size, equations, self.K))
        places = records.searchsorted(self.record[kept])
        A[places, self.equation[kept], self.regressor[kept]] = self.slope[kept]
        return A

    def reordered(self, series: Ints) -> "MfvarDraws":
        """The same draws of the VAR whose series are these of the present one's."""
        places, (lag, source) = series.argsort(), np.divmod(self.regressor, series.size)
        return self._replace(
            precision=self.precision[:, series],
            equation=places[self.equation],
            regressor=lag * series.size + places[source],
        )


def run_chains(
    schedules: Sequence[Schedule],
    moments: MfvarMoments,
    prior: MfvarPrior,
    states: Sequence[MfvarState],
) -> MfvarDraws:
    """Advance each chain's state."""
    (k, K), records = states[0].A.shape, schedules[0].records
    traces = np.empty((len(states), records, 2 + k))
    # Only the part of these that is written to takes up memory.
    cells, slopes = np.empty(records * k * K, dtype=np.int64), np.empty(records * k * K)
    places, values = [], []
    for chain, (schedule, state) in enumerate(zip(schedules, states, strict=True)):
        scratch = Scratch.empty(moments)
        count = run_chain(schedule, moments, prior, state, scratch, traces[chain], cells, slopes)
        places.append(cells[:count] + chain * cells.size)
        values.append(slopes[:count].copy())
    pooled = traces.reshape(-1, 2 + k)
    record, i, j = np.unravel_index(np.concatenate(places), (len(pooled), k, K))
    theta, q, precision = pooled[:, 0], pooled[:, 1], pooled[:, 2:]
    return MfvarDraws(theta, q, precision, record, i, j, np.concatenate(values), K)


class _Predictive(NamedTuple):
    """The forecast's mean and variance given each draw, and the mean's terms, all standardised.

    `trace` is what each draw does to the mean of `means`, once the adjustment has followed it.
    """

    means: Floats
    variances: Floats
    trace: Floats
    terms: Floats


@dataclass(frozen=True, eq=False)
class DampenedPosterior:
    """W (P, lags * P) is the VAR on the stack that A and theta imply: a_ij's block is a_ij u v'."""

    stack: Stack
    sampling: Sampling
    draws: MfvarDraws

    @cached_property
    def _series(self) -> tuple[Ints, Ints]:
        """The row of A behind each row of W, and the column behind each column."""
        series, k = self.stack.layout.series_of_column, len(self.stack.layout.names)
        return series, (k * np.arange(self.stack.lags)[:, None] + series).ravel()

    @cached_property
    def _exponents(self) -> tuple[Ints, Ints]:
        """The powers of theta in u, for each row of W, and in v, for each column."""
        layout = self.stack.layout
        return layout.places - 1, np.tile(layout.ages, self.stack.lags)

    @cached_property
    def W(self) -> Floats:
        """Its posterior mean."""
        draws, (rows, columns), powers = self.draws, self._series, np.add.outer(*self._exponents)
        moments = [
            draws.average(draws.slope * (draws.theta**power)[draws.record])
            for power in range(powers.max() + 1)
        ]
        return np.array(moments)[powers, rows[:, None], columns]

    @cached_property
    def inclusion(self) -> Floats:
        return self.draws.average(np.ones(self.draws.slope.size))

    @cached_property
    def _covariance(self) -> Floats:
        return _error_covariance(self.stack, self.W)

    @cached_property
    def _conditional(self) -> Conditional:
        return conditioned(self.W, self.stack.recent, self._covariance)

    @cached_property
    def _predictive(self) -> _Predictive:
        """Each draw forecasts the target less its regression on the entries that are published."""
        stack, draws, (in_u, in_v) = self.stack, self.draws, self._exponents
        (rows, columns), lags, P = self._series, stack.lags, stack.scale.size
        gain = self._conditional.weights[lags:]
        loadings = -gain
        loadings[-1, 0] = 1.0
        powers = np.vander(draws.theta, in_u.max() + 1, increasing=True)
        u, v = powers[:, in_u], powers[:, in_v]
        by_series = np.equal.outer(rows, np.arange(len(self.inclusion))).astype(float)
        # Substituting each row's equation, newest first, leaves its shock in its place.
        earlier, variances = np.zeros_like(v), np.zeros(len(v))
        for loading in loadings[::-1]:
            on_row = earlier[:, :P] + loading
            variances += np.einsum("dp,dp->d", on_row @ self._covariance, on_row)
            later, earlier = earlier[:, P:], draws.after((on_row * u) @ by_series)[:, columns] * v
            earlier[:, : later.shape[1]] += later
        # Each draw rescales the covariance to its own variance of the target's shock.
        variances /= self._covariance[0, 0] * draws.precision[:, 0]
        start, known = stack.recent[:lags][::-1].ravel(), np.nan_to_num(stack.recent)
        adjustment, undone = _adjustment(stack, self._conditional.weights, stack.recent)
        added = np.vstack([adjustment, gain]) * known
        terms = np.vstack([(earlier.mean(axis=0) * start).reshape(lags, P), added])
        means, trace = earlier @ start + added.sum(), earlier @ (start - undone[::-1].ravel())
        return _Predictive(
            self._by_chain(means), self._by_chain(variances), self._by_chain(trace), terms
        )

    def _by_chain(self, values: Floats) -> Floats:
        return values.reshape(self.sampling.chains, -1)

    @cached_property
    def convergence(self) -> Convergence:
        means, variances, trace, _ = self._predictive
        scale, theta = float(self.stack.scale[0]), self._by_chain(self.draws.theta)
        sd = scale * math.sqrt(means.var() + variances.mean())
        return Convergence.of(scale * trace, variances, theta, sd=sd, draws=self.sampling.draws)

    def forecast(self, task: Task) -> Forecast:
        stack, draws, inclusion, W = self.stack, self.draws, self.inclusion, self.W
        (means, variances, _, terms), scale = self._predictive, float(stack.scale[0])
        by_column = inclusion[np.ix_(*self._series)]
        links = np.divide(W, by_column, np.zeros_like(W), where=by_column >= _SELECTED)
        shown = len(W) if task.detailed else 1
        intervals = Intervals(by_column[:shown], *self._bounds(by_column[:shown]))
        means = stack.centre[0] + scale * means
        on_target = inclusion[0].reshape(stack.lags, -1).max(axis=0)
        diagnostics = {
            "n_selected": int((on_target >= _SELECTED).sum()),
            "n_links": int((inclusion >= _SELECTED).sum()),
            "prior_inclusion": float(draws.q.mean()),
        }
        if max(stack.layout.widths) > 1:
            diagnostics |= {"dampening": draws.theta.mean(), "dampening_sd": draws.theta.std()}
        if task.detailed:
            diagnostics["explosive_share"] = self._explosive_share()
        forecast = replace(
            stack_forecast(task, stack, links, terms, sd=1.0),
            distribution=NormalMixture.from_draws(means, scale * np.sqrt(variances)),
            path_covariance=self._conditional.path_covariance,
            coefficients=equation_table(stack, W[:shown], intervals=intervals),
        ).adding({**diagnostics, **self.convergence.diagnostics()})
        if not task.detailed:
            return forecast
        traces = {"forecast": means, "dampening": draws.theta, "prior_inclusion": draws.q}
        named = {name: self._by_chain(trace) for name, trace in traces.items()}
        slopes = map(self._by_chain, draws.dense(np.arange(draws.q.size), 1)[:, 0].T)
        tables = {
            "links": self._series_links(links, intervals),
            "draws": draw_table(named, lag_labels(stack), slopes),
        }
        findings = selection_findings(stack.layout.names, on_target >= _SELECTED, on_target)
        return forecast.adding(tables=tables, findings=findings)

    def _bounds(self, inclusion: Floats) -> Floats:
        """Of the leading rows of W, whose entries have these probabilities of being included."""
        records = for_quantiles(np.arange(self.draws.q.size)[None])
        (rows, columns), (in_u, in_v) = self._series, self._exponents
        A = self.draws.dense(records, rows[len(inclusion) - 1] + 1)
        powers = np.vander(self.draws.theta[records], 2 * in_u.max() + 1, increasing=True)
        bounds = np.zeros((2, *inclusion.shape))
        for row, likely in enumerate(inclusion > CREDIBLE[0]):  # the spike holds the others
            entries = A[:, rows[row], columns[likely]] * powers[:, in_u[row] + in_v[likely]]
            bounds[:, row, likely] = np.quantile(entries, CREDIBLE, axis=0)
        return bounds

    def _explosive_share(self) -> float:
        """By the spectral radius of the VAR that x follows, since v'u = m theta^(m - 1)."""
        draws, (k, K), widths = self.draws, self.inclusion.shape, np.array(self.stack.layout.widths)
        records = np.arange(0, draws.q.size, math.ceil(draws.q.size / _STABILITY_CHECKS))
        companions = np.tile(np.eye(K, k=-k), (records.size, 1, 1))
        gains = widths * draws.theta[records, None] ** (widths - 1)
        companions[:, :k] = gains[:, :, None] * draws.dense(records, k)
        return float(np.mean(np.abs(np.linalg.eigvals(companions)).max(axis=1) >= 1))

    def _series_links(self, links: Floats, intervals: Intervals) -> ColumnTable:
        """The selected entries of A. Each is the slope of an oldest column on a newest one."""
        layout, inclusion = self.stack.layout, self.inclusion
        to, regressors = np.nonzero(inclusion >= _SELECTED)
        rows_back, source = np.divmod(regressors, len(inclusion))
        names, ptr = np.array(layout.names, dtype=object), layout.series_ptr
        cells = ptr[to + 1] - 1, rows_back * len(links) + ptr[source]
        return {
            "from": names[source],
            "to": names[to],
            "weight": links[cells],
            "periods_back": rows_back + 1,
            **{name: values[cells] for name, values in intervals._asdict().items()},
        }

    def mean_on(self, edge: Stack, is_realigned: bool) -> float:
        """The point forecast from another ragged edge, with the slopes held.

        Shifted columns stand for other months, so only theta and each link's shrinkage are held.
        """
        own, W, recent = self.stack, self.W, in_units_of(self.stack, edge)
        if is_realigned:
            own, W, recent = edge, self._refitted(edge), edge.recent
        covariance = _error_covariance(own, W) if is_realigned else self._covariance
        outcome = conditioned(W, recent, covariance)
        adjusted = np.vdot(_adjustment(own, outcome.weights, recent)[0], recent[: own.lags])
        return own.outcome(outcome.mean + adjusted)

    def _refitted(self, realigned: Stack) -> Floats:
        theta, (k, K) = float(self.draws.theta.mean()), self.inclusion.shape
        (rows, columns), (in_u, in_v) = self._series, self._exponents
        U = np.equal.outer(rows, np.arange(k)) * theta ** in_u[:, None]
        V = np.equal.outer(columns, np.arange(K)) * theta ** in_v[:, None]
        to_rows = np.linalg.pinv(U)
        X, y = self.stack.Z @ V, self.stack.Y @ to_rows.T
        X_new, y_new = realigned.Z @ V, realigned.Y @ to_rows.T
        A = to_rows @ self.W @ np.linalg.pinv(V).T
        for i, row in enumerate(A):
            variances = implied_variances(X.T @ X, y[:, i] @ X, row, np.arange(K + 1))
            A[i] = conditional_mean(X_new.T @ X_new, y_new[:, i] @ X_new, variances)
        return U @ A @ V.T


def _adjustment(stack: Stack, weights: Floats, recent: Floats) -> tuple[Floats, Floats]:
    """Further weights on the starting rows, for a forecast that reads its own period's releases.

    The weights of those releases are free, while one theta ties those of all earlier months. Where
    the two do not match, a rebound cancels the fall before it. So the sample's errors, at this
    ragged edge, go through a ridge regression on the starting rows.

    The second result is how much of a change in each starting entry's weight that would undo.
    """
    lags, windows = stack.lags, stack.rows[:, None] + np.arange(1 - len(recent), 1)
    seen = stack.history[windows[np.isin(windows[:, lags:], stack.rows).all(axis=1)]]
    if np.isnan(recent[-1]).all() or len(seen) < 2:
        return np.zeros_like(recent[:lags]), np.zeros_like(recent[:lags])
    errors, X = seen[:, -1, 0] - np.tensordot(seen, weights), seen[:, :lags].reshape(len(seen), -1)
    # All these columns together are expected to explain as much as one shock does.
    spreads = X.var(axis=0)
    variances = 1 / (X.shape[1] * np.where(spreads > _SMALLEST_VARIANCE * X.var(), spreads, np.inf))
    ridge = partial(conditional_mean, X.T @ X, variances=variances)
    added, undone = ridge(errors @ X), X.T @ X @ ridge(recent[:lags].ravel())
    return added.reshape(lags, -1), undone.reshape(lags, -1)


def _error_covariance(stack: Stack, W: Floats) -> Floats:
    """The model takes the series' errors as independent, so this comes from the residuals.

    If there is anything to condition on, their correlations go through the graphical lasso.
    """
    covariance = sample_covariance(residuals(stack, W))
    variances = covariance.diagonal().clip(_SMALLEST_VARIANCE * covariance.max())
    np.fill_diagonal(covariance, variances)
    if len(covariance) == 1 or np.isnan(stack.recent[stack.lags :]).all():
        return covariance
    units = np.sqrt(np.outer(variances, variances))
    penalty = 0.5 * math.sqrt(math.log(len(units)) / stack.rows.size)
    return graphical_lasso(covariance / units, penalty) * units
