"""Repairing the data where it leaves no real doubt. A stated setting always wins.

No forecast depends on a repair that later data would be needed to make. Placeholders are judged day
by day. How a series is stored is read from its first years, and a guessed transform applies from
the day on which the trend had become plain.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from mfcast.notices import Doubt, Notice, Repair
from mfcast.panel.periods import MONTHS_IN_WORDS, Frequency, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.panel.series import Series
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.prepare.forms import growth_in_percent, month_of_reset, named_index, plainly_trends
from mfcast.prepare.placeholders import without_placeholders
from mfcast.prepare.week_counts import count_of_weeks
from mfcast.thresholds import YEARS_OF_A_TARGETS_TREND

_NEVER = END_OF_TIME + 1
_OPENING_YEARS, _YEARS_OF_A_TREND = 5, 4
_YEARS_FOR_THE_CALENDAR = 6  # by then, seasonal adjustment has looked for calendar effects
_FEWEST_FOR_A_TREND = 24  # values


@np.errstate(all="ignore")  # steps between the largest floats are infinite
def repaired(releases: Releases, targets: Collection[str], notices: list[Notice]) -> Releases:
    """The releases as models should read them. Each repair joins the `notices`."""
    mended = []
    for series in (*releases.values(), *releases.hidden.values()):
        if series.recipe or series.info.known_in_advance or series.periods.size == 0:
            continue
        new = series
        if "missing" not in series.info.stated:
            new, repairs = without_placeholders(series)
            notices += repairs
        new = _as_stored(new, notices)
        mended += [new] * (new is not series)
    releases = releases.replacing(mended)
    derived = [series for series in releases.values() if series.recipe and series.periods.size]
    releases = releases.replacing(_as_stored(series, notices) for series in derived)
    releases = releases.replacing(_with_transforms(releases, targets, notices))
    counts = _week_counts(releases, targets, notices)
    return Releases([*releases.values(), *counts], releases.hidden.values())


def _week_counts(
    releases: Releases, targets: Collection[str], notices: list[Notice]
) -> Iterator[SeriesReleases]:
    """A sum of weeks is larger in a month of five, so the models are given that number.

    They are not if seasonal adjustment removes it, as a calendar effect.
    """
    weekly = [each for each in releases.values() if each.calendar.frequency is Frequency.WEEKLY]
    for name in targets if weekly else ():
        if name not in releases or not isinstance(releases[name].calendar, MonthCalendar):
            continue
        target = releases[name]
        day = _opening(target, _YEARS_FOR_THE_CALENDAR * target.calendar.per_year)[0]
        cuts = [series.flows_as_of(day) for series in weekly]
        if count := count_of_weeks(target.transformed(target.adjusted_as_of(day)), cuts, day):
            cause, action = f"{name} moves with that number", "added as a predictor"
            notices.append(Repair.of(count.info.name, "", cause, action, day))
            yield count


def _as_stored(series: SeriesReleases, notices: list[Notice]) -> SeriesReleases:
    """Recognise an index on the previous year or period, and sums since the year began."""
    info, calendar = series.info, series.calendar
    is_open = "stored_as" not in info.stated
    if not (is_open or info.stored_as is StoredAs.YEAR_TO_DATE):
        return series
    opening = _opening(series, _OPENING_YEARS * calendar.per_year)[1]
    if opening.is_empty:
        return series
    if is_open and (index := named_index(opening)):
        if not index.allows(info.transform):
            cause = f"{info.name} is an index of growth already, so `{info.transform}` is wrong."
            settles = (
                f"{{stored_as: {index}, transform: level}}; if it is not, {{stored_as: level}}"
            )
            notices.append(Doubt.of(info.name, cause, f"under data.series, give it {settles}."))
            return series
        cause = "its name says that it is an index of growth"
        notices.append(Repair.of(info.name, "", cause, f"read as `stored_as: {index}`"))
        return replace(series, info=replace(info, stored_as=index))
    month = month_of_reset(opening)
    if month is None or not isinstance(calendar, MonthCalendar):
        return series
    is_fiscal, start = month != calendar.first_month, MONTHS_IN_WORDS[month - 1]
    if is_fiscal and "year_starts" in info.stated:
        cause = f"{info.name} holds sums that start again each {start.title()}."
        fix = f"give it {{year_starts: {start}}}, or {{stored_as: level}} to keep the sums."
        notices.append(Doubt.of(info.name, cause, f"under data.series, {fix}"))
        return series
    if not (is_open or is_fiscal):
        return series
    cause = f"sums since the year began, in {start.title()}"
    notices.append(Repair.of(info.name, "", cause, "undone, as by `stored_as: year_to_date`"))
    info = replace(info, stored_as=StoredAs.YEAR_TO_DATE)
    return replace(series, info=info, calendar=MonthCalendar(calendar.frequency, month))


def _opening(series: SeriesReleases, count: int) -> tuple[int, Series]:
    """The day by which the first `count` periods were out, and their values on that day."""
    stop = int(series.periods[0]) + count
    day = int(series.published[series.periods >= min(stop - 1, series.periods[-1])].min())
    return day, series.levels_as_of(day, stop)


def _with_transforms(
    releases: Releases, targets: Collection[str], notices: list[Notice]
) -> Iterator[SeriesReleases]:
    """Take the growth of each quantity that has no transform, as `init --from` would.

    That ends once a target whose level is asked for plainly trends, as levels explain that best.
    """
    wanted = [releases[name] for name in targets if name in releases]
    levels = (target for target in wanted if target.info.modelled_as is Transform.LEVEL)
    days = (_trend_seen_on(level, False) for level in levels if "transform" in level.info.stated)
    until = min(days, default=_NEVER)
    for name, series in releases.items():
        info, is_target = series.info, name in targets
        if "transform" in info.stated or info.stored_as.rate or info.known_in_advance:
            continue
        if (since := _trend_seen_on(series, is_target)) >= until:
            continue
        growth = growth_in_percent(series.calendar.frequency) if is_target else Transform.LOG_DIFF
        cause, action = "it trends, and has no `transform`", f"modelled as `{growth}`"
        notices.append(Repair.of(name, "", cause, action, since, until))
        if until == _NEVER:
            info = replace(info, transform=growth, earlier_guesses=((since, info.transform),))
        else:
            info = replace(info, earlier_guesses=((since, info.transform), (until, growth)))
        yield replace(series, info=info)


def _trend_seen_on(series: SeriesReleases, is_target: bool) -> int:
    """The first day on which its opening years plainly trend, trying ever longer openings."""
    years = YEARS_OF_A_TARGETS_TREND if is_target else _YEARS_OF_A_TREND
    count = max(years * series.calendar.per_year, _FEWEST_FOR_A_TREND)
    while series.periods.size and count <= np.ptp(series.periods) + 1:
        day, opening = _opening(series, count)
        flows = series.adjusted_as_of(day, opening.last + 1)
        if flows.values.size >= _FEWEST_FOR_A_TREND and plainly_trends(flows, is_target):
            return day
        count += count // 2 if is_target else count
    return _NEVER
