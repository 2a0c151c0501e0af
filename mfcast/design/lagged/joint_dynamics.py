"""How a set of series moves together, and what that implies for those not yet published.

Each series' standardised growth g has a ridge regression on its own past and on an activity index,
which weights the series by their relevance to the target. The errors have covariance S. In a period
in which many published series surprise together, S gains a common shock k l l', where l holds the
loadings on the index. Period by period, what is unpublished gets its Gaussian conditional mean.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache, partial, reduce
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import AdditiveGrid, growth_of, rows_at
from mfcast.kernels.shifted import inverse_root
from mfcast.prepare.robust import (
    ENOUGH_SERIES,
    bounded,
    centre_and_spread,
    clip_lone_moves,
    making_room,
    turbulence,
)
from mfcast.thresholds import CALM, LINK_EVIDENCE, LONE_MOVE

LAGS = 12
# A regressor is a sum of lags, from the newest to the oldest, times a weight.
_LagSum = tuple[int, int, float]
_OWN_LAGS = ((1, 1, 1.0), (2, 2, 1.0), (3, 3, 1.0), (4, LAGS, 1 / 3))
_INDEX_LAGS = ((1, 1, 1.0), (2, 3, 1 / 2))
_PENALTIES = np.array([1.0, 10, 10, 10, 10, 30, 40, 40])  # constant, level, own lags, index
_LAG_LIMIT, _LIMIT = 3.0, 4.0  # in sds
_MOST_SHRINKAGE, _SHRINKAGE_PER_SERIES = 0.2, 3.0
_MOST_CONDITIONS = 250  # published series; beyond that, the most relevant are used
_PERIODS_KEPT = 8
_SHOCK_FROM, _SHOCK_SLOPE = 4.0, 0.2
_SURPRISE_MEMORY = 0.7
_CALM_LASTS, _CALM_MEMORY = 3, 0.7  # a calm spell says little of months further ahead than these
_USUAL_TURBULENCE = 3.0  # a range allows for this much without any sign of it
_VOLATILITY_MEMORY, _RECENT_SHARE = 0.97, 0.7


class Published(NamedTuple):
    """The series on which a period is conditioned, with their past errors (periods, series).

    Their covariance, with its cross terms times `trust`, has the inverse root' root.
    """

    errors: Floats
    trust: float
    root: Floats

    def solve(self, values: Floats) -> Floats:
        """`values` (..., series) times the inverse of that covariance."""
        return values @ self.root.T @ self.root

    def implied(self, errors: Floats, others: Floats) -> Floats:
        """What these series' `errors` imply for other series, whose past errors are `others`."""
        return self.trust * self.solve(errors) @ self.errors.T @ others


class Step(NamedTuple):
    """One period of the edge.

    `surprise` is the mean square of the published series' errors, and `shock` (series,) is one sd
    of the common shock that they leave unresolved.
    """

    missing: Bools
    published: Published
    surprise: float
    shock: Floats


@dataclass(frozen=True, eq=False)
class JointDynamics:
    """`slopes` is (regressors, series). `errors` is (periods, series), with Gram matrix S.

    Each period's errors are divided by the root of its `turbulence`. It `is_calm` unless the
    activity index is far from its usual value.
    """

    persistent: Bools
    centre: Floats
    spread: Floats
    level_centre: Floats
    level_spread: Floats
    index: Floats
    loadings: Floats
    slopes: Floats
    errors: Floats
    turbulence: Floats
    is_calm: Bools

    @classmethod
    def fit(cls, grid: AdditiveGrid, relevance: Floats) -> "JointDynamics":
        """`relevance` is each series' correlation with the target."""
        used = np.flatnonzero(~np.isnan(grid.values).all(axis=1))[-1] + 1
        values, (centre, spread, level_centre, level_spread) = grid.usable[:used], grid.moments
        g = (grid.growth(values) - centre) / spread
        missing, calm, storm = np.isnan(g), bounded(g, _LAG_LIMIT), turbulence(g)
        counts = np.maximum(used - np.count_nonzero(missing, axis=0), 1)
        index = relevance * np.abs(relevance)
        activity = calm @ index
        scale = activity.std() + 1e-12
        index, activity = index / scale, activity / scale

        slow = grid.persistent
        X = np.zeros((_PENALTIES.size, centre.size, used))
        X[0] = 1.0
        X[1, slow, 1:] = bounded(
            (values[:-1, slow] - level_centre[slow]) / level_spread[slow], _LIMIT
        ).T
        _put_lag_sums(calm.T, _OWN_LAGS, X[2:6])
        X[6:] = _put_lag_sums(activity[None], _INDEX_LAGS, np.zeros((2, 1, used)))
        g[missing] = 0.0
        weights = (~missing / (storm[:, None] * np.maximum(1, np.abs(g) / _LIMIT))).T
        X, weighted = X.transpose(1, 0, 2), (X * weights).transpose(1, 0, 2)
        gram = weighted @ X.transpose(0, 2, 1) + np.diag(_PENALTIES)
        slopes = np.linalg.solve(gram, weighted @ g.T[:, :, None])[:, :, 0]
        errors = (g - (slopes[:, None] @ X)[:, 0].T) / np.sqrt(storm)[:, None]
        errors = errors.clip(-_LIMIT, _LIMIT) / np.sqrt(counts)
        errors[missing] = 0.0
        middle, usual = centre_and_spread(activity)
        is_calm = np.abs(activity - middle) <= CALM * usual
        follows = _move_together(activity[is_calm, None], calm[is_calm])[0]
        loadings = follows * (activity @ calm) / counts
        return cls(slow, *grid.moments, index, loadings, slopes.T, errors, storm, is_calm)

    @cached_property
    def _variances(self) -> Floats:
        return np.einsum("tn,tn->n", self.errors, self.errors) + 1e-4

    @cached_property
    def _unit(self) -> Floats:
        """The spread, but zero for a constant, which is filled with its value."""
        return np.where(np.isfinite(self.spread), self.spread, 0.0)

    @cached_property
    def _lag_slopes(self) -> tuple[Floats, Floats]:
        """On a series' own lags and on the index's, each (lags, series) with the oldest first."""
        return _by_lag(_OWN_LAGS) @ self.slopes[2:6], _by_lag(_INDEX_LAGS) @ self.slopes[6:]

    def fill(
        self, values: Floats, ends: Ints, missing: Bools, assumed: Bools | None = None
    ) -> tuple[Floats, list[Step]]:
        """Fill the same ragged edge in several stretches of `values` (periods, series).

        The stretches end at the rows `ends`, and `missing` is (steps, series). Gives their last
        `steps` periods as filled, and the Steps of the last stretch. The `assumed` values are
        never clipped.
        """
        x, g, calm = self._stretches(values, ends, len(missing), assumed)
        steps = []
        for t, unknown in enumerate(missing):
            before = np.where(np.isnan(x[:, t]), self.level_centre, x[:, t])
            expected = self._expected(before, calm[:, t : t + LAGS])
            meant = None if assumed is None else assumed[ends + t + 1 - len(missing)]
            news, step = self._condition(g[:, t] - expected, unknown, meant)
            guess = expected + news
            limit = making_room(_LAG_LIMIT, g[:, t], meant)
            np.copyto(calm[:, t + LAGS], guess.clip(-limit, limit), where=unknown)
            usual = self.persistent * before + self.centre
            np.copyto(x[:, t + 1], usual + self._unit * guess, where=unknown)
            steps.append(step)
        return x[:, 1:], steps

    def surprises(self, values: Floats, rows: Ints) -> Floats:
        """`Step.surprise` in rows in which every series is published."""
        x, g, calm = self._stretches(values, rows, 1)
        before = np.where(np.isnan(x[:, 0]), self.level_centre, x[:, 0])
        errors = g[:, 0] - self._expected(before, calm[:, :LAGS])
        return self._scored(errors, self._given(np.zeros(self.centre.size, dtype=bool)))[1]

    def _stretches(
        self, values: Floats, ends: Ints, steps: int, assumed: Bools | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Values, standardised growth and bounded growth, with 1, 0 and LAGS periods before."""
        first = max(int(ends.min()) - steps - LAGS, 0)
        values, rows = values[first:], ends[:, None] - first + np.arange(1 - steps - LAGS, 1)
        g = (growth_of(values, self.persistent) - self.centre) / self.spread
        limit = making_room(_LAG_LIMIT, g, None if assumed is None else assumed[first:])
        calm = rows_at(bounded(g, limit), rows, before_start=0.0)
        return rows_at(values, rows[:, LAGS - 1 :]), rows_at(g, rows[:, LAGS:]), calm

    def _expected(self, before: Floats, past: Floats) -> Floats:
        """Standardised growth, from the last values and the `past` (stretches, LAGS, series)."""
        own, common = self._lag_slopes
        level = ((before - self.level_centre) / self.level_spread).clip(-_LIMIT, _LIMIT)
        from_lags = np.einsum("rkn,kn->rn", past, own) + past @ self.index @ common
        return self.slopes[0] + self.slopes[1] * level + from_lags

    @cached_property
    def _by_relevance(self) -> Ints:
        order = np.argsort(-np.abs(self.index), kind="stable")
        return order[self._unit[order] > 0]

    def _given(self, missing: Bools) -> Ints:
        return self._by_relevance[~missing[self._by_relevance]][:_MOST_CONDITIONS]

    def _scored(
        self, errors: Floats, given: Ints, assumed: Bools | None = None
    ) -> tuple[Floats, Floats]:
        """The errors of the series `given`, with lone moves clipped, and their surprises."""
        sds = np.sqrt(self._variances[given])
        scores = errors[:, given] / sds
        scores[np.isnan(scores)] = 0.0
        # Fewer than three series cannot confirm each other, so only the outlier rule clips them.
        if given.size > 2:
            meant = None if assumed is None else assumed[:, given]
            scores = clip_lone_moves(scores, 1.0, assumed=meant)
        excess = (scores**2 - 1) @ self.loadings[given] ** 2
        return scores * sds, 1 + excess / (self.loadings @ self.loadings + 1e-12)

    @cached_property
    def _published(self) -> Callable[[bytes], Published]:
        """By the bytes of their columns. A release changes those of only one period."""
        return lru_cache(_PERIODS_KEPT)(partial(_factorised, self.errors, self._variances))

    def _condition(
        self, errors: Floats, missing: Bools, assumed: Bools | None
    ) -> tuple[Floats, Step]:
        """What the published series' errors (stretches, series) imply for the missing ones."""
        given = self._given(missing)
        published, loadings = self._published(given.tobytes()), self.loadings[given]
        errors, surprise = self._scored(errors, given, assumed)
        news = published.implied(errors, self.errors)
        # The common shock is a term of rank one, added by the Sherman-Morrison formula.
        prior = _SHOCK_SLOPE * np.maximum(surprise - _SHOCK_FROM, 0.0)
        shock = np.zeros(missing.size)
        if prior.any():
            to_shock = published.solve(loadings)
            posterior = prior / (1 + prior * (loadings @ to_shock))
            beyond = self.loadings - published.implied(loadings, self.errors)
            news += (posterior * (errors @ to_shock))[:, None] * beyond
            shock = np.sqrt(posterior[-1]) * beyond
        # A move far outside the sample, or an assumed one, is passed on only by clear links.
        limits = LONE_MOVE * np.sqrt(self._variances[given])
        ordinary = errors.clip(-limits, limits) * (1 if assumed is None else ~assumed[:, given])
        if (far := (errors != ordinary).any(axis=0)).any():
            gains = published.implied(np.eye(far.size)[far], self.errors)
            calm = self.errors[self.is_calm]
            is_linked = _move_together(calm[:, given[far]], calm)
            news -= (errors - ordinary)[:, far] @ (gains * ~is_linked)
        return news, Step(missing, published, float(surprise[-1]), shock)

    def storms(self, steps: list[Step], earlier_surprises: Iterable[float]) -> list[float]:
        """The factor on each step's variances. The surprises just before the steps still count."""
        trust = min(1.0, self.centre.size / ENOUGH_SERIES)  # a few series often surprise by chance

        def after(storm: float, surprise: float) -> float:
            return max(1.0, 1 + trust * (surprise - 1), _SURPRISE_MEMORY * storm)

        before = reduce(after, earlier_surprises, 1.0)
        return list(accumulate((step.surprise for step in steps), after, initial=before))[1:]

    def sd(self, step: Step, storm: float, column: int) -> float:
        """That of one series' value, one step ahead."""
        published = step.published
        cross = published.trust * self.errors[:, column] @ published.errors
        left = self._variances[column] - cross @ published.solve(cross) + step.shock[column] ** 2
        return float(self._unit[column] * np.sqrt(storm * max(left, 1e-12)))

    def variances(self, steps: list[Step], gradient: Floats, storms: list[float]) -> Floats:
        """Those of a forecast whose direct response to each filled value is `gradient`.

        The first is the variance now, and the second that in a calm period. Both come from what
        the same filling would have left unexplained in each past period.
        """
        variances, sizes = np.zeros(2), np.sqrt(np.minimum(self.turbulence, _USUAL_TURBULENCE))
        effects = self._effects(steps, gradient)
        for ahead, (step, effect, storm) in enumerate(zip(steps, effects, storms, strict=True)):
            moves, published = self.errors @ effect, step.published
            explained = published.errors @ published.solve(moves @ published.errors)
            left = sizes * (moves - published.trust * explained)
            recent = _recent_volatility(left)
            recent = max(recent, 1 + (recent - 1) * _CALM_MEMORY ** max(ahead - _CALM_LASTS, 0))
            now = storm * recent * (left @ left + (step.shock @ effect) ** 2)
            variances += now, left.size * np.mean(left[self.is_calm] ** 2)
        return variances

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


def _factorised(errors: Floats, variances: Floats, columns: bytes) -> Published:
    given = np.frombuffer(columns, dtype=int)
    # The more series there are for the sample's length, the noisier their covariances.
    trust = 1 - min(_MOST_SHRINKAGE, _SHRINKAGE_PER_SERIES * given.size / len(errors))
    own = errors.take(given, axis=1)
    covariance = trust * (own.T @ own)
    np.fill_diagonal(covariance, variances[given])
    root = (
        inverse_root(covariance, "the series' errors are collinear") if given.size else covariance
    )
    return Published(own, trust, root)


def _move_together(first: Floats, second: Floats) -> Bools:
    """Whether each column of one array correlates with each of the other beyond chance."""
    norms = np.outer(np.linalg.norm(first, axis=0), np.linalg.norm(second, axis=0))
    counts = (first != 0).T.astype(float) @ (second != 0)
    return np.abs(first.T @ second) * np.sqrt(counts) > LINK_EVIDENCE * norms


def _put_lag_sums(values: Floats, sums: Sequence[_LagSum], out: Floats) -> Floats:
    """Overwrite `out` (sums, series, periods), which is zero, and return it."""
    totals = values.cumsum(axis=1)
    for row, (newest, oldest, weight) in zip(out, sums, strict=True):
        if newest == oldest:
            row[:, newest:] = values[:, :-newest]
            continue
        row[:, newest:] = totals[:, :-newest]
        row[:, oldest + 1 :] -= totals[:, : -oldest - 1]
        row *= weight
    return out


@cache
def _by_lag(sums: tuple[_LagSum, ...]) -> Floats:
    """Each lag's weight in each sum, of shape (LAGS, sums) with the oldest lag first."""
    lags = np.arange(LAGS, 0, -1)
    return np.column_stack(
        [w * ((newest <= lags) & (lags <= oldest)) for newest, oldest, w in sums]
    )


def _recent_volatility(moves: Floats) -> float:
    """The variance to expect now, relative to that of the whole sample."""
    squares = moves[moves != 0] ** 2
    if squares.size == 0:
        return 1.0
    weights = _VOLATILITY_MEMORY ** np.arange(squares.size - 1.0, -1, -1)
    recent, usual = weights @ squares / weights.sum(), squares.sum() / squares.size
    return float(1 + _RECENT_SHARE * (recent / usual - 1))
