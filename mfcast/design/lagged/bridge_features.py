"""The adaptive bridge's regressors: each series, filled and added up to the target's period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.additive import LEVELS, averaged, rows_at
from mfcast.design.lagged.edge import closing_periods
from mfcast.design.lagged.joint_edge import JointEdge, triangle
from mfcast.design.lagged.robust import clip_lone_moves, known_mean, winsorised_moments
from mfcast.panel.series import Series
from mfcast.panel.transforms import Transform

_FEWEST_ROWS = 12


class Feature(NamedTuple):
    """A weighted sum of a series' lags, newest first. `width` of them make a target period.

    Features of one `group` share a prior variance.
    """

    series: str
    group: tuple[str, str]
    weights: Floats
    width: int


@dataclass(frozen=True, eq=False)
class BridgeDesign:
    """`scores` (periods, features) are standardised with `spread`; NaN before a series starts."""

    features: list[Feature]
    scores: Floats
    spread: Floats
    is_event: Bools


def bridge_design(
    target: Series,
    periods: Ints,
    training: Bools,
    edges: Sequence[JointEdge],
    events: Sequence[Series],
    of_changes: bool,
) -> BridgeDesign:
    """For consecutive `periods`. `of_changes` says that the target's changes are modelled."""
    blocks = [
        block
        for edge in edges
        for block in _blocks(edge, edge is edges[0], target, periods, of_changes)
    ]
    features = [feature for some, _ in blocks for feature in some]
    values = np.hstack([np.empty((periods.size, 0)), *(columns for _, columns in blocks)])
    centre, spread = winsorised_moments(values[training])
    counts = (~np.isnan(values[training])).sum(axis=0)
    usable = np.isfinite(spread) & (counts >= min(_FEWEST_ROWS, training.sum() - 1))
    features = [feature for feature, kept in zip(features, usable, strict=True) if kept]
    scores, spread = ((values - centre) / spread)[:, usable], spread[usable]
    is_growth = np.array([feature.group[0] == "growth" for feature in features], dtype=bool)
    scores = clip_lone_moves(scores, 2.0, is_growth)
    ordinary = len(features)
    for feature, column in (pair for one in events for pair in _event(one, target, periods)):
        column = column - known_mean(column[training])
        if (size := float(np.sqrt(known_mean(column[training] ** 2)))) > 1e-10:
            features.append(feature)
            scores, spread = np.column_stack((scores, column / size)), np.append(spread, size)
    return BridgeDesign(features, scores, spread, np.arange(len(features)) >= ordinary)


def _blocks(
    edge: JointEdge, is_fastest: bool, target: Series, periods: Ints, of_changes: bool
) -> Iterator[tuple[list[Feature], Floats]]:
    """Every series' growth; the level of a persistent one; the mean of one that may be a level."""
    grid, frequency = edge.grid, edge.grid.calendar.frequency
    if frequency.per_year < target.frequency.per_year:
        return
    width = frequency.per(target.frequency)
    closing = closing_periods(grid.calendar, target.calendar, periods)
    rows = closing[:, None] - grid.first - np.arange(2 * width)
    lags = rows_at(edge.values, rows)
    lags[grid.excluded.take(rows, mode="clip") & (periods <= target.last)[:, None]] = np.nan
    # Beside monthly series, an unpublished quarterly one would only be extrapolated.
    used = np.array([is_fastest or width > 1 or one.last >= closing[-1] for one in grid.series])
    levels = np.array([one.info.modelled_as in LEVELS for one in grid.series]) & ~grid.yearly
    stored = levels & ~grid.persistent
    is_mean = target.info.modelled_as is Transform.YOY and not of_changes
    change = np.convolve(triangle(width), [1, -1])
    forms = (
        ("growth", ~grid.persistent, triangle(width)),
        ("growth", grid.persistent, change),
        ("level", grid.persistent, triangle(width)),
        ("change", stored & of_changes, change),
        ("mean", (levels if is_mean else stored) & (width > 1), np.full(width, 1 / width)),
    )
    for form, which, weights in forms:
        columns = np.flatnonzero(which & used)
        infos = (grid.series[column].info for column in columns.tolist())
        features = [Feature(one.name, (form, one.category), weights, width) for one in infos]
        yield features, weights @ lags[:, : weights.size, columns]


def _event(series: Series, target: Series, periods: Ints) -> Iterator[tuple[Feature, Floats]]:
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
        yield Feature(series.name, (form, series.name), weights, width), lags @ weights
