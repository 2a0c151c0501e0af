"""A target's published values continued by draws, and every measure of that one path."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from mfcast.panel.periods import Calendar, Frequency, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.seasonal import Seasons, publishers_seasons, seasonally_adjusted, seasons_of
from mfcast.panel.series import Series, SeriesInfo
from mfcast.panel.transforms import (
    GROWTH_RATES,
    Earlier,
    StoredAs,
    Transform,
    Values,
    periods_a_year,
    year_before,
)
from mfcast.thresholds import NEW_BASE

# The measures in which a path can be told. `TargetPath` has their formulas.
Measure = Literal["level", "diff", "pct", "pct_annualized", "yoy", "annual", "annual_mean"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
GROWTH_MEASURES = ("pct", "pct_annualized", "yoy", "annual")
YEARLY_MEASURES = ("annual", "annual_mean")
# Ends the name of a measure of the seasonally adjusted values. The others are as published.
ADJUSTED = "_adjusted"

_UNKNOWN = np.float64("nan")
_YEARS_POSITIVE = 10


def modelled_measure(info: SeriesInfo) -> str:
    """The name of what the models forecast, such as `log_diff` or `pct_adjusted`."""
    return f"{info.modelled_as}{ADJUSTED * bool(info.adjusted_by)}"


def periods_spanned(measure: str | None, calendar: Calendar) -> int:
    """How many periods one figure covers: a year's for a yearly measure, and else one."""
    return calendar.per_year if measure in YEARLY_MEASURES else 1


def is_growth(measure: str) -> bool:
    return measure.removesuffix(ADJUSTED) in (*GROWTH_MEASURES, "log_diff", "log_diff2", "pct_diff")


def yearly_measure(measure: str) -> str:
    return "annual" if is_growth(measure) else "annual_mean"


def readable_measure(modelled: str, measures: Collection[str]) -> str:
    """What a table shows unasked: percent for log differences, and the level for changes."""
    if modelled.removesuffix(ADJUSTED) in ("level", *GROWTH_MEASURES):
        return modelled
    usual = ("pct",) * is_growth(modelled) + ("level", "yoy", "pct")
    return next((measure for measure in usual if measure in measures), modelled)


@dataclass(frozen=True, eq=False)
class TargetPath:
    """A target in its stored units: levels, or the growth rates that stand in for them.

    `published` is the data, and `adjusted` the same without its `seasons`, if it has any. `drawn`
    has adjusted values for periods that are not published, and `modelled` the transformed values
    that they were made from. `season_errors` has draws of the errors in those periods' seasons.
    """

    published: Series
    adjusted: Series
    drawn: Mapping[int, Values]
    modelled: Mapping[int, Values]
    seasons: Seasons | None = None
    season_errors: Mapping[int, Values] = field(default_factory=dict)

    @classmethod
    def as_of(cls, target: SeriesReleases, day: int, before: int = END_OF_TIME) -> "TargetPath":
        """What was published by a day. `before` hides that period and later ones."""
        flows = target.flows_as_of(day, before)
        if target.unadjusted is None:
            return cls(flows, seasonally_adjusted(flows), {}, {}, seasons_of(flows))
        raw = target.unadjusted.flows_as_of(day, flows.last + 1)
        published = Series(raw.info, flows.calendar, flows.first, raw.at(flows.periods))
        return cls(published, flows, {}, {}, publishers_seasons(raw, flows))

    @property
    def info(self) -> SeriesInfo:
        """That of the values which the target's forecasts continue."""
        return (self.published if self.adjusted.info.keeps_seasons else self.adjusted).info

    @property
    def calendar(self) -> Calendar:
        return self.published.calendar

    def why_not(self, measure: str) -> str | None:
        """The reason why the target has no such measure, or None if it has."""
        if measure == modelled_measure(self.info):
            return None
        measure, stored_as = measure.removesuffix(ADJUSTED), self.info.stored_as
        calendar = self.calendar
        if not isinstance(calendar, MonthCalendar) and measure in YEARLY_MEASURES:
            return f"it is {calendar.frequency}"
        if stored_as.rate:
            known = ("yoy", "annual") if stored_as.rate is Transform.YOY else GROWTH_MEASURES
            return None if measure in known else f"it is stored as a growth rate (`{stored_as}`)"
        if measure == "pct_annualized" and calendar.frequency is Frequency.DAILY:
            return "it is daily, and one day's change compounded over a year means nothing"
        recent = self.published.values[-_YEARS_POSITIVE * calendar.per_year :]
        if measure in GROWTH_MEASURES and (recent <= 0).any():
            return "its values are not all positive"
        return None

    @property
    def measures(self) -> list[str]:
        """Those that this target has, with the one that is modelled first."""
        adjusted = [f"level{ADJUSTED}", f"pct{ADJUSTED}"] * bool(self.adjusted.info.adjusted_by)
        named = dict.fromkeys([modelled_measure(self.info), *MEASURES, *adjusted])
        return [measure for measure in named if self.why_not(measure) is None]

    def on_base_of(self, other: Series) -> "TargetPath":
        """Rescaled to another vintage of the levels, if a change of base lies between the two."""
        periods = other.periods[-2 * self.calendar.per_year :]
        own, theirs = self.published.at(periods), other.at(periods)
        shared = (own > 0) & (theirs > 0)
        if self.info.stored_as.rate or not shared.any():
            return self
        gaps = np.log(theirs[shared] / own[shared])
        if abs(gap := np.median(gaps)) < max(NEW_BASE, 2 * np.ptp(gaps)):
            return self
        levels = (self.published, self.adjusted)
        published, adjusted = (replace(each, values=each.values * np.exp(gap)) for each in levels)
        return replace(self, published=published, adjusted=adjusted)

    def unit(self, measure: str) -> str:
        info, adjustment = self.info, self.adjusted.info.adjustment
        if measure == modelled_measure(info):
            return info.transformed_unit
        if measure == "annual":
            return "% change of the year's mean"
        if measure == "annual_mean":
            return ", ".join(filter(None, ("the year's mean", info.unit)))
        unit = Transform(measure.removesuffix(ADJUSTED)).unit(info.unit)
        seasons = adjustment if measure.endswith(ADJUSTED) else "not seasonally adjusted"
        return ", ".join(filter(None, (unit, seasons * bool(adjustment))))

    def with_levels(self, levels: Mapping[int, Values]) -> "TargetPath":
        return replace(self, drawn={**self.drawn, **levels})

    def continued(self, modelled: Mapping[int, Values], as_adjusted: bool = False) -> "TargetPath":
        """With the transform undone for these periods, each on top of those before it.

        `as_adjusted` says that the values have no seasons, even if the target keeps its own.
        """
        keeps_seasons = self.seasons is not None and self.info.keeps_seasons
        if keeps_seasons and not as_adjusted:
            own = self._with_seasons.continued(modelled)
            levels = {p: self._seasoned(values, p, -1) for p, values in own.drawn.items()}
            return replace(self, drawn=levels, modelled=own.modelled)
        unpublished = {p: modelled[p] for p in sorted(modelled) if np.isnan(_at(self.adjusted, p))}
        drawn = dict(self.drawn)
        path = replace(self, drawn=drawn, modelled={} if keeps_seasons else unpublished)
        with np.errstate(all="ignore"):
            for period, values in unpublished.items():
                drawn[period] = path._undone(period, values)
        return path

    def values(self, measure: str, period: int) -> Values:
        """A measure in a period or, if it is yearly, in the year that ends with that period.

        It is NaN where something that it needs is unknown.
        """
        if measure == modelled_measure(self.info) and period in self.modelled:
            return self.modelled[period]
        path = self if measure.endswith(ADJUSTED) else self._with_seasons
        measure = measure.removesuffix(ADJUSTED)
        with np.errstate(all="ignore"):
            if measure == "annual":
                return path._annual_growth(period)
            if measure == "annual_mean":
                year = range(period - self.calendar.per_year + 1, period + 1)
                return sum(path._stored(each, period) for each in year) / len(year)
            return path._transformed(Transform(measure), period)

    def in_quarter(self, measure: str, last: int) -> Values:
        """A monthly target's measure over the three months to `last`.

        A growth rate is that of the months' mean level. Any other measure is their mean.
        """
        months, name = range(last - 2, last + 1), measure.removesuffix(ADJUSTED)
        if name not in GROWTH_MEASURES or self.info.stored_as.rate is Transform.YOY:
            return sum(self.values(measure, month) for month in months) / 3
        path = self if measure.endswith(ADJUSTED) else self._with_seasons
        with np.errstate(all="ignore"):
            return Transform(name).rate_of(
                path._ratio_of_means(months, 12 if name == "yoy" else 3), 4
            )

    def as_published(self, period: int) -> Values:
        """A period's value as its file would hold it: with its season, or as a running sum."""
        first = period
        if self.info.stored_as is StoredAs.YEAR_TO_DATE:
            first = year_end(self.calendar, period) - self.calendar.per_year + 1
        values = (self._with_seasons._stored(each, period) for each in range(first, period + 1))
        return sum(values) + self.info.stored_as.without_growth

    @cached_property
    def _with_seasons(self) -> "TargetPath":
        """The path as it will be published."""
        if self.adjusted.info.adjusted_by == self.published.info.adjusted_by:
            return self
        drawn = {period: self._seasoned(values, period, 1) for period, values in self.drawn.items()}
        return TargetPath(self.published, self.published, drawn, {})

    def _seasoned(self, values: Values, period: int, sign: int) -> Values:
        """With the period's season and calendar effects put in (1), or taken out (-1)."""
        if self.seasons is None:
            return values * _UNKNOWN
        effect = self.seasons.at(np.array([period]))[0] + self.season_errors.get(period, 0.0)
        return self.seasons.added(values, sign * effect)

    @cached_property
    def _breaks(self) -> list[int]:
        return [self.calendar.containing(day) for day in self.info.breaks]

    def _stored(self, period: int, seen_from: int) -> Values:
        """A period's stored value, unless the series has moved to a new base since then."""
        if any(period < broken <= seen_from for broken in self._breaks):
            return _UNKNOWN
        return self.drawn[period] if period in self.drawn else _at(self.adjusted, period)

    def _base(self, transform: Transform, period: int) -> int:
        return year_before(self.calendar, period) if transform is Transform.YOY else period - 1

    def _ratio(self, period: int, base: int) -> Values:
        """One period's level over an earlier one's, also where only growth rates are stored."""
        rate = self.info.stored_as.rate
        if rate is None:
            return self._stored(period, period) / self._stored(base, period)
        ratio: Values = np.float64(1)
        while period > base:
            ratio = ratio * rate.ratio_of(self._stored(period, period), self._per_year)
            period = self._base(rate, period)
        return ratio if period == base else _UNKNOWN

    @property
    def _per_year(self) -> int:
        return periods_a_year(self.calendar)

    def _earlier(self, transform: Transform, period: int) -> Earlier:
        return lambda back: self._stored(self._base(transform, period) + 1 - back, period)

    def _transformed(self, transform: Transform, period: int) -> Values:
        rate, stored = self.info.stored_as.rate, self._stored(period, period)
        if transform is rate:
            return stored
        if rate and transform in GROWTH_RATES:
            ratio = self._ratio(period, self._base(transform, period))
            return transform.rate_of(ratio, self._per_year)
        return transform.apply(stored, self._earlier(transform, period), self._per_year)

    def _undone(self, period: int, modelled: Values) -> Values:
        """The stored value that has this transformed value."""
        transform, rate = self.info.modelled_as, self.info.stored_as.rate
        if transform is rate:
            return modelled
        if rate and transform in GROWTH_RATES:
            so_far = self._ratio(period - 1, self._base(transform, period))
            ratio = transform.ratio_of(modelled, self._per_year) / so_far
            return rate.rate_of(ratio, self._per_year)
        return transform.invert(modelled, self._earlier(transform, period), self._per_year)

    def _annual_growth(self, last: int) -> Values:
        year = range(last - self.calendar.per_year + 1, last + 1)
        if self.info.stored_as.rate is Transform.YOY:  # the periods' weights are unknown
            return self.values("annual_mean", last)
        return 100 * (self._ratio_of_means(year, len(year)) - 1)

    def _ratio_of_means(self, periods: range, back: int) -> Values:
        """The mean level of some periods, over that of the periods so many before them."""
        base = periods.start - back
        now = sum(self._ratio(period, base) for period in periods)
        return now / sum(self._ratio(period - back, base) for period in periods)


def year_end(calendar: Calendar, period: int) -> int:
    """The last period of the (fiscal) year that holds a period; itself for weeks and days."""
    if not isinstance(calendar, MonthCalendar):
        return period
    return period + calendar.per_year - 1 - calendar.place_in_year(period)


def _at(series: Series, period: int) -> np.float64:
    position = period - series.first
    return series.values[position] if 0 <= position < series.values.size else _UNKNOWN
