"""Finding what is unusual at one origin: far-out values, crises and events.

A value is far out beyond `sample.outlier_sds` robust sds of the training window. It is then one of
four things, and treatment.py acts on the answer.

- A crisis: many predictors are far out in the same target period, as in April 2020.
- An event: the series' spikes have moved the target in several episodes, as strikes do.
- A surge: growth that is unusual, but too small to be a slip, as that of spending in 2021.
- A glitch, such as a slipped decimal point: anything else.

What a scenario assumes is meant, and so is never far out.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar, range_span
from mfcast.panel.series import Series, by_calendar, values_between
from mfcast.panel.transforms import GROWTH_RATES, Transform
from mfcast.prepare.profile import Profile, profiles, span_of, surprises
from mfcast.prepare.robust import centre_and_spread, changes
from mfcast.prepare.sample import Sample
from mfcast.prepare.week_counts import flows_of_weeks, weighted_by_count
from mfcast.thresholds import (
    BASE_CHANGE,
    CALM,
    CRISIS_SHARE,
    EVENT_EVIDENCE,
    EVENT_RESIDUAL,
    FAR_OUT,
    LARGEST_RATE,
    LARGEST_SURGE,
    SURGE_REACH,
    TIMES_THE_NEXT,
    UNFINISHED,
    YEARS_WITH_SPIKES,
)

_YEARS_OF_LAGS = 5  # what lies further before the window is taken to be out of any lag's reach
_VALUES_AT_ONCE = 200_000  # so that long daily series need little memory
# Real jumps were common then, and a file may hold too few series to show it.
_PANDEMIC = range_span("2020-02..2021-09")
_DWARFING = 8.0  # a slipped decimal point makes a spike ten times as large


class Window(NamedTuple):
    """The training window, in the periods of one calendar.

    It begins at `start`, its recent part at `recent`, and both end before `stop`. The recent
    periods are those of the period being forecast and the one before, and any others that are
    newer than the target's newest value. `usual` are those that profiles are taken over.
    """

    start: int
    recent: int
    stop: int
    usual: Ints
    far: float
    target: Calendar


@dataclass(frozen=True, eq=False)
class Measured:
    """A series beside its profile.

    Attributes
    ----------
    recent_peak
        The largest distance from the centre among the recent values, in sds.
    far_out, spikes
        The positions of the values that are far out, and the target period of each.
    """

    series: Series
    profile: Profile
    window: Window
    recent_peak: float
    far_out: Ints
    spikes: list[int]

    def position(self, period: int) -> int:
        return max(period - self.series.first, 0)

    def target_period(self, position: int) -> int:
        return self.window.target.containing(self.series.calendar.end(self.series.first + position))

    @cached_property
    def reach(self) -> int | None:
        """The last day of its newest period."""
        return None if self.series.is_empty else self.series.calendar.end(self.series.last)

    @cached_property
    def scores(self) -> Floats:
        return self.profile.scores(self.series.values)

    @cached_property
    def looks_unfinished(self) -> bool:
        """Whether it is a quantity whose newest value falls as never before, and by a third."""
        series, transform = self.series, self.series.info.modelled_as
        if not self._may_be_doubted:
            return False
        with np.errstate(all="ignore"):
            if transform in GROWTH_RATES:
                ratios = transform.ratio_of(series.values, series.calendar.per_year)
            elif transform is Transform.LEVEL and self.profile.centre > LARGEST_RATE:
                ratios = series.values / series.at(series.periods - 1)
            else:
                return False
            sizes = np.abs(np.log(ratios))
        return bool(self._ends_as_never_before(sizes) and ratios[-1] < 1 - UNFINISHED)

    @cached_property
    def has_leapt(self) -> bool:
        """Whether it is persistent, and its newest change is like that of a new base."""
        if not (self.profile.persistent and self._may_be_doubted):
            return False
        steps = changes(self.series.values)
        is_large = abs(steps[-1]) > BASE_CHANGE * centre_and_spread(steps[:-1])[1]
        return bool(is_large and self._ends_as_never_before(np.abs(steps)))

    @property
    def _may_be_doubted(self) -> bool:
        """Whether a recent value is unusual, and no setting says to keep it."""
        is_unusual = self.recent_peak > CALM
        return is_unusual and self.window.far < math.inf and not self.series.info.has_real_jumps

    def _ends_as_never_before(self, sizes: Floats) -> bool:
        """Whether the last of its moves dwarfs all the others, leaving out the pandemic."""
        sizes = np.where(in_pandemic(self.series), 0.0, sizes)
        return bool(sizes[-1] > TIMES_THE_NEXT * np.fmax.reduce(sizes[:-1], initial=0.0))


@dataclass(frozen=True, eq=False)
class Anomalies:
    """The one report of what is unusual in a target and its predictors.

    Attributes
    ----------
    panel, sample
        The data and the sample that were examined.
    far_outcomes
        The training periods whose outcome is far out, and which no event explains.
    events
        The predictors whose spikes explain the target's.
    spikes
        The far-out outcomes if they keep recurring, as a variance's do. They are then the point.
    spread
        The target's robust sd or, if it is persistent, that of its changes.
    flows
        The weekly or daily predictors that add up to the target.
    """

    panel: Panel
    sample: Sample
    target: Measured
    predictors: Mapping[str, Measured]
    far_outcomes: tuple[int, ...] = ()
    events: frozenset[str] = frozenset()
    spikes: frozenset[int] = frozenset()
    spread: float = math.inf
    flows: frozenset[str] = frozenset()
    notices: Sequence[Notice] = ()

    @classmethod
    def of(cls, panel: Panel, sample: Sample, names: Sequence[str]) -> "Anomalies":
        target = panel[panel.target]
        periods = sample.periods(target)
        first = periods.item(0) if periods.size else panel.period
        flows, notices = flows_of_weeks(target, periods, [panel[name] for name in names])
        series = [_as_modelled(panel, name, flows) for name in names]
        (profile,) = profiles([target], periods)
        outcomes, spread = surprises(target, periods, profile)
        is_far = np.abs(outcomes) > sample.far

        def without_far_outcomes(some: Sequence[Series]) -> list[Measured]:
            calm = leaving_out(sample, target.calendar, periods[is_far].tolist())
            return _measure(some, panel, calm, first)

        measured = without_far_outcomes(series)
        # A dummy may vary only in the periods that are about to be left out.
        constant = [each.series for each in measured if each.profile.spread == math.inf]
        candidates = [each for each in measured if each.profile.spread < math.inf]
        candidates += _measure(constant, panel, sample, first)
        events = _events(target.calendar, periods, outcomes, is_far, candidates)
        is_spike = _recurring(target.calendar, periods, outcomes, is_far)
        if (is_far & (is_kept := np.any([is_spike, *events.values()], axis=0))).any():
            is_far &= ~is_kept
            measured = without_far_outcomes(series)
        if is_far.any():
            (own,) = without_far_outcomes([target])
        else:
            (own,) = _against([target], [profile], _window(target.calendar, panel, sample, first))
        return cls(
            panel,
            sample,
            own,
            predictors=dict(zip(names, measured, strict=True)),
            far_outcomes=tuple(periods[is_far].tolist()),
            events=frozenset(events),
            spikes=frozenset(periods[is_spike].tolist()),
            spread=spread,
            flows=flows,
            notices=notices,
        )

    def given(self, panel: Panel) -> "Anomalies":
        """The report on other data, by the same profiles. A new outcome calls for new ones."""
        if panel[panel.target] is not self.target.series:
            return Anomalies.of(panel, self.sample, list(self.predictors))
        predictors = dict(self.predictors)
        for name, old in self.predictors.items():
            if (new := panel[name]) is not old.series and new is not self.panel[name]:
                series = _as_modelled(panel, name, self.flows)
                (predictors[name],) = _against([series], [old.profile], old.window)
        return replace(self, panel=panel, predictors=predictors)

    @property
    def many(self) -> int:
        return _many_of(len(self.predictors))

    @cached_property
    def crises(self) -> frozenset[int]:
        """The target periods in which many predictors are far out.

        The target counts as one of them for a year, since a rebound may follow. Its growth on the
        year always does: that fall is the base of a later rebound.
        """
        target, counts = self.target.series, _spike_counts(self.predictors.values())
        is_yearly, since = span_of(target.info) == "year", target.last - target.calendar.per_year
        counts.update(period for period in self.far_outcomes if is_yearly or period > since)
        return frozenset(period for period, count in counts.items() if count >= self.many)

    @property
    def is_rebounding(self) -> bool:
        """Whether the forecast is of growth on the year, from a base in a crisis."""
        target = self.target.series
        base = self.panel.period - target.calendar.per_year
        return span_of(target.info) == "year" and base in (*self.crises, *self.far_outcomes)

    @cached_property
    def lone_leaps(self) -> frozenset[str]:
        """The predictors that have leapt while most others are out, and have not."""
        leapt = [each for each in self.predictors.values() if each.has_leapt]
        alone = (each for each in leapt if self.is_witnessed(each.reach or 0))
        return frozenset(each.series.name for each in alone if len(leapt) < self.many)

    def is_witnessed(self, day: int) -> bool:
        """Whether most predictors are published up to a day, besides one that is."""
        witnesses = int(np.count_nonzero(self.reaches >= day)) - 1
        return 2 * witnesses >= max(len(self.predictors) - 1, 1)

    @cached_property
    def reaches(self) -> Ints:
        """The day up to which each predictor that has begun is published."""
        begun = (each.reach for each in self.predictors.values())
        return np.array([day for day in begun if day is not None], dtype=int)

    @cached_property
    def common_shock(self) -> float:
        """The distance, in sds, that many predictors reach in the recent periods."""
        peaks = sorted(measured.recent_peak for measured in self.predictors.values())
        return min(peaks[-self.many :], default=0.0)


def is_surge(ratio: float, sds: float, far: float = FAR_OUT) -> bool:
    """Whether a level's change by this ratio is too small to be a slip or a change of base."""
    return abs(ratio - 1) < LARGEST_SURGE and abs(sds) < SURGE_REACH * far


def in_pandemic(series: Series) -> Bools:
    ends = series.calendar.end(series.periods)
    return (_PANDEMIC[0] <= ends) & (ends <= _PANDEMIC[1])


def leaving_out(sample: Sample, calendar: Calendar, periods: Sequence[int]) -> Sample:
    """The sample with these ascending periods excluded too."""
    ranges = ranges_of(calendar, periods)
    return sample.model_copy(update={"exclude": (*sample.exclude, *ranges)}) if ranges else sample


def ranges_of(calendar: Calendar, periods: Sequence[int]) -> tuple[str, ...]:
    """Ascending periods as they are written, such as `2008Q4` and `2020Q2..2020Q3`."""
    labels = ([calendar.label(period) for period in run] for run in consecutive_runs(periods))
    return tuple(run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in labels)


def consecutive_runs(periods: Sequence[int]) -> list[list[int]]:
    runs = groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0])
    return [[period for _, period in run] for _, run in runs]


def _as_modelled(panel: Panel, name: str, flows: frozenset[str]) -> Series:
    series = panel[name]
    return weighted_by_count(series, panel[panel.target].calendar) if name in flows else series


def _many_of(n_predictors: int) -> int:
    return max(2, math.ceil(CRISIS_SHARE * n_predictors))


def _spike_counts(predictors: Iterable[Measured]) -> Counter[int]:
    return Counter(chain.from_iterable(set(each.spikes) for each in predictors if each.spikes))


def _window(calendar: Calendar, panel: Panel, sample: Sample, first: int) -> Window:
    """The training window that begins at the target period `first`, in another calendar."""
    target = panel[panel.target]
    ends = (first - 1, min(panel.period - 2, target.last), target.last, panel.period)
    before, calm, known, end = map(target.calendar.end, ends)
    start, recent = calendar.containing(before + 1), calendar.containing(calm + 1)
    usual = np.arange(start, calendar.last_ended(known) + 1)
    usual = usual[~sample.excluded(calendar, usual)]
    return Window(start, recent, calendar.containing(end) + 1, usual, sample.far, target.calendar)


def _measure(series: Sequence[Series], panel: Panel, sample: Sample, first: int) -> list[Measured]:
    measured: dict[Series, Measured] = {}
    for calendar, members in by_calendar(series).items():
        window = _window(calendar, panel, sample, first)
        size = max(_VALUES_AT_ONCE // max(1, *(member.values.size for member in members)), 1)
        for at in range(0, len(members), size):
            some = members[at : at + size]
            for each in _against(some, profiles(some, window.usual), window):
                measured[each.series] = each
    return [measured[each] for each in series]


def _against(members: list[Series], own: list[Profile], window: Window) -> Iterator[Measured]:
    """Series of one calendar against their profiles, all in one array."""
    firsts, lengths = np.array([(member.first, member.values.size) for member in members]).T
    oldest = window.start - _YEARS_OF_LAGS * members[0].calendar.per_year
    first = max(int(firsts[lengths > 0].min(initial=window.recent)), min(oldest, window.recent))
    values = values_between(members, first, max(window.stop, int((firsts + lengths).max())))
    centres, spreads, _ = np.array(own).T[:, :, None]
    sizes = np.abs((values - centres) / spreads)
    peaks = np.fmax.reduce(sizes[:, window.recent - first : window.stop - first], 1, initial=0.0)
    for row, member in zip(sizes, members, strict=True):
        if assumed := member.assumed:
            row[max(assumed.start - first, 0) : max(assumed.stop - first, 0)] = 0.0
    rows, columns = np.divmod(np.flatnonzero(sizes > window.far), values.shape[1])
    far_out = columns + first - firsts[rows]
    spikes = window.target.containing(members[0].calendar.end(columns + first)).tolist()
    bounds = pairwise(rows.searchsorted(np.arange(len(members) + 1)).tolist())
    for series, profile, peak, (a, b) in zip(members, own, peaks.tolist(), bounds, strict=True):
        yield Measured(series, profile, window, peak, far_out[a:b], spikes[a:b])


def _recurring(calendar: Calendar, periods: Ints, outcomes: Floats, is_far: Bools) -> Bools:
    """The far-out outcomes if there are some in many years, but for any that dwarfs the others."""
    years = periods[is_far] // min(calendar.per_year, 12)  # for weeks or days, runs of twelve
    if np.unique(years).size < YEARS_WITH_SPIKES:
        return np.zeros_like(is_far)
    sizes = np.abs(outcomes)
    return is_far & (sizes < _DWARFING * np.sort(sizes)[-YEARS_WITH_SPIKES])


def _events(
    calendar: Calendar, periods: Ints, outcomes: Floats, is_far: Bools, predictors: list[Measured]
) -> dict[str, Bools]:
    """By predictor, the training periods in which it explains a spike, its own or the target's.

    `outcomes` are the target's robust scores. No single series explains a crisis, although two
    series may well show the same event.
    """
    if not predictors:
        return {}
    per_year, counts = calendar.frequency.per_year, _spike_counts(predictors)
    broad = max(_many_of(len(predictors)), 3)
    crises = {period for period, count in counts.items() if count >= broad}
    eligible, far_outcomes = set(periods.tolist()) - crises, periods[is_far].tolist()
    is_eligible, found = np.isin(periods, list(eligible)), {}
    for measured in predictors:
        spikes = eligible.intersection([*measured.spikes, *far_outcomes])
        if not spikes or measured.series.frequency.per_year < per_year:
            continue
        # The user vouches for a dummy that is on now, so one earlier episode will do.
        is_vouched_for = measured.recent_peak > 0 and measured.series.is_dummy
        if is_vouched_for or max(spikes) - min(spikes) > per_year:
            x = _period_means(measured, calendar, periods) * is_eligible
            slope = x @ outcomes / (x @ x or math.inf)
            fits = np.isin(periods, list(spikes)) & (np.abs(outcomes - slope * x) < EVENT_RESIDUAL)
            products, squares = np.sign(slope) * (x * outcomes)[fits], x[fits] ** 2
            if fits.any() and not is_vouched_for:  # one coincidence must never count
                episodes = np.append(0, np.cumsum(np.diff(periods[fits]) > per_year))
                others = episodes != np.bincount(episodes, products).argmax()
                products, squares = products[others], squares[others]
            if products.sum() > EVENT_EVIDENCE * math.sqrt(squares.sum()):
                found[measured.series.name] = fits
    return found


def _period_means(measured: Measured, calendar: Calendar, periods: Ints) -> Floats:
    """The mean score in each target period; zero where there is none."""
    series, since = measured.series, measured.position(measured.window.start)
    places = calendar.containing(series.calendar.end(series.periods[since:])) - periods[0]
    scores = measured.scores[since:]
    known = (places >= 0) & ~np.isnan(scores)
    size = int(periods[-1] - periods[0]) + 1
    sums = np.bincount(places[known], scores[known], size)
    return (sums / np.bincount(places[known], minlength=size).clip(1))[periods - periods[0]]
