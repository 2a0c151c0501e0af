"""The default treatment of outliers, applied at each origin before a model sees the data.

A period in which the target is an outlier is left out of estimation, like an excluded period. An
outlier in a predictor is clipped. But when many predictors jump together in the newest two target
periods, as in April 2020, the jump is real, so the limit widens to the size of their common jump.
"Many" means a tenth of the predictors, and at least two.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.design.sample import Sample
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar
from mfcast.panel.series import Series

_FEWEST_VALUES = 12
_IQR_OF_A_NORMAL = 1.349
_SHARE_IN_A_COMMON_SHOCK = 0.1


@dataclass(frozen=True, eq=False)
class OutlierTreatment:
    """What a model estimates on, and what was done: ranges left out, and values clipped."""

    panel: Panel
    sample: Sample
    left_out: tuple[str, ...] = ()
    clipped: int = 0


def centre_and_spread(values: Floats) -> tuple[float, float]:
    """The median, and a robust sd from the interquartile range.

    The sd is infinite, so that nothing is an outlier, if the values are few or hardly vary.
    """
    ordered = np.sort(values[~np.isnan(values)])
    if ordered.size < _FEWEST_VALUES:
        return 0.0, math.inf
    low, middle, high = (ordered.item(round(q * (ordered.size - 1))) for q in (0.25, 0.5, 0.75))
    varies = high - low > 1e-10 * abs(middle)
    return middle, (high - low) / _IQR_OF_A_NORMAL if varies else math.inf


def treat_outliers(panel: Panel, sample: Sample, predictors: Sequence[str]) -> OutlierTreatment:
    target = panel[panel.target]
    periods = sample.periods(target)
    if sample.outliers == "keep" or periods.size == 0:
        return OutlierTreatment(panel, sample)
    calendar, outcomes = target.calendar, target.at(periods)
    centre, spread = centre_and_spread(outcomes)
    left_out = _ranges(
        calendar, periods[np.abs(outcomes - centre) > sample.outlier_sds * spread].tolist()
    )
    if left_out:
        sample = sample.model_copy(update={"exclude": (*sample.exclude, *left_out)})
    if not predictors:
        return OutlierTreatment(panel, sample, left_out)
    window = (calendar.end(int(periods[0]) - 1) + 1, calendar.end(target.last))
    recent = calendar.end(min(panel.period - 2, target.last)) + 1
    originals = [panel[name] for name in predictors]
    clipped, count = _clip(originals, sample, window, recent, calendar.end(panel.period))
    return OutlierTreatment(panel.replacing(clipped.values()), sample, left_out, count)


def _ranges(calendar: Calendar, periods: list[int]) -> tuple[str, ...]:
    runs = groupby(enumerate(periods), key=lambda pair: pair[1] - pair[0])
    labels = ([calendar.label(period) for _, period in run] for _, run in runs)
    return tuple(run[0] if len(run) == 1 else f"{run[0]}..{run[-1]}" for run in labels)


def _clip(
    predictors: list[Series], sample: Sample, window: tuple[int, int], recent: int, end: int
) -> tuple[dict[str, Series], int]:
    """The clipped series by name, and the number of values clipped since the window began."""
    spans: dict[Calendar, tuple[int, int, int, Ints]] = {}
    far, peaks = [], []
    for series in predictors:
        calendar = series.calendar
        if calendar not in spans:
            usual = np.arange(calendar.containing(window[0]), calendar.last_ended(window[1]) + 1)
            edges = (
                calendar.containing(window[0]),
                calendar.containing(recent),
                calendar.containing(end) + 1,
            )
            spans[calendar] = (*edges, usual[~sample.excluded(calendar, usual)])
        *periods, usual = spans[calendar]
        first, newest, stop = (max(period - series.first, 0) for period in periods)
        centre, spread = centre_and_spread(series.at(usual))
        distances = np.abs(series.values - centre) / spread
        peaks.append(np.fmax.reduce(distances[newest:stop], initial=0.0))
        if (distances > sample.outlier_sds).any():
            far.append((series, centre, spread, distances, first, newest))
    rank = min(max(2, math.ceil(_SHARE_IN_A_COMMON_SHOCK * len(peaks))), len(peaks))
    common_shock = sorted(peaks)[-rank]
    clipped, count = {}, 0
    for series, centre, spread, distances, first, newest in far:
        limits = np.full(distances.size, sample.outlier_sds)
        limits[newest:] = max(sample.outlier_sds, common_shock)
        values = series.values.clip(centre - limits * spread, centre + limits * spread)
        values.flags.writeable = False
        clipped[series.name] = replace(series, values=values)
        count += int((distances > limits)[first:].sum())
    return clipped, count
