"""Every series on the fastest calendar among them, where slower ones are seen only on average."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.stacked.stack import Stack
from mfcast.errors import FitError
from mfcast.kernels.latent_window import Average, Window
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MONTHS, MonthCalendar
from mfcast.panel.series import Series
from mfcast.prepare.profile import Aggregation, aggregation_weights
from mfcast.prepare.sample import Sample

_FEWEST_EQUATIONS = 8
_FEWEST_PAIRS = 4
_SMALLEST_VARIANCE = 1e-4
# A forecast conditions on the data this far back from the target's newest value, at least.
_RECENT_STEPS, _RECENT_PERIODS = 24, 4


@dataclass(frozen=True, eq=False)
class LatentSeries:
    """One series' units, in which its latent values would have unit variance as white noise."""

    name: str
    ratio: int
    weights: Floats
    centre: float
    scale: float
    error_variance: float  # of its published values on their own lag, as a share of their variance
    central_range: tuple[float, float]  # their 2.5% and 97.5% quantiles in the sample


@dataclass(frozen=True, eq=False)
class LatentGrid:
    """The target first. `estimated` are the steps of the sample, with those that it lags into."""

    calendar: MonthCalendar
    columns: list[LatentSeries]
    lags: int
    estimated: range

    @classmethod
    def of(
        cls,
        panel: Panel,
        sample: Sample,
        stack: Stack,
        lags: int,
        aggregation: Callable[[Series], Aggregation],
    ) -> "LatentGrid":
        """For the series that `stack` kept, from the start of its sample."""
        series = [panel[name].at_most_monthly() for name in stack.layout.names]
        calendar, target = _common_calendar(series), series[0]
        ends = np.array([stack.periods[0] - 1, sample.periods(target)[-1]])
        span = range(*calendar.containing(target.calendar.end(ends)) + 1)
        columns = [_column(s, sample, calendar, span, aggregation(s)) for s in series]
        return cls(calendar, columns, lags, range(span.start - _lead(columns[0], lags), span.stop))

    def published(self, panel: Panel) -> list[Series]:
        return [panel[column.name].at_most_monthly() for column in self.columns]

    def end_of(self, series: Series, period: int) -> int:
        """The step with which one of a series' periods ends."""
        return int(self.calendar.containing(series.calendar.end(period)))

    def estimation(self, panel: Panel, sample: Sample) -> Window:
        """What is estimated on, which is without the excluded periods."""
        steps, lags = np.array(self.estimated), self.lags
        spoilt = np.convolve(sample.excluded(self.calendar, steps), np.ones(lags + 1))[: steps.size]
        equations = lags + np.flatnonzero(spoilt[lags:] == 0)
        if equations.size < _FEWEST_EQUATIONS:
            raise FitError(
                f"too little history: {equations.size} {self.calendar.frequency} periods have all "
                f"their {lags} lags outside `sample.exclude`, {_FEWEST_EQUATIONS} needed"
            )
        usable = (
            replace(s, values=np.where(sample.excluded(s.calendar, s.periods), np.nan, s.values))
            for s in self.published(panel)
        )
        return self._window(usable, self.estimated, equations)

    def recent(self, panel: Panel) -> tuple[Window, Floats]:
        """All that is known of the last few periods, and a readout for each unpublished one.

        A readout has the weights that sum the window's unknown entries to the target.
        """
        target, own = panel[panel.target], self.columns[0]
        reach = max(_RECENT_STEPS, _RECENT_PERIODS * own.ratio, 2 * self.lags)
        start = self.end_of(target, target.last) + 1 - reach - _lead(own, self.lags)
        steps = range(max(start, self.estimated.start), self.end_of(target, panel.period) + 1)
        window = self._window(self.published(panel), steps)
        readouts = np.zeros((panel.period - target.last, window.first.size))
        for back, readout in enumerate(readouts[::-1]):
            end = len(steps) - back * own.ratio
            readout[window.places[end - own.weights.size : end, 0]] = own.weights
        return window, readouts

    def whole(self, panel: Panel, sample: Sample) -> Window:
        """All that is published from the sample's start to the forecast period, even if excluded.

        Outliers are as published in slower series and in excluded periods, so that the latent
        values add up to the figures that users know.
        """
        series, untreated = [], self.published(panel.rewind(panel.day, panel.period))
        for column, own, raw in zip(self.columns, self.published(panel), untreated, strict=True):
            is_raw = sample.excluded(own.calendar, own.periods) | (column.ratio > 1)
            series.append(replace(own, values=np.where(is_raw, raw.at(own.periods), own.values)))
        end = self.end_of(series[0], panel.period)
        return self._window(series, range(self.estimated.start, end + 1))

    def _window(
        self, series: Iterable[Series], steps: range, equations: Ints | None = None
    ) -> Window:
        """Without `equations`, the VAR explains every step that has its lags."""
        values, averages = np.full((len(steps), len(self.columns)), np.nan), []
        for s, (column, own) in enumerate(zip(self.columns, series, strict=True)):
            rows = self.calendar.containing(own.calendar.end(own.periods)) - steps.start
            inside = (rows >= column.weights.size - 1) & (rows < len(steps)) & ~np.isnan(own.values)
            standard = (own.values[inside] - column.centre) / column.scale
            if column.ratio == 1:
                values[rows[inside], s] = standard
            else:
                published = zip(rows[inside].tolist(), standard.tolist(), strict=True)
                averages += [Average(s, row, column.weights, value) for row, value in published]
        explained = np.arange(self.lags, len(steps)) if equations is None else equations
        return Window.of(values, explained, self.lags, averages)


def _lead(target: LatentSeries, lags: int) -> int:
    """How many steps before a period are read by its equations, or by its average."""
    return max(lags, target.weights.size - target.ratio)


def _common_calendar(series: Sequence[Series]) -> MonthCalendar:
    """The fastest calendar among them, or months if the others' periods do not end with its own."""
    calendars = [member.calendar for member in series if isinstance(member.calendar, MonthCalendar)]
    fastest = min(calendars, key=lambda member: member.months)
    nested = all(member.offset % fastest.months == fastest.offset for member in calendars)
    return fastest if nested else MONTHS


def _column(
    series: Series, sample: Sample, grid: MonthCalendar, span: range, aggregation: Aggregation
) -> LatentSeries:
    ratio = grid.frequency.per(series.frequency)
    weights = aggregation_weights(aggregation, ratio)
    ends = grid.containing(series.calendar.end(series.periods))
    inside = ~sample.excluded(series.calendar, series.periods) & np.isin(ends, span)
    seen = series.values[inside & ~np.isnan(series.values)]
    if seen.size < 2 or not np.ptp(seen):
        raise FitError(
            f"too little history: {series.name} does not vary in the sample as a "
            f"{series.frequency} series; leave it out of `predictors`"
        )
    scale = float(seen.std(ddof=1) / np.linalg.norm(weights))
    autocorrelation = _autocorrelation(np.where(inside, series.values, np.nan))
    variance = max(1 - autocorrelation**2, _SMALLEST_VARIANCE)
    low, high = np.quantile(seen, [0.025, 0.975]).tolist()
    return LatentSeries(series.name, ratio, weights, seen.mean(), scale, variance, (low, high))


def _autocorrelation(values: Floats) -> float:
    """The correlation of neighbouring values, over the pairs in which both are known."""
    pairs = np.column_stack((values[1:], values[:-1]))
    pairs = pairs[~np.isnan(pairs).any(axis=1)]
    if len(pairs) < _FEWEST_PAIRS or not np.ptp(pairs, axis=0).all():
        return 0.0
    return float(np.ravel(np.corrcoef(pairs.T))[1])
