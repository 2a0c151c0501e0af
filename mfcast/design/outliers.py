"""The default treatment of outliers, applied at each origin before a model sees the data.

A period in which the target is an outlier is left out of estimation, like an excluded period. An
outlier in a predictor is clipped. But when many predictors jump together in the newest two target
periods, as in April 2020, the jump is real, so the limit widens to the size of their common jump.
"Many" means a tenth of the predictors, and at least two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.distances import (
    Distances,
    centre_and_spread,
    measure,
    surprises,
)
from mfcast.design.explained_events import explained_events
from mfcast.design.sample import Sample
from mfcast.design.week_counts import weighted_by_count
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar
from mfcast.panel.series import Series, values_between

CLIPPED = "clipped, as far out; check for a slip or a change of base (see sample.outliers)"

SHARE_IN_A_COMMON_SHOCK = 0.1
# A value is a glitch if series this closely correlated with its own stay within this many sds.
_CLOSE_PEER, _CALM = 0.8, 3.0
# A value is outside the training data beyond this many sds, and this multiple of the record.
_OUTSIDE, _BEYOND_THE_RECORD = 6.0, 1.5
_MANY_LEFT_OUT = 0.05


class Extreme(NamedTuple):
    """A recent value that is far outside the training data, and by how many sds."""

    series: str
    label: str
    excess: float


@dataclass(frozen=True, eq=False)
class OutlierTreatment:
    """What a model estimates on, and what was done to it.

    Attributes
    ----------
    left_out, clipped
        The ranges of outcomes that were left out, and the number of values that were changed.
    notices, past_notices
        What concerns the newest data, and what concerns older data. A nowcast omits the latter,
        which would otherwise be repeated every morning.
    extremes
        Of the target and the predictors as treated, the largest first.
    is_common_shock
        Whether many of the predictors are among the extremes.
    spread
        The target's robust sd or, if it is persistent, that of its changes.
    measured, explained
        The predictors before clipping, and the names of those whose spikes explain outcomes.
    """

    panel: Panel
    sample: Sample
    left_out: tuple[str, ...] = ()
    clipped: int = 0
    notices: Sequence[Notice] = ()
    past_notices: Sequence[Notice] = ()
    extremes: Sequence[Extreme] = ()
    is_common_shock: bool = False
    spread: float = math.inf
    measured: Sequence[Distances] = ()
    explained: tuple[str, ...] = ()


def treat_outliers(panel: Panel, sample: Sample, predictors: Sequence[str]) -> OutlierTreatment:
    target = panel[panel.target]
    periods = sample.periods(target)
    if periods.size == 0:
        return OutlierTreatment(panel, sample)
    panel, notices = weighted_by_count(panel, periods, predictors)
    past_notices: list[Notice] = []
    far = sample.outlier_sds if sample.outliers == "treat" else math.inf
    outcomes, spread = surprises(target, periods)
    is_far, first = np.abs(outcomes) > far, int(periods[0])

    def without_far_outcomes() -> tuple[tuple[str, ...], Sample]:
        ranges = ranges_of(target.calendar, periods[is_far].tolist())
        return ranges, sample.model_copy(update={"exclude": (*sample.exclude, *ranges)})

    measured = measure(panel, without_far_outcomes()[1], first, predictors)
    # A dummy may vary only in the periods that are about to be left out.
    constant = [one.series.name for one in measured if one.spread == math.inf]
    candidates = [one for one in measured if one.spread < math.inf]
    candidates += measure(panel, sample, first, constant) if constant else []
    explained = explained_events(target.calendar, periods, outcomes, candidates, far)
    if any((events & is_far).any() for events in explained.values()):
        is_far &= ~np.any(list(explained.values()), axis=0)
        measured = measure(panel, without_far_outcomes()[1], first, predictors)
    left_out, sample = without_far_outcomes()
    text = "left out of estimation, as far out (see sample.outliers)"
    is_news = is_far[-1] or (is_far.mean() > _MANY_LEFT_OUT and len(left_out) > 2)
    (notices if is_news else past_notices).extend(
        Notice("outlier", text, f"{target.name} in {one}") for one in left_out
    )

    many = max(2, math.ceil(SHARE_IN_A_COMMON_SHOCK * len(measured)))
    common_shock = min(sorted(one.recent_peak for one in measured)[-many:], default=0.0)
    treated, newest_day = [], target.calendar.end(target.last)
    for one in measured:
        if one.peak <= far:
            treated.append(_Treated(one.series, extreme=_unclipped_extreme(one)))
            continue
        peers = measured if common_shock <= far else []
        is_explained = one.series.name in explained
        treated.append(_treated(one, far, common_shock, is_explained, peers, newest_day))
        notices += treated[-1].notices
        past_notices += treated[-1].past_notices

    extremes = [one.extreme for one in treated if one.extreme]
    is_common = len(extremes) >= many
    extremes += filter(None, map(_unclipped_extreme, measure(panel, sample, first, [target.name])))
    return OutlierTreatment(
        panel.replacing(one.series for one in treated),
        sample,
        left_out,
        sum(one.n_clipped for one in treated),
        notices,
        past_notices,
        sorted(extremes, key=lambda one: -one.excess),
        is_common,
        spread,
        measured,
        tuple(explained),
    )


def ranges_of(calendar: Calendar, periods: list[int]) -> tuple[str, ...]:
    runs = groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0])
    labels = ([calendar.label(period) for _, period in run] for _, run in runs)
    return tuple(run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in labels)


class _Treated(NamedTuple):
    series: Series
    n_clipped: int = 0
    notices: Sequence[Notice] = ()
    past_notices: Sequence[Notice] = ()
    extreme: Extreme | None = None


def _treated(
    one: Distances,
    far: float,
    common_shock: float,
    is_explained: bool,
    peers: Sequence[Distances],
    newest_day: int,
) -> _Treated:
    """One predictor, clipped. `newest_day` is the end of the target's newest period."""

    def clip() -> _Treated:
        limits = _limits(one, far, common_shock, is_explained)
        after = _clipped(one, limits, peers)
        named: dict[bool, list[Notice]] = {True: [], False: []}
        for position, is_new in _worth_naming(one, limits, newest_day):
            named[is_new].append(_clip_notice(one, after, position))
        n_clipped = int(np.count_nonzero((one.sizes > limits)[one.window]))
        return _Treated(after.series, n_clipped, named[True], named[False], _extreme(after))

    if peers and one.recent_peak > far:  # the result depends on the other series
        return clip()
    given = (one.frame, far, max(far, common_shock), is_explained, newest_day)
    return one.series.latest.get("clipped", given, clip)


def _unclipped_extreme(one: Distances) -> Extreme | None:
    if one.recent_peak <= _CALM:
        return None
    return one.series.latest.get("extreme", one.frame, lambda: _extreme(one))


def _limits(one: Distances, far: float, common_shock: float, is_explained: bool) -> Floats:
    """The distance at which each value is clipped."""
    if is_explained:  # its spikes are real, unless one dwarfs all the earlier ones
        far = max(far, 2 * one.sizes[: one.recent.start].max(initial=0.0))
    limits = np.full(one.sizes.size, far)
    limits[one.recent.start :] = max(far, common_shock)
    if one.is_persistent:
        # An excursion that the series reached gradually, as inflation did in 2022, is real too.
        values = one.series.interpolated().values
        changes = np.diff(values, prepend=values[0])
        centre, spread = centre_and_spread(changes[one.window])
        excursion = np.cumsum(one.sizes <= far)
        jumped = np.bincount(excursion, np.abs(changes - centre) > far * spread) > 0
        limits[~jumped[excursion]] = math.inf
    return limits


def _clipped(one: Distances, limits: Floats, peers: Sequence[Distances]) -> Distances:
    """With each value inside its limit. A recent glitch gives way to what its peers imply."""
    scores = one.scores.clip(-limits, limits)
    for position in np.flatnonzero((one.sizes > limits)[one.recent]) + one.recent.start:
        implied = _implied_by_peers(one, one.series.first + int(position), peers)
        if implied is not None:
            scores[position] = implied
    values = np.where(one.sizes > limits, one.centre + one.spread * scores, one.series.values)
    values.flags.writeable = False
    return one.with_values(values)


def _implied_by_peers(one: Distances, period: int, peers: Sequence[Distances]) -> float | None:
    """The score that closely correlated series imply, if they are published and all are calm."""
    periods, implied = np.append(one.usual[one.usual != period], period), []
    own = one.scores_at(periods[:-1]).clip(-_OUTSIDE, _OUTSIDE)
    peers = [p for p in peers if p is not one and p.series.calendar == one.series.calendar]
    first = int(periods.min())
    values = values_between([peer.series for peer in peers], first, int(periods.max()))
    moments = np.array([(peer.centre, peer.spread) for peer in peers]).reshape(-1, 2, 1)
    scores = ((values[:, periods - first] - moments[:, 0]) / moments[:, 1]).clip(
        -_OUTSIDE, _OUTSIDE
    )
    shared = ~np.isnan(own + scores[:, :-1])
    xs, ys = np.where(shared, scores[:, :-1], 0.0), np.where(shared, own, 0.0)
    sizes = np.sqrt((xs * xs).sum(axis=1) * (ys * ys).sum(axis=1))
    is_close = np.abs((xs * ys).sum(axis=1)) > _CLOSE_PEER * sizes
    is_close &= 2 * shared.sum(axis=1) > own.size
    for theirs, both in zip(scores[is_close], shared[is_close], strict=True):
        if abs(theirs[-1]) > _CALM:
            return None
        x, y = theirs[:-1][both], own[both]
        implied += [] if np.isnan(theirs[-1]) else [theirs[-1] * (x @ y) / (x @ x)]
    return float(np.mean(implied)) if implied else None


def _worth_naming(one: Distances, limits: Floats, newest_day: int) -> list[tuple[int, bool]]:
    """The position of the farthest clipped value among the new ones, and among the older ones."""
    series = one.series
    since = series.calendar.containing(newest_day + 1) - series.first
    new = max(min(since, series.values.size - 1), one.recent.start)
    excess = np.where(one.sizes > limits, one.sizes, 0.0)
    spans = ((new, one.window.stop, True), (one.window.start, new, False))
    return [(a + int(excess[a:b].argmax()), is_new) for a, b, is_new in spans if excess[a:b].any()]


def _clip_notice(before: Distances, after: Distances, position: int) -> Notice:
    change = f"{before.series.values[position]:.3g} to {after.series.values[position]:.3g}"
    return Notice("outlier", CLIPPED, f"{before.label(position)} ({change})")


def _extreme(one: Distances) -> Extreme | None:
    """The series' largest recent value, if that or a persistent series' change is far outside."""
    if one.recent_peak <= _CALM:
        return None
    periods = np.append(one.usual, one.series.periods[one.recent])
    for scores in (one.scores_at(periods), surprises(one.series, periods)[0]):
        sizes = np.fmax(np.abs(scores), 0.0)
        record, recent = sizes[: one.usual.size].max(initial=0.0), sizes[one.usual.size :]
        if recent.max() > max(_OUTSIDE, _BEYOND_THE_RECORD * record):
            label = one.label(one.recent.start + int(recent.argmax()))
            return Extreme(one.series.name, label, float(recent.max() - record))
    return None


# As named in 0.1.0.
Treated = OutlierTreatment
