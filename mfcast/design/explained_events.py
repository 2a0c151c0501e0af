"""Spikes that are the point: a strike that shows in a predictor, and in the target each time."""

import math
from collections.abc import Sequence

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.distances import Distances
from mfcast.panel.periods import Calendar

_LARGEST_RESIDUAL = 4.0  # in robust sds of the target
_LEAST_EVIDENCE = 3.0  # a t-statistic, which leaves out the largest episode
_BROAD_SHOCK = 0.25  # of the predictors; such a period is a crisis, which no one series explains


def explained_events(
    calendar: Calendar, periods: Ints, outcomes: Floats, predictors: Sequence[Distances], far: float
) -> dict[str, Bools]:
    """By predictor, the training `periods` in which it explains an extreme event.

    An event is a period in which the predictor or the outcome (a robust score) lies beyond `far`.
    The predictor explains it if one slope fits it and ordinary periods alike, and that slope is
    confirmed in episodes more than a year apart. So one coincidence never counts.
    """
    far_outcomes, per_year = np.abs(outcomes) > far, calendar.frequency.per_year
    fast = [one for one in predictors if one.series.frequency.per_year >= per_year]
    spiking = {one.series.name: _spikes(one, calendar, periods, far) for one in fast}
    counts = sum(spikes for spikes in spiking.values() if spikes is not None)
    ordinary = np.full(periods.size, True) & (counts <= max(2, _BROAD_SHOCK * len(fast)))
    explained = {}
    for one in fast:
        spikes = spiking[one.series.name]
        if spikes is None and not far_outcomes.any():
            continue
        events = ordinary & (far_outcomes if spikes is None else far_outcomes | spikes)
        if not events.any() or not (np.ptp(periods[events]) > per_year or _is_on_again(one)):
            continue
        x = _period_means(one, calendar, periods) * ordinary
        slope = x @ outcomes / (x @ x or math.inf)
        events &= np.abs(outcomes - slope * x) < _LARGEST_RESIDUAL
        episodes = np.cumsum(np.diff(periods[events], prepend=periods[0]) > per_year)
        products = np.bincount(episodes, np.sign(slope) * (x * outcomes)[events])
        squares = np.bincount(episodes, x[events] ** 2)
        if events.any() and not _is_on_again(one):
            products, squares = (np.delete(a, products.argmax()) for a in (products, squares))
        if products.sum() > _LEAST_EVIDENCE * math.sqrt(squares.sum()):
            explained[one.series.name] = events
    return explained


def _spikes(one: Distances, calendar: Calendar, periods: Ints, far: float) -> Bools | None:
    """Which target periods hold a value beyond `far`; None if the series has none."""
    if one.window_peak <= far:
        return None
    days = one.series.calendar.end(one.periods_beyond(far))
    return (periods[:, None] == calendar.containing(days)).any(axis=1)


def _is_on_again(one: Distances) -> bool:
    """Whether it is a dummy that is on now. Its user vouches for it, so one episode will do."""
    values = one.series.values
    return one.recent_peak > 0 and bool(((values == 0) | (values == 1)).all())


def _period_means(one: Distances, calendar: Calendar, periods: Ints) -> Floats:
    """The mean score in each target period; zero where there is none."""
    since = one.window.start  # what is older lies before the first of the periods
    own = calendar.containing(one.series.calendar.end(one.series.periods[since:])) - periods[0]
    scores = one.scores[since:]
    known = (own >= 0) & ~np.isnan(scores)
    size = int(np.ptp(periods)) + 1
    sums = np.bincount(own[known], scores[known], size)
    return (sums / np.bincount(own[known], minlength=size).clip(1))[periods - periods[0]]
