"""Which periods a model is estimated on."""

import math
from functools import lru_cache
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools, Ints
from mfcast.panel.periods import Calendar, period_span, range_span
from mfcast.panel.series import Series
from mfcast.settings import Needs, Settings, Several, number_or_word, readable_by
from mfcast.thresholds import FAR_OUT


@lru_cache(maxsize=256)
def periods_in_range(calendar: Calendar, text: str) -> range:
    """The periods of `2020Q1..2021Q2`, or of a single written period."""
    range_span(text)  # refuses what is no range
    first, _, last = text.partition("..")
    return range(calendar.periods_in(first).start, calendar.periods_in(last or first).stop)


PeriodText = Annotated[str, readable_by(period_span)]
PeriodRange = Annotated[str, readable_by(range_span)]


class Sample(Settings):
    start: PeriodText | None = Field(
        None, description="First target period used in estimation; lags may reach further back."
    )
    window: int | None = Field(
        None,
        ge=2,
        description="Use only this many target periods, up to the newest known. Omitted: all.",
    )
    exclude: Several[PeriodRange] = Field(
        (), description="Periods or ranges (`2020Q1..2021Q2`) left out of estimation, still scored."
    )
    outliers: Literal["treat", "keep"] = Field(
        "treat",
        description="`treat` leaves outcomes that are far out of the estimation, and clips "
        "predictors. `keep` uses every value as it is.",
    )
    outlier_sds: float = Field(
        FAR_OUT, ge=2, description="How far out that is, in robust standard deviations."
    )

    needs: ClassVar = [Needs("outlier_sds", outliers="treat")]

    @property
    def far(self) -> float:
        """The distance beyond which a value is treated as an outlier."""
        return self.outlier_sds if self.outliers == "treat" else math.inf

    def periods(self, target: Series) -> Ints:
        """The target periods to estimate on: in the window, known and not excluded."""
        first = target.first
        if self.start is not None:
            first = max(first, target.calendar.periods_in(self.start).start)
        if self.window is not None:
            first = max(first, target.last - self.window + 1)
        periods = np.arange(first, target.last + 1)
        return periods[~np.isnan(target.at(periods)) & ~self.excluded(target.calendar, periods)]

    def excluded(self, calendar: Calendar, periods: Ints) -> Bools:
        """Which of any series' periods, in an array of any shape, `exclude` covers."""
        covered = np.zeros(periods.shape, dtype=bool)
        for text in self.exclude:
            span = periods_in_range(calendar, text)
            covered |= (periods >= span.start) & (periods < span.stop)
        return covered


_ALL = "all"
_WINDOW = number_or_word(
    Annotated[int, Field(ge=2)],
    Literal["all"],
    "a window",
    "write a number of periods from 2 on, or `all`.",
)


class OwnSample(Settings):
    """A key that is left out keeps the config's value. `window: all` and `exclude: []` undo it."""

    start: PeriodText | None = None
    window: Annotated[int | str, _WINDOW] | None = None
    exclude: Several[PeriodRange] | None = None
    outliers: Literal["treat", "keep"] | None = None
    outlier_sds: float | None = Field(None, ge=2)

    def over(self, sample: Sample) -> Sample:
        own = {key: None if value == _ALL else value for key, value in self if value is not None}
        return sample.model_copy(update=own)
