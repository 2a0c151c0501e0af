"""Acting on the Anomalies of one origin, once, before a model sees the data.

- A far-out outcome is left out of estimation, like an excluded period.
- A glitch gives way to its close peers, if it is recent and they are calm. Otherwise it counts as
  unpublished if the series has had nothing like it, and is clipped if it has.
- Outside a crisis, a newest value also counts as unpublished if it looks like the sum of an
  unfinished period, or like a persistent series' leap to a new base.
- A crisis is shrunk as a whole, so that a fall and its rebound still cancel. While it lasts, it
  keeps the size that many predictors share. A kind that handles crises gets it as it was.
- An event is kept, with the outcomes that it explains. So are the target's recurring spikes.
- A surge is kept, unless close peers contradict it.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints, differs
from mfcast.notices import Cause, Notice, Topic
from mfcast.panel.panel import Panel
from mfcast.panel.series import Series, values_between
from mfcast.panel.transforms import GROWTH_RATES
from mfcast.prepare.anomalies import (
    Anomalies,
    Measured,
    consecutive_runs,
    in_pandemic,
    is_surge,
    leaving_out,
    ranges_of,
)
from mfcast.prepare.profile import span_of, surprises
from mfcast.prepare.robust import centre_and_spread, changes
from mfcast.prepare.sample import Sample
from mfcast.thresholds import (
    BEYOND_THE_RECORD,
    CALM,
    CLOSE_PEER,
    OUTSIDE_THE_SAMPLE,
    TIMES_THE_NEXT,
)

_DOUBTED = "far out; check for a slip, a partial sum or a change of base (see sample.outliers)"
_LEFT_OUT = "left out of estimation, as far out (see sample.outliers)"


class Extreme(NamedTuple):
    """A recent value that is far outside the training data, and by how many sds."""

    series: str
    label: str
    excess: float


@dataclass(frozen=True, eq=False)
class Treatment:
    """What a model estimates on, and what was done to it. `series` has the treated predictors."""

    anomalies: Anomalies
    keeps_crises: bool
    series: Mapping[str, Series]

    @classmethod
    def of(
        cls, anomalies: Anomalies, keeps_crises: bool = False, earlier: "Treatment | None" = None
    ) -> "Treatment":
        """A series whose treatment is as in `earlier`, which had other data, stays that object."""
        keeps_crises = keeps_crises or anomalies.is_rebounding
        series = dict(earlier.series) if earlier else {}
        stale = _stale(earlier.anomalies, anomalies) if earlier else anomalies.predictors.values()
        for measured in stale:
            is_kept = not measured.spikes or (
                keeps_crises and anomalies.crises.issuperset(measured.spikes)
            )
            if is_kept and not (measured.looks_unfinished or measured.has_leapt):
                series[measured.series.name] = measured.series
            else:
                series[measured.series.name] = _treated(measured, anomalies, keeps_crises)
        return cls(anomalies, keeps_crises, series)

    @cached_property
    def panel(self) -> Panel:
        return self.anomalies.panel.replacing(self.series)

    @cached_property
    def left_out(self) -> list[int]:
        """The periods whose outcomes are not estimated on. A crisis includes its rebound."""
        kept = self.anomalies.crises if self.keeps_crises else frozenset[int]()
        return [p for p in self.anomalies.far_outcomes if kept.isdisjoint((p, p - 1))]

    @cached_property
    def sample(self) -> Sample:
        calendar = self.anomalies.target.series.calendar
        return leaving_out(self.anomalies.sample, calendar, self.left_out)

    @cached_property
    def clipped(self) -> dict[Measured, list[int]]:
        """The positions of the values in the window that were changed."""
        found = {}
        for name, measured in self.anomalies.predictors.items():
            if (treated := self.series[name]) is not measured.series:
                start, stop = map(measured.position, (measured.window.start, measured.window.stop))
                own = measured.series.values[start:stop]
                values = treated.at(measured.series.periods[start:stop])
                found[measured] = (start + np.flatnonzero(differs(values, own))).tolist()
        return found

    def notices(self, of_newest: bool) -> Iterator[Notice]:
        """What concerns the newest data, or else what concerns older data.

        A nowcast omits the latter, which would otherwise be repeated every morning. A crisis is no
        slip, so its values are not named as clipped.
        """
        anomalies, target = self.anomalies, self.anomalies.target.series
        yield from anomalies.notices if of_newest else ()
        if self.left_out and of_newest == (
            self.left_out[-1] == anomalies.sample.periods(target)[-1]
        ):
            for text in ranges_of(target.calendar, self.left_out):
                subject = f"{target.name} in {text}"
                yield Notice(Topic.OUTLIER, _LEFT_OUT, subject, cause=Cause.LEFT_OUT)
        for measured, changed in self.clipped.items():
            series = measured.series
            unreported = series.calendar.containing(target.calendar.end(target.last) + 1)
            since = measured.position(max(min(unreported, series.last), measured.window.recent))
            wanted = (at for at in changed if (at >= since) == of_newest)
            if own := [at for at in wanted if measured.target_period(at) not in anomalies.crises]:
                yield self._notice_of_largest(measured, own)

    def _notice_of_largest(self, measured: Measured, positions: list[int]) -> Notice:
        series, at = measured.series, positions[np.abs(measured.scores[positions]).argmax()]
        (treated,) = self.series[series.name].at(np.array([series.first + at]))
        action = "left out" if math.isnan(treated) else f"clipped to {treated:.3g}"
        subject = f"{_label(series, series.first + at)} ({series.values[at]:.3g}, {action})"
        return Notice(Topic.OUTLIER, _DOUBTED, subject, cause=Cause.CLIPPED)

    @cached_property
    def extremes(self) -> list[Extreme]:
        """Those of the target and of the predictors as treated, the largest first."""
        anomalies = self.anomalies
        pairs = [(anomalies.predictors[name], series) for name, series in self.series.items()]
        pairs.append((anomalies.target, anomalies.target.series))
        found = (_extreme(*pair) for pair in pairs if pair[0].recent_peak > CALM)
        return sorted(filter(None, found), key=lambda extreme: -extreme.excess)

    @property
    def is_common_shock(self) -> bool:
        """Whether many of the predictors are among the extremes."""
        names = [extreme.series for extreme in self.extremes if extreme.series in self.series]
        return len(names) >= self.anomalies.many


def _stale(before: Anomalies, now: Anomalies) -> Iterable[Measured]:
    """The predictors that have changed, and those whose treatment may change with them."""
    far, every = now.target.window.far, now.predictors.values()
    if before.crises != now.crises or max(before.common_shock, far) != max(now.common_shock, far):
        return every
    pairs = zip(before.predictors.values(), every, strict=True)
    changed = {old: new for old, new in pairs if old is not new}
    if len(changed) == len(every):
        return every
    versions = [*changed, *changed.values()]
    judged = (
        each
        for each in every
        if each.has_leapt or (each.recent_peak > far and _is_judged_by(each, versions, before, now))
    )
    return dict.fromkeys([*changed.values(), *judged])


def _is_judged_by(
    measured: Measured, changed: Sequence[Measured], before: Anomalies, now: Anomalies
) -> bool:
    """Whether it has a recent far-out value on which the `changed` series bear."""
    recent = measured.far_out[measured.far_out >= measured.position(measured.window.recent)]
    return any(
        _is_alone(measured, at, before) != _is_alone(measured, at, now)
        or _close_peers(measured, at, changed)[0].size
        for at in recent.tolist()
    )


def _label(series: Series, period: int) -> str:
    return f"{series.name} in {series.calendar.label(period)}"


def _treated(measured: Measured, anomalies: Anomalies, keeps_crises: bool) -> Series:
    series, far, scores = measured.series, measured.window.far, measured.scores
    recent, stop = map(measured.position, (measured.window.recent, measured.window.stop))
    if series.name in anomalies.events or len(anomalies.spikes.intersection(measured.spikes)) > 1:
        # Its spikes are real, unless one dwarfs all earlier ones.
        far = max(far, 2 * float(np.fmax.reduce(np.abs(scores[:recent]), initial=0.0)))
    spikes = dict(zip(measured.far_out.tolist(), measured.spikes, strict=True))
    jumps = [at for at in _jumps(measured, far).tolist() if abs(scores[at]) > far]
    new: dict[int, float] = {}

    def limit(position: int) -> float:
        return max(far, anomalies.common_shock) if position >= recent else far

    real = anomalies.crises
    if keeps_crises and span_of(series.info) == "year":
        # A year after a crisis, growth on the year has it as its base.
        real |= {period + measured.window.target.per_year for period in real}
    glitches = [at for at in jumps if spikes[at] not in real and not _is_surge(measured, at)]
    for at in (at for at in glitches if abs(scores[at]) > limit(at)):
        new[at] = math.copysign(limit(at), scores[at])
    if glitches and not series.info.has_real_jumps:
        for run in _unheard_of(measured, glitches, [at for at in spikes if spikes[at] in real]):
            if _is_alone(measured, run[0], anomalies):
                new |= dict.fromkeys(run, math.nan)
    if anomalies.common_shock <= measured.window.far:
        for at in (at for at in jumps if recent <= at < stop and spikes[at] not in real):
            if (implied := _implied_by_peers(measured, at, anomalies)) is not None:
                new[at] = implied
    is_alone = len(anomalies.predictors) == 1 or anomalies.common_shock <= measured.window.far
    if is_alone and (measured.looks_unfinished or series.name in anomalies.lone_leaps):
        new[series.values.size - 1] = math.nan
    for crisis in () if keeps_crises else consecutive_runs(sorted(anomalies.crises)):
        if inside := [at for at in jumps if spikes[at] in crisis]:
            share = limit(inside[-1]) / np.abs(scores[inside]).max()
            last = series.calendar.last_ended(measured.window.target.end(crisis[-1]))
            span = range(inside[0], min(last, series.last) + 1 - series.first)
            new |= {at: share * scores[at] for at in span} if share < 1 else {}
    new = {at: score for at, score in new.items() if series.first + at not in series.assumed}
    if not new:
        return series
    values = series.values.copy()
    centre, spread, _ = measured.profile
    values[list(new)] = centre + spread * np.array([*new.values()])
    return Series.trimmed(series.info, series.calendar, series.first, values)


def _is_surge(measured: Measured, position: int) -> bool:
    series, transform = measured.series, measured.series.info.modelled_as
    if transform not in GROWTH_RATES:
        return False
    ratio = transform.ratio_of(series.values.item(position), series.calendar.per_year)
    return is_surge(ratio, measured.scores[position], measured.window.far)


def _unheard_of(measured: Measured, glitches: list[int], real: list[int]) -> Iterator[list[int]]:
    """The runs of up to a year that dwarf all other scores, but for those in `real` crises."""
    series, sizes = measured.series, np.abs(measured.scores)
    sizes[real] = 0.0
    largest = np.sort(np.fmax(sizes, 0.0))[::-1]
    for run in consecutive_runs(glitches):
        is_brief = len(run) <= series.calendar.per_year + 1
        dwarfs = is_brief and max(sizes[run[0] : run[-1] + 1]) > TIMES_THE_NEXT * largest[len(run)]
        if dwarfs and not in_pandemic(series)[run].any():
            yield run


def _is_alone(measured: Measured, position: int, anomalies: Anomalies) -> bool:
    """Whether most other series have shown that a jump is not the first sign of a crisis."""
    series, window = measured.series, measured.window
    if position >= measured.position(window.recent) and anomalies.common_shock > window.far:
        return False
    return anomalies.is_witnessed(series.calendar.end(series.first + position))


def _jumps(measured: Measured, far: float) -> Ints:
    """The far-out positions, but for those reached gradually, as inflation's were in 2022."""
    if not measured.profile.persistent:
        return measured.far_out
    steps = np.nan_to_num(changes(measured.series.interpolated().values))
    start, stop = map(measured.position, (measured.window.start, measured.window.stop))
    centre, spread = centre_and_spread(steps[start:stop])
    excursion = np.cumsum(~(np.abs(measured.scores) > far))
    jumped = np.bincount(excursion, np.abs(steps - centre) > far * spread) > 0
    return measured.far_out[jumped[excursion[measured.far_out]]]


def _implied_by_peers(measured: Measured, position: int, anomalies: Anomalies) -> float | None:
    """The score that closely correlated series imply, if they are published and all are calm."""
    slopes, now = _close_peers(measured, position, anomalies.predictors.values())
    return float(np.mean(slopes * now)) if now.size and (np.abs(now) <= CALM).all() else None


def _close_peers(
    measured: Measured, position: int, among: Iterable[Measured]
) -> tuple[Floats, Floats]:
    """For each close peer that has a value there: the series' slope on it, and its score."""
    period, usual = measured.series.first + position, measured.window.usual
    peers = [
        peer
        for peer in among
        if peer.series.calendar == measured.series.calendar
        and peer.series.last >= period
        and peer is not measured
    ]
    periods = np.append(usual[usual != period], period)
    scores = _scores_in([measured, *peers], periods)
    past, now = scores[:, :-1].clip(-OUTSIDE_THE_SAMPLE, OUTSIDE_THE_SAMPLE), scores[1:, -1]
    shared = ~np.isnan(past[0] + past[1:])
    x, y = np.where(shared, past[1:], 0.0), np.where(shared, past[0], 0.0)
    xx, xy, yy = (x * x).sum(axis=1), (x * y).sum(axis=1), (y * y).sum(axis=1)
    is_close = (np.abs(xy) > CLOSE_PEER * np.sqrt(xx * yy)) & ~np.isnan(now)
    is_close &= shared.sum(axis=1) > past.shape[1] / 2
    return xy[is_close] / xx[is_close], now[is_close]


def _scores_in(members: Sequence[Measured], periods: Ints) -> Floats:
    """Of shape (members, periods)."""
    first = int(periods.min())
    values = values_between([member.series for member in members], first, int(periods.max()))
    centres, spreads, _ = np.array([member.profile for member in members]).T[:, :, None]
    return (values[:, periods - first] - centres) / spreads


def _extreme(measured: Measured, treated: Series) -> Extreme | None:
    """The largest recent value, if that or a persistent series' change is far outside."""
    window, n_usual = measured.window, measured.window.usual.size
    recent = np.arange(max(window.recent, treated.first), min(window.stop, treated.last + 1))
    periods = np.append(window.usual, recent)
    levels = np.fmax(np.abs(measured.profile.scores(treated.at(periods))), 0.0)
    if levels[n_usual:].max(initial=0.0) <= CALM:
        return None
    for sizes in (levels, np.abs(surprises(treated, periods, measured.profile)[0])):
        record, peak = sizes[:n_usual].max(initial=0.0), sizes[n_usual:].max()
        if peak > max(OUTSIDE_THE_SAMPLE, BEYOND_THE_RECORD * record):
            label = _label(treated, recent.item(sizes[n_usual:].argmax()))
            return Extreme(treated.name, label, float(peak - record))
    return None
