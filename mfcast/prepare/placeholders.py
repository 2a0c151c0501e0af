"""Values that only fill a cell: zeros, codes such as -99, and a last value carried forward.

A rule sees one cut of a series and names the periods that it doubts. `without_placeholders` asks
the rules on each day of publication, and writes their answers into the releases: a doubted value is
withdrawn on that day, and comes back on the day when later values clear it. So no verdict rests
on anything later, and everything that reads releases agrees on what is published.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.notices import Repair
from mfcast.panel.periods import Frequency, period_span
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import Series
from mfcast.panel.transforms import OF_RATIOS
from mfcast.thresholds import CHANCE_REPEAT, FEWEST_FOR_A_SPREAD, MANY_TIES, NEAR_ZERO

_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)
_RECENT = 60  # periods, by which a series' habits are judged
# Some activities truly stopped then.
_SHUTDOWN = range(period_span("2020-04")[0], period_span("2020-07")[0])


class _Spell(NamedTuple):
    """A period whose value is doubted from one day, and cleared on another."""

    period: int
    cause: str
    since: int
    until: int = END_OF_TIME + 1


def without_placeholders(series: SeriesReleases) -> tuple[SeriesReleases, list[Repair]]:
    spells = list(_spells(series))
    if not spells:
        return series, []
    kept, added = np.ones(series.periods.size, bool), []
    for period, _, since, until in spells:
        own = (series.periods == period) & (series.published <= until)
        kept &= ~own | (series.published < since)
        added.append((period, since, np.nan))
        added += [(period, until, series.values[own][-1])] * (until <= END_OF_TIME)
    mended = series.rows_where(kept).with_rows(*map(np.array, zip(*added, strict=True)))
    action = "treated as unpublished (`missing: []` keeps it)"
    repairs = [
        Repair.of(series.info.name, series.calendar.label(period), cause, action, since, until)
        for period, cause, since, until in spells
    ]
    return (mended, repairs) if mended.periods.size else (series, [])


def _spells(series: SeriesReleases) -> Iterator[_Spell]:
    suspect = set(_suspect_days(series).tolist())
    doubted: dict[int, _Spell] = {}
    may_change = False
    for day in np.unique(series.published).tolist() if suspect else ():
        if not (may_change or day in suspect):
            continue
        cut = series.levels_as_of(day, END_OF_TIME)
        found = {} if cut.is_empty else _doubted(cut)
        for period in sorted(doubted.keys() - found.keys()):
            yield doubted.pop(period)._replace(until=day)
        for period in sorted(found.keys() - doubted.keys()):
            doubted[period] = _Spell(period, found[period], day)
        may_change = bool(found) and (cut.last in found or series.has_vintages)
    yield from doubted.values()


def _suspect_days(series: SeriesReleases) -> Ints:
    """The days on which a rule may begin to doubt a value, which sound data seldom has."""
    periods, values = series.periods, series.values
    is_odd = values == 0
    if series.calendar.frequency is not Frequency.DAILY:
        following = periods.searchsorted(periods, "right").clip(max=periods.size - 1)
        is_odd[following[(values[following] == values) & (periods[following] > periods)]] = True
    if not series.has_vintages:  # where zeros or ties are common, they are data
        counts = np.cumsum(is_odd)
        earlier = np.append(np.zeros(_RECENT, int), counts)[: counts.size]
        is_odd &= counts - earlier <= MANY_TIES * _RECENT
    return series.published[is_odd | np.isin(values, _CODES)]


def _doubted(cut: Series) -> dict[int, str]:
    """The cause for each period whose value is doubted."""
    rules = {
        "a copy of the value before, in a series that does not repeat itself": _copies,
        "zero, in a series that was never near zero": _zeros,
        "a code for a missing value": _codes,
    }
    return {cut.first + at: cause for cause, rule in rules.items() for at in rule(cut).tolist()}


def _copies(cut: Series) -> Ints:
    """Repeats at the end that chance cannot explain. After half a year, they are a frozen price."""
    values = cut.values
    start = int(np.flatnonzero(values != values[-1]).max(initial=-1)) + 2
    copies = np.arange(start, values.size)
    before = values[:start][~np.isnan(values[:start])][-3 * _RECENT :]
    is_brief = 0 < copies.size <= max(cut.calendar.per_year // 2, 2)
    # It takes a long history to show that not even one tie can come from rounding.
    fewest = 2 * _RECENT if copies.size == 1 else 2 * FEWEST_FOR_A_SPREAD
    is_judged = before.size >= fewest and cut.frequency is not Frequency.DAILY
    if is_brief and is_judged and values[-1] and _chance_of(copies.size, before) < CHANCE_REPEAT:
        return copies
    return copies[:0]


def _chance_of(repeats: int, before: Floats) -> float:
    """How likely a series is to repeat its last value so many times, given how it is rounded."""
    steps = np.abs(np.diff(before))
    ties = np.flatnonzero(steps == 0)
    if (np.diff(ties) < 2 * FEWEST_FOR_A_SPREAD).any() or not steps[-FEWEST_FOR_A_SPREAD:].all():
        return 1.0
    unit = _last_digit(before[-FEWEST_FOR_A_SPREAD:])
    # Rescaling hides the unit of rounding, but values or steps then recur.
    if any(np.diff(np.sort(each)).min() < 1.5 * unit for each in (before, steps)):
        unit = max(unit, steps[steps > 0].min())
    # A normal step rounds to zero about this often, in the calmer of the last year and all years.
    rounded_away = unit / (4 * min(np.median(steps[-FEWEST_FOR_A_SPREAD:]), np.median(steps)))
    # Single ties are commoner than that, because a publisher may hold a value for one period.
    return float(max(rounded_away, ties.size / steps.size) ** repeats * (10 if repeats == 1 else 1))


def _last_digit(values: Floats) -> float:
    """The unit to which values are rounded, such as 0.01."""
    units = np.abs(values).max() * 1e-9, *(10.0 ** np.arange(-6, 10))
    multiples = values / np.array(units[1:])[:, None]
    is_whole = np.isclose(multiples, multiples.round(), rtol=1e-12, atol=0).all(axis=1)
    return float(np.max(units, where=np.append(True, is_whole), initial=0))


def _zeros(cut: Series) -> Ints:
    """Up to a year of zeros at the end, or any zero if the transform cannot take it."""
    values, transform = cut.values, cut.info.transform
    zeros, others = np.flatnonzero(values == 0), np.flatnonzero(np.abs(values) > 0)
    recent = values[others[-_RECENT:]]
    if zeros.size == 0 or recent.size < FEWEST_FOR_A_SPREAD:
        return zeros[:0]
    if np.ptp(np.sign(recent)) or np.abs(recent).min() < NEAR_ZERO * np.median(np.abs(recent)):
        return zeros[:0]
    if transform in OF_RATIOS and not cut.info.stored_as.rate:
        return zeros
    steps = np.abs(np.diff(recent))
    # A rate is cut to zero in its usual steps, and a growth rate may simply be zero.
    is_within_reach = np.mean(steps == 0) > MANY_TIES or abs(recent[-1]) <= steps.max()
    is_placeholder = zeros[0] > others[-1] and zeros.size <= max(cut.calendar.per_year, 2)
    is_shutdown = cut.calendar.end(cut.first + int(zeros[0])) in _SHUTDOWN
    return zeros if is_placeholder and not (is_within_reach or is_shutdown) else zeros[:0]


def _codes(cut: Series) -> Ints:
    """Values such as -99 that lie far beyond all the others."""
    is_code = (cut.values == np.array(_CODES)[:, None]).any(axis=0)
    if not is_code.any():
        return np.flatnonzero(is_code)
    places, others = np.flatnonzero(is_code), cut.values[~is_code & ~np.isnan(cut.values)]
    codes, lowest = cut.values[places], others.min(initial=0)
    is_far = np.where(codes < 0, lowest > codes / 4, others.max(initial=0) < codes / 4)
    # A growth rate of -99% was possible in the shutdown.
    in_shutdown = np.isin(cut.calendar.end(cut.first + places), _SHUTDOWN)
    return places[is_far & ~(in_shutdown & (np.abs(codes) < 100) & (lowest < 0))]
