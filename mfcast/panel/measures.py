"""The measures in which a target's path can be told. `TargetPath` has their formulas."""

from collections.abc import Collection
from typing import Literal, get_args

from mfcast.panel.periods import Calendar
from mfcast.panel.series import SeriesInfo

Measure = Literal["level", "diff", "pct", "pct_annualized", "yoy", "annual", "annual_mean"]
MEASURES: tuple[Measure, ...] = get_args(Measure)
GROWTH_MEASURES = ("pct", "pct_annualized", "yoy", "annual")
YEARLY_MEASURES = ("annual", "annual_mean")
# Ends the name of a measure of the seasonally adjusted values. The others are as published.
ADJUSTED = "_adjusted"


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
