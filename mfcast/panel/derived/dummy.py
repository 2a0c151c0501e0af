"""Dummies: series that are 1 in some periods and 0 in the rest, and are known in advance."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mfcast.errors import ConfigError
from mfcast.panel.periods import (
    BY_MONTHS,
    Calendar,
    DayCalendar,
    MonthCalendar,
    month_of,
    period_span,
    range_span,
    today,
)
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import SeriesInfo

_YEARS_AHEAD = 5


def dummy_releases(info: SeriesInfo, periods: Sequence[str], first_day: int) -> SeriesReleases:
    """From `first_day`, when all of it is published, to some years after today.

    Its frequency is that of the written `periods`.
    """
    last_day = period_span(str(1970 + month_of(today()) // 12 + _YEARS_AHEAD))[1]
    calendar = _calendar(periods, first_day, last_day)
    ordinals = np.arange(calendar.containing(first_day), calendar.containing(last_day) + 1)
    ends, values = calendar.end(ordinals), np.zeros(ordinals.size)
    for first, last in map(range_span, periods):
        values[(ends >= first) & (ends <= last)] = 1
    if not values.any():
        cause = (
            f"the dummy is never 1 from {calendar.label(int(ordinals[0]))}, when the data begins."
        )
        raise ConfigError(cause, fix="correct its periods.")
    info = replace(info, known_in_advance=True)
    return SeriesReleases(info, calendar, ordinals, np.full(ordinals.size, first_day), values)


def _calendar(periods: Sequence[str], first_day: int, last_day: int) -> Calendar:
    spans = np.array([period_span(end) for text in periods for end in text.split("..")])
    if (spans[:, 0] == spans[:, 1]).any():
        return DayCalendar(np.arange(first_day, last_day + 1))
    # The longest periods in which every written one begins and ends.
    edges = month_of(spans + np.array([0, 1])).ravel()
    months = next(length for length in BY_MONTHS if not ((edges - edges[0]) % length).any())
    return MonthCalendar(BY_MONTHS[months], int(edges[0] % months) + 1)
