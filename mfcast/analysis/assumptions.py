"""From what a scenario says, such as "oil is 20% up for six months", to values and Releases."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mfcast.config.outlook import AssumedValue
from mfcast.design.lagged.edge import OwnPast
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import ConfigError, KeyPath, NotationError, suggest
from mfcast.notices import Notice, Topic
from mfcast.panel.derived.formula import Formula
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import MonthCalendar, range_span
from mfcast.panel.releases import END_OF_TIME, Releases, SeriesReleases
from mfcast.panel.transforms import OF_RATIOS, StoredAs
from mfcast.prepare.robust import centre_and_spread
from mfcast.prepare.sample import Sample, periods_in_range
from mfcast.thresholds import ASSUMPTION_FAR_OUT

_FORM = "write SERIES:PERIOD=VALUE, such as PAYEMS:2019-11=152000 or oil:2026Q1..2026Q2=+20%."
_MOST_YEARS = 30
_YEARS_OF_HISTORY = 15
_LIKE_A_RATE = 0.1  # a level this far below the lowest of five years is taken for a growth rate


class Assumption(NamedTuple):
    """As it was written. `key` is its place in the config, if it has one."""

    series: str
    periods: str
    value: str
    key: KeyPath = ()

    @classmethod
    def parse(cls, text: str) -> "Assumption":
        match = re.fullmatch(r"(.+):([^:=]+)=([^:=]+)", text)
        if match is None:
            raise ConfigError(f"`{text}` is not an assumption.", fix=_FORM)
        series, periods, value = (part.strip() for part in match.groups())
        try:
            AssumedValue.parse(value)
            range_span(periods)
        except NotationError as error:
            raise ConfigError(f"in `{text}`, {error.cause}", fix=error.fix) from None
        return cls(series, periods, value)

    def error(self, cause: str, fix: str) -> ConfigError:
        return ConfigError(cause, fix=fix, key=self.key)


def with_assumed(releases: Releases, assumed: Sequence[SeriesReleases], day: int) -> Releases:
    """The data with assumed series in it, and in all that is derived from them.

    Assumed sales reach `sales / cpi` with prices at their own forecast. Prices themselves stay
    unpublished.
    """
    given, reach = {series.info.name: series for series in assumed}, dict[str, int]()
    for derived in releases.values():
        roots = derived.info.made_from if isinstance(derived.recipe, Formula) else ()
        ends = [given[n].calendar.end(int(given[n].periods[-1])) for n in roots if n in given]
        for name in (name for name in roots if ends and name not in given):
            reach[name] = max([*ends, reach.get(name, -END_OF_TIME)])
    filled = [_extrapolated(releases[name], end, day) for name, end in reach.items()]
    data = releases.assuming([*assumed, *filled], day)

    def final(name: str) -> SeriesReleases:
        return releases[name] if name in reach else data[name]

    return Releases(map(final, data), map(final, data.hidden))


def _extrapolated(series: SeriesReleases, end: int, day: int) -> SeriesReleases:
    """With its autoregression's forecasts up to the day `end`, as if they were published."""
    cut = series.as_of(day, END_OF_TIME)
    first = max(cut.first, cut.last - _YEARS_OF_HISTORY * cut.calendar.per_year)
    filler = OwnPast(cut.calendar, first, Sample(), LagSettings())
    periods = range(cut.last + 1, cut.calendar.containing(end) + 1)
    means = {period: view[0] for period in periods if (view := filler.expect(cut, period))}
    known = TargetPath.as_of(replace(series, unadjusted=None), day)
    path = known.continued(means, as_adjusted=True)
    values = np.array([path.as_published(period) for period in means], dtype=float)
    return series.with_values(np.array([*means], dtype=int), values, day)


class AssumedSeries:
    """One series under a scenario: `values` by period, which `releases` publishes on the day.

    `given` has the assumption behind each period that was not filled in on the way. `used` are the
    assumptions that gave any value, and `notices` say what became of the rest.
    """

    def __init__(self, name: str, data: Releases, written: Sequence[Assumption], day: int) -> None:
        assumptions = [assumption for assumption in written if assumption.series == name]
        if name not in data:
            cause = f"there is no series `{name}` to assume."
            raise ConfigError(cause, fix=suggest(name, data), key=assumptions[0].key[:-1])
        self.name, self._real, self._day = name, (real := data[name]), day
        self.notices, self.used = list[Notice](), list[Assumption]()
        self.values, self.given = dict[int, float](), dict[int, Assumption]()
        self._levels = real.levels_as_of(day)
        self._published = set(real.periods[real.current_on(day)].tolist())
        ranges = [(assumption, self._periods(assumption)) for assumption in assumptions]
        first = min(periods.start for _, periods in ranges)
        self._before = TargetPath.as_of(replace(real, unadjusted=None), day, first)
        for assumption, periods in ranges:
            self._add(assumption, periods)
        self._fill_gaps()
        assumed, values = np.array([*self.values], dtype=int), np.array([*self.values.values()])
        self.releases = real.with_values(assumed, values, day) if self.values else real

    def rows(self) -> Iterator[tuple[object, ...]]:
        """Each value before and after the transform. One that is far out adds a notice."""
        periods, calendar = np.array(sorted(self.values), dtype=np.int64), self._real.calendar
        cut, real = self.releases.as_of(self._day), self._real.as_of(self._day).values
        values = cut.at(cut.calendar.containing(calendar.end(periods)))
        centre, spread = centre_and_spread(real) if real.size else (0.0, np.inf)
        for period, value in zip(periods.tolist(), values.tolist(), strict=True):
            assumption, label = self.given.get(period), calendar.label(period)
            if assumption and np.isnan(value):
                cause = f"the transform `{cut.info.transform}` gives no {self.name} in {label}."
                raise assumption.error(cause, "assume the periods before it too.")
            is_far_out = abs(value - centre) > ASSUMPTION_FAR_OUT * spread
            if assumption and is_far_out and not assumption.value.endswith("%"):
                self._warn(assumption, f"is far out; {self._in_which_units()}")
            written = assumption.value if assumption else ""
            yield self.name, label, self.values[period], value, cut.info.transformed_unit, written

    def _periods(self, assumption: Assumption) -> range:
        calendar = self._real.calendar
        periods = periods_in_range(calendar, assumption.periods)
        if not periods:
            cause = f"`{assumption.periods}` holds no {calendar.frequency.noun} of {self.name}."
            raise assumption.error(cause, "widen the range.")
        if periods[-1] - calendar.containing(self._day) > _MOST_YEARS * calendar.per_year:
            cause = f"`{assumption.periods}` ends more than {_MOST_YEARS} years ahead."
            raise assumption.error(cause, "check its year.")
        return periods

    def _add(self, given: Assumption, periods: range) -> None:
        calendar, value = self._real.calendar, AssumedValue.parse(given.value)
        for period in set(periods) & self.given.keys():
            cause = f"{self.name} is assumed twice for {calendar.label(period)}."
            fix = "give each period one value, and put the other in another scenario."
            raise given.error(cause, fix)
        if not value.is_change and self._looks_like_a_rate(value.number):
            as_change = f"write {value.number:+g}% for a change, or {self._in_which_units()}"
            self._warn(given, f"looks like a growth rate, and is left out; {as_change}")
            return
        newest = max(self._published, default=periods.start - 1)
        kept = [p for p in periods if p > newest] if len(periods) > 1 else list(periods)
        start = f"the first {calendar.frequency.noun} to come is {calendar.label(newest + 1)}"
        if len(kept) < len(periods):
            self._warn(given, f"covers published values, which are kept; {start}, so start there")
        elif kept[0] in self._published:
            self._warn(given, f"replaces a published value; unless you mean a revision, {start}")
        levels = self._changed(given, value.number, kept) if value.is_change else None
        self.values |= levels or dict.fromkeys(kept, value.number)
        self.given |= dict.fromkeys(kept, given)
        self.used += [given] if kept else []

    def _changed(self, given: Assumption, percent: float, periods: list[int]) -> dict[int, float]:
        """The newest level before the scenario, changed, in each period's own season."""
        levels, stored_as = self._before.adjusted, self._real.info.stored_as
        why_not = None
        if stored_as is not StoredAs.LEVEL:
            why_not = f"it is stored as `{stored_as}`"
        elif levels.is_empty or levels.values[-1] <= 0:
            why_not = "it has no positive value to start from"
        elif percent <= -100:
            why_not = "nothing would be left"
        if why_not:
            cause = f"{self.name} cannot change by {given.value}, because {why_not}."
            raise given.error(cause, "give its value, in the data's units.")
        return self._in_season(float(levels.values[-1]) * (1 + percent / 100), periods)

    def _in_season(self, level: float, periods: Sequence[int]) -> dict[int, float]:
        path = self._before.with_levels(dict.fromkeys(periods, np.float64(level)))
        return {period: float(path.values("level", period)) for period in periods}

    def _fill_gaps(self) -> None:
        """Where a transform needs them, the periods on the way to an assumed one get values.

        The series stays as it is until a change, and moves evenly to a value.
        """
        known, info = self._levels, self._real.info
        needs_none = not info.transform.reach(1) and isinstance(known.calendar, MonthCalendar)
        if known.is_empty or needs_none or info.stored_as is StoredAs.YEAR_TO_DATE:
            return
        last, level = max(self._published), float(known.values[-1])
        for period in sorted(p for p in self.values if p > last):
            gap, is_first = range(last + 1, period), last in self._published
            if not self.given[period].value.endswith("%"):
                line = np.linspace(level, self.values[period], len(gap) + 2)[1:-1]
                self.values |= zip(gap, line.tolist(), strict=True)
            elif is_first and self._before.seasons:
                self.values |= self._in_season(float(self._before.adjusted.values[-1]), gap)
            else:
                self.values |= dict.fromkeys(gap, level)
            last, level = period, self.values[period]

    def _looks_like_a_rate(self, number: float) -> bool:
        info, levels = self._real.info, self._levels
        if info.stored_as is not StoredAs.LEVEL or info.transform not in OF_RATIOS:
            return False
        recent = levels.values[-5 * levels.calendar.per_year :]
        lowest = float(np.nanmin(recent)) if recent.size else 0.0
        return lowest > 0 and number < _LIKE_A_RATE * lowest

    def _in_which_units(self) -> str:
        newest = f"the newest is {self._levels.values[-1]:.10g}"
        return f"give values in the data's units, before the transform ({newest})"

    def _warn(self, given: Assumption, text: str) -> None:
        text = f"{self.name}:{given.periods}={given.value} {text}"
        self.notices.append(Notice(Topic.ASSUMED, text))
