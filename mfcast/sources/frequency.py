"""Detecting a series' frequency from its dates."""

import numpy as np

from mfcast.arrays import Floats, Ints, distinct
from mfcast.notices import Repair, tell, warn
from mfcast.panel.periods import (
    BY_MONTHS,
    Calendar,
    Frequency,
    MonthCalendar,
    WeekCalendar,
    calendar_for,
    month_of,
    weekday,
)
from mfcast.sources.observations import Observations

# With fewer dates than this, uneven spacing may just be missing values, so it only gets a warning.
_ENOUGH_DATES = 5
_FEWEST_SPANS = 6
_SET_FREQUENCY = "set `frequency` in the source or its catalog"
IF_CHANGES = "if each value holds until the next row, set `dated_by: change`"


def settle_frequency(
    series: Observations, stated: Frequency | None
) -> tuple[Observations, Frequency]:
    """The series and its frequency, stated or detected.

    Rows at another frequency, such as annual totals among quarters, are dropped.
    """
    series = _one_spelling(series, stated)
    name, first = series.name, series.known.argmax()
    written = BY_MONTHS.get(int(series.months[series.known].min()))
    if stated and written and stated.per_year > written.per_year:
        cause = f"{name} is said to be {stated}, but is dated by {written.noun}."
        raise series.fault(first, cause, "correct `frequency` in the source or its catalog.")
    if stated:
        return series, stated
    days = distinct(series.days[series.known])
    # With one value, the dates of its empty cells are all that is left to go by.
    frequency = _nearest_frequency(days) or written or _nearest_frequency(distinct(series.days))
    if frequency is None:
        cause = f"{name} has only one date, which does not show its frequency."
        fix = f"check its name, write the period as 2019Q4 or 2019-11, or {_SET_FREQUENCY}."
        raise series.fault(first, cause, fix)
    are_enough = days.size >= _ENOUGH_DATES
    if frequency is Frequency.MONTHLY and are_enough and (step := _months_apart(days)) in (2, 4):
        text = (
            f"given only every {step} months, which is no frequency here, so read as monthly "
            "with gaps; a transform other than level, log or yoy leaves no values"
        )
        warn(text, name)
    elif not (frequency is written or _is_regular(days, frequency)):
        if are_enough:
            cause = (
                f"the dates of {name} fit no frequency: they are typically "
                f"{np.median(np.diff(days)):.0f} days apart, and seldom in consecutive "
                f"{frequency.noun}s."
            )
            fix = f"{IF_CHANGES}; otherwise {_SET_FREQUENCY}."
            raise series.fault(first, cause, fix, ("dated_by",))
        text = f"too few values to be sure of the frequency, so read as {frequency}"
        warn(f"{text} ({_SET_FREQUENCY})", name)
    return series, frequency


def each_frequency(series: Observations) -> dict[Frequency, Observations]:
    """Split a series by how its dates are written: as days or months, as quarters, or as years."""
    lengths = np.maximum(series.months, 1)
    return {BY_MONTHS[own]: series.rows(lengths == own) for own in np.unique(lengths[series.known])}


@np.errstate(all="ignore")  # steps between the largest floats are infinite
def as_slower(
    series: Observations, frequency: Frequency, first_month: int
) -> tuple[Observations, Frequency] | None:
    """The years or quarters of which a series was made, by repeating or joining their values.

    Its other rows say nothing new, and would show a backtest each value before it was published.
    """
    if frequency not in (Frequency.MONTHLY, Frequency.QUARTERLY):
        return None
    calendar, known = MonthCalendar(frequency, first_month), np.flatnonzero(series.known)
    periods = calendar.containing(series.days)
    if series.published is not None:
        known = known[np.argsort(series.published[known], kind="stable")]
    first = int(periods[known].min())
    values = np.full(periods[known].max() - first + 1, np.nan)
    values[periods[known] - first] = series.values[known]
    for slower in (Frequency.ANNUAL, Frequency.QUARTERLY):
        span = frequency.per(slower)
        if span > 1 and (found := _original_rows(values, span)):
            at, how = found
            cause = f"{how} within every {slower.noun}"
            action = f"read as {slower} (`frequency: {frequency}` keeps every row)"
            tell(Repair.of(series.name, "", cause, action))
            return series.rows((periods - first) % span == at), slower
    return None


def _original_rows(values: Floats, span: int) -> tuple[int, str] | None:
    """The place in each `span` of values at which all their steps, or all their bends, happen."""
    if values.size < _FEWEST_SPANS * span:
        return None
    steps = np.diff(values, prepend=np.nan)
    bends = np.diff(steps, append=np.nan)
    # Rounding bends a straight line a little.
    for how, moves, share in (("constant", steps, 0.0), ("a straight line", bends, 0.1)):
        known = np.flatnonzero(~np.isnan(moves))
        sizes, places = np.abs(moves[known]), known % span
        counts = np.bincount(places, minlength=span)
        if counts.min() < _FEWEST_SPANS - 1:
            continue
        means = np.bincount(places, sizes) / counts
        at = int(means.argmax())
        own = sizes[places == at]
        # A rate or a price that is set moves on few of the occasions on which it could.
        is_moving = np.mean(own > 1e-9 * np.nanmax(np.abs(values))) > 0.8
        if is_moving and np.delete(means, at).max() <= share * np.median(own):
            return at, how
    return None


def periods_of(calendar: Calendar, days: Ints) -> Ints:
    """The period of each date. A weekly date that a holiday moved goes to the nearest week."""
    return calendar.containing(days - 3 if isinstance(calendar, WeekCalendar) else days)


def _one_spelling(series: Observations, stated: Frequency | None) -> Observations:
    """If a series mixes years, quarters and months, keep the stated frequency, else the highest."""
    if (series.months == series.months[0]).all():
        return series
    parts = each_frequency(series)
    if stated in parts:
        return parts[stated]
    highest, *others = parts
    for other in others:
        text = f"dated at several frequencies, so the {other} values are left out"
        warn(f"{text} ({_SET_FREQUENCY} to choose)", series.name)
    return parts[highest]


def _nearest_frequency(days: Ints) -> Frequency | None:
    if days.size < 2:
        return None
    # Use the lower quartile of the gaps, because missing values can only lengthen them.
    gaps = np.sort(np.diff(days))
    short_gap = gaps[gaps.size // 4]
    if short_gap <= 4:
        return Frequency.DAILY
    if short_gap <= 24:
        return Frequency.WEEKLY
    step = _months_apart(days)
    return next(name for months, name in BY_MONTHS.items() if step % months == 0)


def _months_apart(days: Ints) -> int:
    """The longest step in months on which all the dates lie."""
    return int(np.gcd.reduce(np.diff(month_of(days)))) or 1


def _is_regular(days: Ints, frequency: Frequency) -> bool:
    """Whether enough of the dates fall in consecutive periods."""
    if days.size < 2:
        return False
    if frequency is Frequency.DAILY:
        return bool(np.mean(np.diff(days) == 1) >= 0.2)
    calendar = calendar_for(frequency, days)
    if isinstance(calendar, WeekCalendar) and 2 * np.bincount(weekday(days)).max() < days.size:
        return False
    steps = np.diff(periods_of(calendar, days))
    return bool(np.count_nonzero(steps == 1) / steps.size >= 0.2)
