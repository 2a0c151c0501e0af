"""The config's `backtest` and `evaluation` keys."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mfcast.arrays import Bools
from mfcast.panel.periods import Horizon, period_span, range_span
from mfcast.panel.releases import RELEASE_NUMBERS, ReleaseName
from mfcast.prepare.sample import PeriodRange, PeriodText
from mfcast.settings import Settings, Several, invalid, readable_by

Loss = Literal["squared", "absolute", "qlike", "crps", "log_score", "pinball"]
Point = Literal["mean", "median"]
Direction = Literal["change", "sign"]
Tests = Literal["small_sample", "classic"]
Extra = Literal["density", "direction", "pooled", "through_time", "all"]

_MOST_HORIZONS = 400  # a year and its release lag, day by day


def _spelt_out(texts: tuple[str, ...]) -> tuple[str, ...]:
    horizons = dict.fromkeys(str(horizon) for text in texts for horizon in Horizon.span(text))
    if len(horizons) > _MOST_HORIZONS:
        cause = f"{len(horizons):,} horizons are too many; the limit is {_MOST_HORIZONS}."
        raise invalid(cause, "shorten the range, or count in weeks, as in 26w..0w.")
    return tuple(horizons)


_HorizonText = Annotated[str, readable_by(Horizon.span)]
Horizons = Annotated[Several[_HorizonText], AfterValidator(_spelt_out)]


class BacktestSettings(Settings):
    first: PeriodText | None = Field(
        None,
        description="The first period forecast. Omitted: the last third of the target's history, "
        "at most 40 periods (250 days), and none before the first vintage.",
    )
    last: PeriodText | None = Field(
        None, description="The last period forecast. Omitted: the newest with an outcome."
    )
    horizons: Horizons | None = Field(
        None,
        min_length=1,
        description="How long before each period's last day to forecast; `13w..-4w` is a range. "
        "Omitted: 2m, 1m, 0d "
        "(quarterly); 2q, 1q, 0d (annual); 1m, 0d (monthly); 1p (weekly, daily).",
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.first and self.last and period_span(self.first)[0] > period_span(self.last)[1]:
            cause = f"the backtest's first period, {self.first}, is after its last, {self.last}."
            raise invalid(cause, "swap them.", ("first",))
        return self


class SubSample(Settings):
    include: Several[PeriodRange] = Field(
        (), description="The periods or ranges (`2010Q1..2019Q4`) to score. Omitted: all."
    )
    exclude: Several[PeriodRange] = Field((), description="Those among them to leave out.")

    def covers(self, periods: Iterable[str]) -> Bools:
        """A range covers the periods that it overlaps; a week counts as its last day."""
        starts, ends = np.array([*map(period_span, periods)]).reshape(-1, 2).T

        def overlaps(ranges: tuple[str, ...]) -> Bools:
            firsts, lasts = np.array([*map(range_span, ranges)]).reshape(-1, 2).T
            return ((ends[:, None] >= firsts) & (starts[:, None] <= lasts)).any(axis=1)

        return (overlaps(self.include) | (not self.include)) & ~overlaps(self.exclude)


def _as_sub_sample(given: Any) -> Any:
    """Periods alone are those to include."""
    return given if isinstance(given, Mapping | SubSample) else {"include": given}


def _as_names(given: Any) -> Any:
    """Refuse here what is neither a name nor a list of names, in one message."""
    names = given if isinstance(given, list | tuple) else [given]
    if not names or not all(isinstance(name, str | int | float) for name in names):
        raise invalid("this must name a model, or list several.", "write `ar` or `[ar, survey]`.")
    return given


class EvaluationSettings(Settings):
    benchmark: Annotated[str | tuple[str, ...], BeforeValidator(_as_names)] | None = Field(
        None,
        description="The model that the others are compared with, or a list that begins with the "
        "main one. Omitted: the first of kind `ar`, or else the first.",
    )
    actual: ReleaseName = Field("latest", description="Which release of the target is the outcome.")
    loss: Loss = Field(
        "squared",
        description="What the Diebold-Mariano and multi-horizon tests and the model confidence "
        "set compare. `qlike` is for a target that is the logarithm of a variance.",
    )
    mcs_level: float = Field(
        0.9, gt=0, lt=1, description="The confidence level of the model confidence set."
    )
    mcs_draws: int = Field(5000, ge=100, le=100_000, description="Its bootstrap draws.")
    spa_draws: int = Field(
        999, ge=100, le=20_000, description="The bootstrap draws of the multi-horizon tests."
    )
    samples: dict[str, Annotated[SubSample, BeforeValidator(_as_sub_sample)]] = Field(
        default_factory=dict,
        description="Named sub-samples, scored beside the whole. Each has periods to `include` or "
        "to `exclude`: `{calm: {exclude: 2020}, pandemic: 2020Q1..2021Q2}`.",
    )
    point: Point = Field("mean", description="Which point of each distribution is scored.")
    one_sided: bool = Field(
        False, description="Show tests of whether a model is better, not of whether it differs."
    )
    direction: Direction = Field(
        "change",
        description="What directional accuracy calls up: above the newest published outcome "
        "(`change`), or above zero (`sign`).",
    )
    tests: Tests = Field(
        "small_sample",
        description="`classic` gives the textbook tests, which reject too often in short samples.",
    )
    show: Several[Extra] = Field(
        (), description="Further tables to show. They are written to files in any case."
    )

    @property
    def benchmarks(self) -> tuple[str, ...]:
        """Those that the config names, with the main one first."""
        named = (self.benchmark,) if isinstance(self.benchmark, str) else self.benchmark
        return tuple(dict.fromkeys(named or ()))

    @property
    def release(self) -> int | None:
        return RELEASE_NUMBERS.get(self.actual)
