"""Spikes that are the point: a strike that shows in a predictor, and in the target each time."""

import math
from collections import Counter
from collections.abc import Sequence, Set
from functools import partial
from itertools import chain

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.distances import MeasuredSeries
from mfcast.panel.periods import Calendar

_LARGEST_RESIDUAL = 4.0  # in robust sds of the target
_LEAST_EVIDENCE = 3.0  # a t-statistic, which leaves out the largest episode
_BROAD_SHOCK = 0.25  # of the predictors; such a period is a crisis, which no one series explains


def explained_events(
    calendar: Calendar,
    periods: Ints,
    outcomes: Floats,
    predictors: Sequence[MeasuredSeries],
    far: float,
) -> dict[str, Bools]:
    """By predictor, the training `periods` in which it explains an extreme event.

    An event is a period in which the predictor or the outcome (a robust score) lies beyond `far`.
    The predictor explains it if one slope fits it and ordinary periods alike, and that slope is
    confirmed in episodes more than a year apart. So one coincidence never counts.
    """
    per_year, training = calendar.frequency.per_year, set(periods.tolist())
    fast = [one for one in predictors if one.calendar.frequency.per_year >= per_year]
    spiking = {one: training.intersection(one.spikes) for one in fast if one.spikes}
    counts, broad = Counter(chain(*spiking.values())), max(2, _BROAD_SHOCK * len(fast))
    crises = frozenset(period for period, count in counts.items() if count > broad)
    far_outcomes = set(periods[np.abs(outcomes) > far].tolist())
    given, explained = (periods.tobytes(), outcomes.tobytes(), crises, far), {}

    def explains(one: MeasuredSeries) -> Bools | None:
        events = far_outcomes.union(spiking.get(one, ())) - crises
        if not events or not (max(events) - min(events) > per_year or _is_on_again(one)):
            return None
        x = _period_means(one, calendar, periods) * ~_among(periods, crises)
        return _confirmed(one, x, outcomes, _among(periods, events), periods, per_year)

    for one in fast if far_outcomes else filter(spiking.get, spiking):
        if (found := one.latest.get("explains", given, partial(explains, one))) is not None:
            explained[one.name] = found
    return explained


def _confirmed(
    one: MeasuredSeries, x: Floats, outcomes: Floats, events: Bools, periods: Ints, per_year: int
) -> Bools | None:
    """The events that the slope on `x` fits; None if they are too little evidence for it."""
    slope = x @ outcomes / (x @ x or math.inf)
    events &= np.abs(outcomes - slope * x) < _LARGEST_RESIDUAL
    products, squares = np.sign(slope) * (x * outcomes)[events], x[events] ** 2
    if events.any() and not _is_on_again(one):
        when = periods[events]
        episodes = np.append(0, np.cumsum(when[1:] - when[:-1] > per_year))
        others = episodes != np.bincount(episodes, products).argmax()
        products, squares = products[others], squares[others]
    return events if products.sum() > _LEAST_EVIDENCE * math.sqrt(squares.sum()) else None


def _among(periods: Ints, some: Set[int]) -> Bools:
    marked = np.zeros(periods.size, dtype=bool)
    marked[periods.searchsorted(list(some))] = True
    return marked


def _is_on_again(one: MeasuredSeries) -> bool:
    """Whether it is a dummy that is on now. Its user vouches for it, so one episode will do."""
    return one.recent_peak > 0 and one.is_dummy


def _period_means(one: MeasuredSeries, calendar: Calendar, periods: Ints) -> Floats:
    """The mean score in each target period; zero where there is none."""
    since = one.window.start  # what is older lies before the first of the periods
    own = calendar.containing(one.calendar.end(one.periods[since:])) - periods[0]
    scores = (one.values[since:] - one.centre) / one.spread
    known = (own >= 0) & ~np.isnan(scores)
    size = int(periods[-1] - periods[0]) + 1
    sums = np.bincount(own[known], scores[known], size)
    return (sums / np.bincount(own[known], minlength=size).clip(1))[periods - periods[0]]
