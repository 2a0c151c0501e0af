"""What every model returns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from numpy.typing import NDArray

from mfcast.arrays import Floats, Ints
from mfcast.notices import Notice
from mfcast.predictive.distributions import Distribution

# Columns of equal length, by name.
ColumnTable = Mapping[str, Sequence[Any] | NDArray[Any]]


def table_of(header: str, rows: Iterable[Sequence[Any]]) -> ColumnTable:
    """The table with these rows, whose columns are named by the words of `header`."""
    names = header.split()
    return dict(zip(names, list(zip(*rows, strict=True)) or [()] * len(names), strict=True))


class PastErrors(NamedTuple):
    """What a kind knows of its own record, by which its range is then calibrated.

    Attributes
    ----------
    scores, discounts
        Each past error in sds of its own forecast, and its weight.
    share
        The part of the variance that those errors test. They may widen the rest, but not narrow it.
    estimation
        The factor on the variance for parameters that were estimated, but are treated as known.
    periods
        That of each error, if the record is long enough to compare the seasons of the year.
    """

    scores: Floats
    discounts: Floats
    share: float = 1.0
    estimation: float = 1.0
    periods: Ints | None = None


@dataclass(frozen=True, eq=False)
class Forecast:
    """One model's answer for one period, from one origin.

    Attributes
    ----------
    coefficients
        The columns equation, series, lag and coefficient, and any of the model's own. In the
        data's units, non-zero rows only; lag 0 is the newest value used.
    baseline, contributions
        Together they add up to the distribution's mean. `baseline` is None if the kind cannot
        split its forecast by series.
    diagnostics
        Numbers and short texts, which become columns of diagnostics.csv.
    tables
        Further results; each becomes NAME.csv.
    findings
        Sentences that `fit` prints.
    path_covariance
        From a model of the whole system: the covariance, on any scale, of its errors in the
        unpublished periods up to this one. Without it, an autoregression's joins the periods.
    past_errors
        The evidence for widening or narrowing the range. Calibration uses it up.
    """

    distribution: Distribution
    coefficients: ColumnTable = field(default_factory=dict)
    baseline: float | None = None
    contributions: Mapping[str, float] = field(default_factory=dict)
    diagnostics: Mapping[str, float | int | str | bool] = field(default_factory=dict)
    tables: Mapping[str, ColumnTable] = field(default_factory=dict)
    findings: Sequence[str] = ()
    notices: Sequence[Notice] = ()
    path_covariance: Floats | None = None
    past_errors: PastErrors | None = None

    def adding(
        self,
        diagnostics: Mapping[str, float | int | str | bool] | None = None,
        tables: Mapping[str, ColumnTable] | None = None,
        findings: Sequence[str] = (),
        notices: Sequence[Notice] = (),
    ) -> "Forecast":
        """A copy with these after its own."""
        return replace(
            self,
            diagnostics={**self.diagnostics, **(diagnostics or {})},
            tables={**self.tables, **(tables or {})},
            findings=[*self.findings, *findings],
            notices=[*self.notices, *notices],
        )

    @property
    def usual_error(self) -> float:
        """The RMSFE to expect at this horizon in calm times: as stated, or else by the range."""
        widening = float(self.diagnostics.get("extrapolation_factor", 1.0))
        return float(self.diagnostics.get("usual_error", self.distribution.sd / widening))


# A series' name, and a period of its own calendar.
SeriesPeriod = tuple[str, int]


class Expectation(NamedTuple):
    """In the units of the transformed series.

    `weight`, if a model states it, is the forecast's move for each unit by which the value, were
    it published next, exceeded `mean`.
    """

    mean: float
    sd: float
    weight: float = math.nan
