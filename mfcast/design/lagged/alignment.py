"""Each series' lags for a set of target periods, aligned by date."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.bases import best_weights, candidate_weights
from mfcast.design.lagged.edge import (
    Filler,
    OwnPast,
    SeriesBatch,
    closing_periods,
    lags_as_known,
    lags_as_seen,
    newest_usable,
)
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.design.lagged.settings import LagSettings
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar, Frequency
from mfcast.panel.series import Series, SeriesInfo, by_calendar
from mfcast.prepare.profile import span_of
from mfcast.prepare.sample import Sample

# The size of a series' polynomials beside its aggregate. The accounts give the aggregate, while any
# other shape of the lags is conjecture, and so has to earn its place against twice the penalty.
_DEPARTURE = 0.5


@dataclass(frozen=True, eq=False)
class Block:
    """One series in a design: its columns are its lags times `weights` (lags, columns).

    If it `is_anchored`, its first column is its aggregate, from which the others are departures.
    """

    info: SeriesInfo
    frequency: Frequency
    weights: Floats
    is_anchored: bool = False


class _Lags(NamedTuple):
    """Of shape (series, rows, lags), from `lags_as_known` and `lags_as_seen`.

    `edge` is the joint edge that filled them, if one did.
    """

    known: Floats
    seen: Floats
    edge: JointEdge | None = None


class _Aligned(NamedTuple):
    """The lags of the series at some `places` in a design, which `weights` turn into columns.

    Rows from `n_reached` on contain forecasts of the series.
    """

    places: Ints
    lags: _Lags
    weights: Floats
    is_anchored: bool
    n_reached: int


class _Filled(NamedTuple):
    """Series whose last row has `lags` (series, lags), of which an edge filled the first `steps`.

    `in_edge` and `in_design` say where they stand there.
    """

    places: Ints
    lags: Floats
    weights: Floats
    steps: int
    edge: JointEdge
    in_edge: Ints
    in_design: Ints

    def columns_by(self, edge: JointEdge) -> Floats:
        """The last row's columns as another edge fills them."""
        lags, filled = self.lags.copy(), edge.filled[::-1][: self.steps, self.in_edge]
        lags[:, : len(filled)] = filled.T
        return lags @ self.weights


@dataclass(frozen=True, eq=False)
class Alignment:
    """Each series' columns side by side. The target's own lags come first, if there are any.

    Attributes
    ----------
    ptr
        The columns of block b are ``ptr[b]:ptr[b + 1]``.
    sizes : shape (columns,)
        The sd that each column gets in a design. A penalty weighs more on a smaller one.
    known, seen : shape (rows, columns)
        The period being forecast is the last row.
    complete : shape (series, rows)
        The rows that have all their lags.
    n_reached : shape (series,)
        The number of rows that contain no forecast of the series.
    """

    aligner: "Aligner"
    series: Sequence[Series]
    blocks: Sequence[Block]
    ptr: Ints
    sizes: Floats
    known: Floats
    seen: Floats
    complete: Bools
    n_reached: Ints
    filled: list[_Filled]

    @classmethod
    def of(cls, aligner: "Aligner", predictors: Sequence[Series]) -> "Alignment":
        own, n_rows = list(aligner.own()), aligner.rows.size
        series = [*(aligner.target for _ in own), *predictors]
        parts = [*own, *aligner.predictors(dict(enumerate(predictors, len(own))))]
        part_of = {place: part for part in parts for place in part.places.tolist()}
        blocks = [
            Block(each.info, each.frequency, part_of[at].weights, part_of[at].is_anchored)
            for at, each in enumerate(series)
        ]
        ptr = np.cumsum([0, *(block.weights.shape[1] for block in blocks)])
        known, seen = np.empty((2, n_rows, ptr[-1]))
        coverage = np.empty((len(series), n_rows), dtype=bool), np.empty(len(series), dtype=int)
        made = cls(aligner, series, blocks, ptr, np.ones(ptr[-1]), known, seen, *coverage, [])
        for part in parts:
            spans = made._put(part)
            made.sizes[spans[:, 1:]] = _DEPARTURE if part.is_anchored else 1.0
            if edge := part.lags.edge:
                in_edge = np.array([edge.columns[series[at].name] for at in part.places.tolist()])
                steps = min(int(edge.missing[:, in_edge[0]].sum()), len(part.weights))
                now = part.lags.known[:, -1].copy()
                made.filled.append(
                    _Filled(part.places, now, part.weights, steps, edge, in_edge, spans)
                )
        return made

    def given(self, panel: Panel, with_seen: bool) -> "Alignment":
        """The same blocks on a Panel in which some predictors have changed."""
        series = [panel[block.info.name] for block in self.blocks]
        stale = {at: new for at, new in enumerate(series) if new is not self.series[at]}
        edges = {edge: edge.given(stale.values()) for edge in self.aligner.edges}
        aligner = replace(self.aligner, edges=list(edges.values()), with_seen=with_seen)
        arrays = ("known", "complete", "n_reached", *["seen"] * with_seen)
        copies = {name: getattr(self, name).copy() for name in arrays}
        made = replace(self, aligner=aligner, series=series, **copies)
        for part in (part for part in self.filled if edges[part.edge] is not part.edge):
            if with_seen or aligner.fills_training_rows(self.series[part.places[0]]):
                stale |= {place: series[place] for place in part.places.tolist()}
            else:
                made.known[-1, part.in_design] = part.columns_by(edges[part.edge])
        for aligned in aligner.predictors(stale, self.blocks):
            made._put(aligned)
        return made

    def _put(self, part: _Aligned) -> Ints:
        """Overwrite some series' columns, and say where those (series, columns) are."""
        places, (known, seen, _), weights = part.places, part.lags, part.weights
        spans = self.ptr[places, None] + np.arange(weights.shape[1])
        self.known[:, spans] = (known @ weights).swapaxes(0, 1)
        if self.aligner.has_seen:
            self.seen[:, spans] = (seen @ weights).swapaxes(0, 1)
        # Holes are filled by now, so a predictor can lack only its oldest lags; the target, any.
        self.complete[places] = ~np.isnan(known @ np.ones(len(weights)))
        self.n_reached[places] = part.n_reached
        return spans


@dataclass(frozen=True, eq=False)
class Aligner:
    """Builds the lag columns of the target and of its predictors, for the target periods `rows`.

    Without `with_seen`, a joint edge is filled for the last row alone, and `seen` is of no use.
    """

    target: Series
    rows: Ints
    sample: Sample
    settings: LagSettings
    edges: Sequence[JointEdge] = ()
    with_seen: bool = True

    @property
    def has_seen(self) -> bool:
        """Whether the rows as they were seen are wanted, and differ from those known now."""
        return self.with_seen and self.settings.ragged_edge != "shift"

    @property
    def _own_past(self) -> OwnPast:
        return OwnPast(self.target.calendar, int(self.rows[0]), self.sample, self.settings)

    def own(self) -> Iterator[_Aligned]:
        """The target's own lags, if any. A row is incomplete if one is missing or excluded."""
        target = self.target
        weights = self.settings.target_weights(target.frequency, self.rows.size - 1)
        if not weights.size:
            return
        periods = (self.rows - (self.rows[-1] - target.last))[:, None] - np.arange(len(weights))
        lags = target.interpolated().at(periods[None])
        if self.sample.exclude:
            spoilt = self.sample.excluded(target.calendar, periods[:-1]).any(axis=1)
            if spoilt.mean() <= 0.5:  # rather than lose most rows, use the values as they were
                lags[:, :-1][:, spoilt] = np.nan
        yield _Aligned(np.array([0]), _Lags(lags, lags), weights, False, self.rows.size)

    def predictors(
        self, by_place: Mapping[int, Series], held: Sequence[Block] = ()
    ) -> Iterator[_Aligned]:
        """Series that share their calendar, their edge and their settings are aligned together.

        With `held` blocks, each series keeps its weights.
        """
        settings, places = self.settings, {series: at for at, series in by_place.items()}
        maps = [given for _, given in settings if isinstance(given, dict)]
        by_span = span_of(self.target.info) != "period"

        def kind_of_weights(series: Series) -> Hashable:
            if held:
                return id(held[places[series]].weights)
            span = by_span and settings.aggregates(series) and span_of(series.info)
            return (span, *(given.get(series.name) for given in maps)) if maps else span

        for calendar, members in by_calendar(places).items():
            edge = next((edge for edge in self.edges if edge.grid.calendar == calendar), None)
            joined = edge.columns if edge else ()
            batches: dict[Hashable, list[Series]] = {}
            for series in members:
                key = (series.name in joined, series.is_empty, series.last, kind_of_weights(series))
                batches.setdefault(key, []).append(series)
            for some in batches.values():
                own, at = edge if some[0].name in joined else None, [places[s] for s in some]
                if held:
                    weights, is_anchored = held[at[0]].weights, held[at[0]].is_anchored
                    lags = self._lags(some, len(weights), own)
                else:
                    lags, weights, is_anchored = self._weighted(some, own)
                yield _Aligned(np.array(at), lags, weights, is_anchored, self._reached(some[0]))

    def fills_training_rows(self, series: Series) -> bool:
        return self._is_slow(series) or self._reached(series) < self.rows.size - 1

    def _is_slow(self, series: Series) -> bool:
        return series.frequency.per_year <= self.target.frequency.per_year

    def _reached(self, series: Series) -> int:
        """The number of rows that need no forecast of a series."""
        if self.settings.ragged_edge == "shift" or series.is_empty:
            return self.rows.size
        closing = closing_periods(series.calendar, self.target.calendar, self.rows)
        return int(np.count_nonzero(closing <= series.last))

    def _weighted(
        self, members: list[Series], edge: JointEdge | None
    ) -> tuple[_Lags, Floats, bool]:
        """The series' lags, their weights, and whether the first column is an added aggregate."""
        first, settings, slow = members[0], self.settings, self.target.frequency
        plain = settings.weights(first.name, first.frequency, slow)
        if not settings.aggregates(first):
            return self._lags(members, len(plain), edge), plain, False
        candidates = candidate_weights(first, self.target)
        count = len(settings.weights_with(candidates[0], first, slow))
        lags = self._lags(members, count, edge)
        candidates = [candidate[:count] for candidate in candidates]
        training = lags.known[:, :-1, : len(candidates[0])]
        aggregate = best_weights(candidates, training, self.target.at(self.rows[:-1]))
        weights = settings.weights_with(aggregate, first, slow)
        return lags, weights, settings.add_aggregate and weights.shape[1] > plain.shape[1]

    def _lags(self, members: list[Series], count: int, edge: JointEdge | None) -> _Lags:
        """Without an `edge`, each series is left to its own autoregression, as a weekly one is."""
        calendar, order = members[0].calendar, self.settings.edge_order
        if members[0].is_empty:
            unknown = np.full((len(members), self.rows.size, count), np.nan)
            return _Lags(unknown, unknown)
        newest = usable = newest_usable(calendar, members[0].last, self.target.calendar, self.rows)
        batch = SeriesBatch.of(members, since=int(usable[0]) - max(count, order))
        if self.settings.ragged_edge == "shift":
            known = seen = batch.at(usable[:, None] - np.arange(count))
        else:
            newest = closing_periods(calendar, self.target.calendar, self.rows)
            steps = int((newest - usable).max())
            edge = edge if steps > 0 and (newest - usable == steps).all() else None
            # Trained on its true values, an unpublished component of GDP would get the weight that
            # it has in the accounts, which its mere extrapolation does not deserve.
            is_slow = self._is_slow(members[0])
            filler: Filler = edge or self._own_past
            starts = usable[-1:] if edge and not (self.with_seen or is_slow) else usable
            paths = np.empty((len(members), usable.size, 0))
            if steps > 0:
                paths = filler.paths(batch, starts, steps, count)
            known = seen = lags_as_known(batch, paths, newest, usable, count)
            if steps > 0 and paths.shape[1] == usable.size:
                seen = lags_as_seen(known, paths, newest, usable)
            known = seen if is_slow else known
        if self.sample.exclude:
            periods = newest[:-1, None] - np.arange(count)
            excluded = self.sample.excluded(calendar, periods)
            if excluded.any():
                stand_ins = self._stand_ins(batch, calendar, periods[excluded], periods[~excluded])
                known[:, :-1][:, excluded] = seen[:, :-1][:, excluded] = stand_ins
        return _Lags(known, seen, edge)

    def _stand_ins(
        self, batch: SeriesBatch, calendar: Calendar, wanted: Ints, usable: Ints
    ) -> Floats:
        """Values (series, wanted) for lags that fall in excluded periods.

        Each is an AR(1)'s guess from the next period that is not excluded. For a growth rate that
        is close to its mean, and for a persistent level close to its neighbour.
        """
        periods = np.arange(wanted.min(), max(batch.last, wanted.max()) + 1)
        kept = np.append(periods[~self.sample.excluded(calendar, periods)], periods[-1] + 1)
        following = kept[kept.searchsorted(wanted)]
        usable = np.unique(usable)
        values = batch.at(usable)
        counts = np.count_nonzero(~np.isnan(values), axis=1, keepdims=True)
        means = np.nansum(values, axis=1, keepdims=True) / np.where(counts, counts, np.nan)
        deviations = np.nan_to_num(values - means)
        products = (deviations[:, 1:] * deviations[:, :-1] * (np.diff(usable) == 1)).sum(axis=1)
        rho = (products / np.maximum((deviations**2).sum(axis=1), 1e-300)).clip(0, 1)
        return means + rho[:, None] ** (following - wanted) * np.nan_to_num(
            batch.at(following) - means
        )
