"""The adaptive bridge's regressors: each series, filled and added up to the target's period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, compress, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import averaged, rows_at
from mfcast.design.lagged.edge import closing_periods
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.design.lagged.relations import Relation
from mfcast.panel.series import Series
from mfcast.panel.transforms import Transform
from mfcast.prepare.profile import aggregation_weights
from mfcast.prepare.robust import changes, clip_lone_moves, known_mean, winsorised_moments
from mfcast.thresholds import FAR_OUT

_FEWEST_ROWS = 12


class FeatureSet(NamedTuple):
    """The same weighted sum of lags, newest first, of several series.

    `closing` has the series' period at the end of each target period. Features of one `form` and
    category share a prior variance. With `is_change`, each is less its value a period before.
    """

    form: str
    series: list[str]
    categories: list[str]
    weights: Floats
    closing: Ints
    is_change: bool = False

    def only(self, kept: list[bool]) -> "FeatureSet":
        series, categories = (
            list(compress(names, kept)) for names in (self.series, self.categories)
        )
        return self._replace(series=series, categories=categories)


class _Block(NamedTuple):
    """The values (periods, series) of a FeatureSet, and which of them rest on a scenario."""

    features: FeatureSet
    values: Floats
    assumed: Bools


class Features(NamedTuple):
    """All that the bridge reads: `_Block`s side by side, with the events and relations last."""

    sets: list[FeatureSet]
    values: Floats
    assumed: Bools

    @classmethod
    def of(
        cls,
        target: Series,
        periods: Ints,
        edges: Sequence[JointEdge],
        events: Sequence[Series],
        relations: Sequence[Relation],
        of_changes: bool,
    ) -> "Features":
        """For consecutive `periods`. `of_changes` says that the target's changes are modelled."""
        blocks: list[_Block] = []
        for edge in edges:
            blocks += _blocks(edge, edge is edges[0], target, periods, of_changes)
        for series in events:
            blocks += _event(series, target, periods)
        blocks += (_related(relation, edges, target, periods) for relation in relations)
        nothing = np.empty((periods.size, 0), dtype=bool)
        values = np.hstack([nothing, *(block.values for block in blocks)], dtype=float)
        assumed = np.hstack([nothing, *(block.assumed for block in blocks)])
        return cls([block.features for block in blocks], values, assumed)

    def of_form(self, *forms: str) -> Bools:
        has_form = np.array([features.form in forms for features in self.sets], dtype=bool)
        return has_form.repeat([len(features.series) for features in self.sets] or 0)


@dataclass(frozen=True, eq=False)
class BridgeDesign:
    """The features that are `usable`, each with its bounds and its moments in the training rows.

    The features that are `is_free`, which are events and relations, are hardly shrunk.
    """

    read: Features
    usable: Bools
    is_free: Bools
    bounds: Floats
    centre: Floats
    spread: Floats
    caps_lone_moves: bool

    @classmethod
    def of(cls, read: Features, training: Bools, caps_lone_moves: bool) -> "BridgeDesign":
        values = read.values[training]
        is_free = read.of_form("event", "rebound", "relation", "lead")
        centre, spread = winsorised_moments(values)
        counts = np.count_nonzero(~np.isnan(values), axis=0)
        usable = np.isfinite(spread) & (counts >= min(_FEWEST_ROWS, len(values) - 1))
        # A crisis hits everything at once, so it must not return in full when a lead has run out.
        bounds = centre + np.outer(
            (-1, 1), np.where(read.of_form("lead"), FAR_OUT * spread, np.inf)
        )
        free = np.where(read.assumed[training], values, values.clip(*bounds))[:, is_free]
        centre[is_free] = known_mean(free)
        spread[is_free] = np.sqrt(known_mean((free - centre[is_free]) ** 2))
        usable[is_free] = spread[is_free] > 1e-10
        moments = centre[usable], spread[usable]
        return cls(read, usable, is_free[usable], bounds[:, usable], *moments, caps_lone_moves)

    def scores_of(self, read: Features) -> Floats:
        """Of shape (periods, features); NaN before a series starts."""
        values, assumed = (each.compress(self.usable, axis=1) for each in read[1:])
        scores = (np.where(assumed, values, values.clip(*self.bounds)) - self.centre) / self.spread
        if self.caps_lone_moves:
            ordinary = np.s_[..., : np.count_nonzero(~self.is_free)]
            witnesses = read.of_form("growth")[self.usable][ordinary]
            meant = assumed[ordinary] if assumed.any() else None
            scores[ordinary] = clip_lone_moves(scores[ordinary], 2.0, witnesses, meant)
        return scores

    def suits(self, read: Features) -> bool:
        """Whether other data has the same features."""
        return [own.series for own in read.sets] == [own.series for own in self.read.sets]

    @cached_property
    def scores(self) -> Floats:
        return self.scores_of(self.read)

    @cached_property
    def sets(self) -> list[FeatureSet]:
        pairs = zip(self.read.sets, _by_set(self.read.sets, self.usable), strict=True)
        return [features.only(kept.tolist()) for features, kept in pairs if kept.any()]

    @cached_property
    def series(self) -> list[str]:
        """The series of each feature."""
        return [name for features in self.sets for name in features.series]

    @property
    def groups(self) -> Ints:
        numbers: dict[tuple[str, str], int] = {}
        keys = [
            (features.form, category) for features in self.sets for category in features.categories
        ]
        return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=int)

    def by_lag(self, slopes: Floats) -> dict[str, Floats]:
        """From slopes (periods, features) to those on each series' values; both newest first."""
        by_series: dict[str, Floats] = {}
        for features, own in zip(self.sets, _by_set(self.sets, slopes.T), strict=True):
            if features.is_change:
                own = np.diff(own, prepend=0.0, append=0.0)
            starts = (features.closing[-1] - features.closing[::-1][: own.shape[1]]).tolist()
            lags = np.zeros((len(own), starts[-1] + features.weights.size))
            for start, slope in zip(starts, own.T, strict=True):
                lags[:, start : start + features.weights.size] += slope[:, None] * features.weights
            for name, row in zip(features.series, lags, strict=True):
                by_series[name] = _padded_sum(by_series[name], row) if name in by_series else row
        return by_series


def _padded_sum(first: Floats, second: Floats) -> Floats:
    longer, shorter = (first, second) if first.size > second.size else (second, first)
    return np.concatenate((longer[: shorter.size] + shorter, longer[shorter.size :]))


def _by_set(sets: Sequence[FeatureSet], by_feature: NDArray[Any]) -> Iterator[NDArray[Any]]:
    bounds = pairwise(accumulate((len(features.series) for features in sets), initial=0))
    return (by_feature[start:stop] for start, stop in bounds)


def _lags(edge: JointEdge, target: Series, periods: Ints, count: int) -> tuple[Ints, Floats, Bools]:
    """The closing periods, the values (periods, count, series) up to them, and those assumed."""
    grid = edge.grid
    closing = closing_periods(grid.calendar, target.calendar, periods)
    rows = closing[:, None] - grid.first - np.arange(count)
    lags = rows_at(edge.values, rows)
    lags[grid.excluded.take(rows, mode="clip") & (periods <= target.last)[:, None]] = np.nan
    if edge.assumed is None:
        return closing, lags, np.zeros(lags.shape, dtype=bool)
    return closing, lags, edge.assumed.take(rows, axis=0, mode="clip")


def _blocks(
    edge: JointEdge, is_fastest: bool, target: Series, periods: Ints, of_changes: bool
) -> Iterator[_Block]:
    """Every series' growth; the level of a persistent one; the mean of one that may be a level."""
    grid, frequency = edge.grid, edge.grid.calendar.frequency
    if frequency.per_year < target.frequency.per_year:
        return
    width = frequency.per(target.frequency)
    closing, lags, assumed = _lags(edge, target, periods, 2 * width)
    # Beside monthly series, an unpublished quarterly one would only be extrapolated.
    used = (grid.newest >= closing[-1]) | (is_fastest or width > 1)
    levels = grid.is_level & ~grid.yearly
    stored = levels & ~grid.persistent
    is_mean = target.info.modelled_as is Transform.YOY and not of_changes
    triangle = width * aggregation_weights("triangular", width)
    change = np.convolve(triangle, [1, -1])
    forms = (
        ("growth", ~grid.persistent, triangle),
        ("growth", grid.persistent, change),
        ("level", grid.persistent, triangle),
        ("change", stored & of_changes, change),
        (
            "mean",
            (levels if is_mean else stored) & (width > 1),
            aggregation_weights("average", width),
        ),
    )
    for form, which, weights in forms:
        if (columns := np.flatnonzero(which & used)).size:
            infos = [grid.series[column].info for column in columns.tolist()]
            names, categories = [info.name for info in infos], [info.category for info in infos]
            values = (weights @ lags[:, : weights.size]).take(columns, axis=1)
            is_assumed = assumed[:, : weights.size].any(axis=1).take(columns, axis=1)
            yield _Block(FeatureSet(form, names, categories, weights, closing), values, is_assumed)


def _related(
    relation: Relation, edges: Sequence[JointEdge], target: Series, periods: Ints
) -> _Block:
    name, aggregation, is_change, lead = relation
    edge = next(edge for edge in edges if name in edge.columns)
    own = aggregation_weights(aggregation, edge.grid.calendar.frequency.per(target.frequency))
    closing, lags, assumed = _lags(edge, target, periods, lead + own.size)
    read = np.s_[:, lead:, edge.columns[name]]
    column, is_assumed = lags[read] @ own, np.count_nonzero(assumed[read], axis=1) > 0
    if is_change:
        column, is_assumed = changes(column), is_assumed | np.roll(is_assumed, 1)
    form, weights = "lead" if lead else "relation", np.pad(own, (lead, 0))
    features = FeatureSet(form, [name], [name], weights, closing, is_change)
    return _Block(features, column[:, None], is_assumed[:, None])


def _event(series: Series, target: Series, periods: Ints) -> Iterator[_Block]:
    """Its mean in the period, and in the one before for the rebound. What is unknown is usual."""
    if series.frequency.per_year > max(12, target.frequency.per_year):
        series = averaged(series, target.calendar)
    if series.is_empty:
        return
    width = series.frequency.per(target.frequency)
    closing = closing_periods(series.calendar, target.calendar, periods)
    lags = series.at(closing[:, None] - np.arange(2 * width))
    lags[np.isnan(lags)] = np.nanmedian(series.values)
    for form, weights in zip(("event", "rebound"), np.eye(2).repeat(width, 1) / width, strict=True):
        features = FeatureSet(form, [series.name], [series.name], weights, closing)
        yield _Block(features, lags @ weights[:, None], np.zeros((periods.size, 1), dtype=bool))
