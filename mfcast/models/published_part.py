"""Using the part of a forecast that is already published: a base effect, a season, or a hole."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mfcast.design.lagged.settings import LagSettings
from mfcast.panel.panel import Panel, bridged, bridged_periods
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import MonthCalendar
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import Series
from mfcast.panel.transforms import Transform
from mfcast.predictive.any_shape import storable
from mfcast.predictive.forecast import Forecast


@dataclass(frozen=True, eq=False)
class _GrowthOver(SeriesReleases):
    """A series as its percent change over `span` periods."""

    span: int = 1

    def transformed(self, cut: Series) -> Series:
        values = Transform.PCT.rate_of(cut.values / cut.at(cut.periods - self.span), 1)
        return cut.as_changes(values, self.span)


def _growth_over(span: int, series: SeriesReleases) -> SeriesReleases:
    info = replace(series.info, transform=Transform.PCT)
    rows = (series.periods, series.published, series.values)
    return _GrowthOver(info, series.calendar, *rows, series.has_vintages, series.recipe, span=span)


def _without_seasons(series: SeriesReleases) -> SeriesReleases:
    return replace(series, info=replace(series.info, adjust="stl"))


class Season(NamedTuple):
    """A target with its season is `scale` times its adjusted value plus `shift`, within `sd`."""

    scale: float
    shift: float
    sd: float

    @classmethod
    def of(cls, panel: Panel) -> "Season | None":
        """None unless the target has seasons, and is wanted with them."""
        if not panel[panel.target].info.keeps_seasons:
            return None
        target, period = panel.source(panel.target), panel.period
        path = TargetPath.as_of(target, panel.day, period)
        if path.seasons is None:
            return None
        sd = path.seasons.covariance(np.array([period])).item() ** 0.5
        path = replace(path, adjusted=bridged(path.adjusted), published=bridged(path.published))
        newest = target.transformed(path.adjusted).values[-1]
        # Three paths: the newest value again, one that ends a unit higher, and one sd more season.
        ahead = dict.fromkeys(range(path.adjusted.last + 1, period), newest)
        path = replace(path, season_errors={period: np.array([0, 0, sd])})
        path = path.continued(ahead | {period: newest + np.array([0, 1, 0])}, as_adjusted=True)
        usual, higher, unsure = path.values(target.info.modelled_as, period) + np.zeros(3)
        if math.isnan(scale := higher - usual):
            return None
        return cls(scale, usual - scale * newest, abs(unsure - usual))

    def added_to(self, forecast: Forecast, target: str) -> Forecast:
        own = forecast.distribution.sd
        widening = math.hypot(self.scale, self.sd / own) if own > 0 else self.scale
        finding = f"The equation is that of {target} without its seasons, which are then put back."
        moved = _moved(forecast, target, self.scale, widening, self.shift)
        return replace(moved, findings=[finding, *forecast.findings])


@dataclass(frozen=True)
class BaseEffect:
    """Growth on the year, split into its published part and the growth that is still to come.

    A model forecasts only the second part, over `span` periods. Predictors that were given as
    growth on the year become growth on the period, to match. With a `span` of 0 there is no such
    split, and only the target's `season` is set aside.

    Attributes
    ----------
    ratio
        The newest adjusted level over that of a year before the period being forecast.
    restated
        The target and those predictors.
    """

    span: int
    ratio: float
    restated: tuple[str, ...]
    season: Season | None = None

    @classmethod
    def of(cls, panel: Panel, predictors: list[str]) -> "BaseEffect | None":
        """None unless the target is `yoy` and a part of that year is published."""
        if panel[panel.target].info.transform is not Transform.YOY:
            return None
        target = panel.source(panel.target)
        levels = target.adjusted_as_of(panel.day, panel.period)
        span, per_year = panel.period - levels.last, levels.calendar.per_year
        if not _has_levels(levels) or span >= per_year:
            return None
        yearly = [n for n in predictors if panel[n].info.modelled_as is Transform.YOY]
        cuts = [panel.source(name).flows_as_of(panel.day) for name in yearly]
        cuts = [levels, *filter(_has_levels, cuts)]
        if 2 * (len(yearly) + 1 - len(cuts)) > len(predictors):
            return None  # predictors that come only as yearly rates explain a yearly rate best
        restated, growth = tuple(cut.name for cut in cuts), _growth_over(per_year - span, target)
        published = float(growth.transformed(bridged(levels)).at(np.array([levels.last]))[0])
        ratio = Transform.PCT.ratio_of(published, 1)
        return None if math.isnan(ratio) else cls(span, ratio, restated)

    @property
    def key(self) -> Hashable:
        """Equal for two base effects that restate the data alike."""
        return self.span, self.restated

    def suits(self, lags: LagSettings | None, panel: Panel) -> bool:
        """Whether a regression has lags enough: growth on the quarter takes five months' growth."""
        slow = panel[panel.target].frequency
        fast = {name: panel[name].frequency for name in self.restated[1:]}
        return lags is None or all(
            lags.lag_count(name, own, slow) >= 2 * own.per(slow) - 1 for name, own in fast.items()
        )

    def panel_for(self, panel: Panel) -> Panel:
        if not self.span:
            return panel.restated({panel.target: _without_seasons})
        spans = dict.fromkeys(self.restated, 1) | {panel.target: self.span}
        return panel.restated({name: partial(_growth_over, span) for name, span in spans.items()})

    def added_to(self, forecast: Forecast) -> Forecast:
        """The target's own figure, from a forecast of what the model saw in its place."""
        forecast = self._on_the_year(forecast) if self.span else forecast
        return self.season.added_to(forecast, self.restated[0]) if self.season else forecast

    def _on_the_year(self, forecast: Forecast) -> Forecast:
        target, published = self.restated[0], Transform.PCT.rate_of(self.ratio, 1)
        finding = (
            f"Growth of {published:.3g}% in the year is already published. The equation is that "
            f"of the percent change in {target} over the {self.span} period(s) that remain."
        )
        return replace(
            _moved(forecast, target, self.ratio, self.ratio, published),
            diagnostics={**forecast.diagnostics, "base_effect": published},
            findings=[finding, *forecast.findings],
            path_covariance=None,  # it was that of another transform
        )


def _has_levels(cut: Series) -> bool:
    is_enough = cut.values.size > 2 * cut.calendar.per_year and not (cut.values <= 0).any()
    return is_enough and isinstance(cut.calendar, MonthCalendar) and not cut.info.stored_as.rate


def across_hole(forecast: Forecast, panel: Panel) -> Forecast:
    """If the period lies in a hole whose far side is published, its share of the whole change.

    The hole's errors add up to a known total, which narrows the range of each.
    """
    target = panel.source(panel.target)
    if target.periods.size == 0 or target.periods[-1] < panel.period:
        return forecast
    levels = target.modelled_as_of(panel.day, END_OF_TIME)
    if (hole := bridged_periods(levels).get(panel.period)) is None:
        return forecast
    share = float(target.transformed(bridged(levels)).at(np.array([panel.period]))[0])
    narrowing, shift = math.sqrt(len(hole) / (len(hole) + 1)), share - forecast.distribution.mean
    return forecast if math.isnan(share) else _moved(forecast, panel.target, 1, narrowing, shift)


def _moved(
    forecast: Forecast, target: str, scale: float, widening: float, shift: float
) -> Forecast:
    """With its mean times `scale`, plus a `shift` that counts as the target's own contribution."""
    mean = forecast.distribution.mean
    moved = storable(forecast.distribution).rescaled(widening, (scale - 1) * mean + shift)
    if forecast.baseline is None:
        return replace(forecast, distribution=moved)
    parts = {name: scale * part for name, part in forecast.contributions.items()}
    parts[target] = parts.get(target, 0.0) + shift
    baseline = scale * forecast.baseline
    return replace(forecast, distribution=moved, baseline=baseline, contributions=parts)
