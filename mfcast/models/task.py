"""What a model is given."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

from mfcast.design.lagged.design import Design, build_design, standardised
from mfcast.design.lagged.settings import LagSettings
from mfcast.errors import FitError
from mfcast.panel.panel import Panel
from mfcast.panel.periods import same_distance
from mfcast.predictive.forecast import Forecast
from mfcast.prepare.anomalies import Anomalies
from mfcast.prepare.sample import Sample
from mfcast.prepare.treatment import Treatment
from mfcast.settings import Settings
from mfcast.thresholds import NOWCAST_STEPS

T = TypeVar("T")

# A combination's members by name, with the reason where one has no forecast. Row k holds the
# forecasts for k periods earlier, made at the same point in that period.
MemberForecasts = Sequence[Mapping[str, Forecast | str]]


class WorkKey(NamedTuple):
    """Work at one origin, which is of use for `periods` periods; with none, on its day."""

    what: Hashable
    target: str
    period: int
    day: int
    detailed: bool
    periods: int


@dataclass(frozen=True, eq=False)
class Task:
    """Forecast `panel.target` for `panel.period` from what was known on `panel.day`.

    Attributes
    ----------
    sample
        Which periods to estimate on.
    detailed
        Asks for the tables and findings that only `fit` shows. It must never change the forecast.
    extras
        The costly tables that are asked for besides: `draws` and `granger`.
    treatment
        What was done to the anomalies in the data, which gave `panel` and `sample`.
    remembered, designs
        Periodic work such as tuning, which neighbouring origins share, and the lag designs, which
        the models of one origin share.
    fitted_on
        When a fitted model is given other data: the task that it was estimated on, whose tuning,
        lag weights and joint edges stay.
    """

    panel: Panel
    sample: Sample
    model_name: str
    seed: int
    detailed: bool = False
    extras: tuple[str, ...] = ()
    members: MemberForecasts = ()
    treatment: Treatment | None = field(default=None, repr=False)
    remembered: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    designs: dict[Hashable, Design] = field(default_factory=dict, repr=False)
    fitted_on: "Task | None" = field(default=None, repr=False)

    def design(self, settings: Settings, fewest_rows: int, with_seen: bool = True) -> Design:
        """The lag design for a model, or for its LagSettings. Equal settings share one design."""
        lags = settings.part(LagSettings)
        whole, lighter = ((type(lags), repr(lags), fewest_rows, seen) for seen in (True, False))
        key = whole if with_seen else lighter
        if key not in self.designs:
            earlier = self.fitted_on
            held = earlier.designs if earlier and earlier.has_outcomes_of(self) else {}
            if (fitted := held.get(whole) or held.get(key)) and fitted.alignment:
                updated = fitted.alignment.given(self.panel, with_seen)
                design = standardised(updated, self.panel, fewest_rows)
            else:
                design = build_design(self.panel, self.sample, lags, fewest_rows, with_seen)
            self.designs[key] = design
        return self.designs[key]

    def nonempty_design(
        self, settings: Settings, fewest_rows: int, with_seen: bool = True
    ) -> Design:
        """The same, for a model that cannot be fitted without any column."""
        design = self.design(settings, fewest_rows, with_seen)
        if not design.blocks:
            raise FitError("no usable predictor and no lag of the target")
        return design

    def given(self, other: "Task") -> "Task":
        """The task of answering, with what was estimated here, for the data of another task."""
        return replace(other, model_name=self.model_name, remembered={}, fitted_on=self.for_tuning)

    @property
    def is_far_ahead(self) -> bool:
        """Whether the period lies beyond those that today's indicators speak of."""
        target = self.panel[self.panel.target]
        if (steps := self.panel.period - target.last) <= NOWCAST_STEPS:
            return False
        # A month that is published 45 days late may be under way three steps ahead.
        published = (
            target.calendar.end(target.last + 1) + self.panel.source(target.name).usual_lag()
        )
        return steps > target.calendar.containing(published - 1) - target.last

    def has_outcomes_of(self, other: "Task") -> bool:
        """Whether both tasks estimate on the same values of the target."""
        target = self.panel.target
        return self.panel[target] is other.panel[target] and self.sample == other.sample

    def earlier(self, periods: int) -> "Task":
        """The task of an earlier period, at the same distance from that period's end."""
        panel, period = self.panel, self.panel.period - periods
        day = same_distance(panel[panel.target].calendar, panel.period, panel.day, period)
        return self.rewound(day, period)

    def rewound(self, day: int, period: int) -> "Task":
        """The task of forecasting an earlier period with the data of an earlier day."""
        predictors = list(self.treatment.series) if self.treatment else []
        return self._examined_anew(self.panel.rewind(day, period), predictors)

    def for_target(self, target: str, predictors: Sequence[str]) -> "Task":
        """The task of forecasting another series from `predictors`, at the same origin."""
        panel = copy(self.panel)
        panel.target = target  # rewinding cuts every series afresh
        return self._examined_anew(panel.rewind(panel.day, panel.period), predictors)

    def _examined_anew(self, panel: Panel, predictors: Sequence[str]) -> "Task":
        task = replace(self, panel=panel, designs={}, fitted_on=None)
        if self.treatment is None:
            return task
        anomalies = Anomalies.of(panel, self.treatment.anomalies.sample, predictors)
        treatment = Treatment.of(anomalies, self.treatment.keeps_crises)
        return replace(task, panel=treatment.panel, sample=treatment.sample, treatment=treatment)

    @property
    def for_tuning(self) -> "Task":
        """The task to tune on: this one, unless a fitted model is being given other data."""
        return self.fitted_on or self

    def anchor(self, every: int) -> "Task":
        """The latest task at which work that is done only `every` so many periods fell due.

        With 4 and a quarterly target, that is the task of this year's first quarter. Counting on
        the calendar makes the result independent of where a backtest began.
        """
        offset = self.panel.period % every
        return self.for_tuning.earlier(offset) if offset else self.for_tuning

    def tuned(self, model: Settings, every: int, tune: Callable[["Task"], T]) -> T:
        """The result of `tune` at the anchor, or here if its data was short or lacked a series."""
        what, source = ("tuning", self.model_name, repr(model)), self.for_tuning

        def at_anchor(_: Task) -> T:
            if self.panel.period % every:
                with suppress(FitError):
                    if (anchor := source.anchor(every))._published == source._published:
                        return anchor.remember(what, tune, every)
            return source.remember(what, tune, every)

        return source.remember((what, "in force"), at_anchor)

    @property
    def _published(self) -> list[str]:
        series = self.treatment.series if self.treatment else {}
        return [name for name in series if not series[name].is_empty]

    def remember(self, what: Hashable, compute: Callable[["Task"], T], periods: int = 1) -> T:
        """`compute(self)`, or its result if `what` was already computed for this origin.

        `periods` is how many periods, from this one on, will ask for it.
        """
        panel = self.panel
        key = WorkKey(what, panel.target, panel.period, panel.day, self.detailed, periods)
        return self.remembered_as(key, lambda: compute(self))

    def remember_for_the_day(self, what: Hashable, compute: Callable[[], T]) -> T:
        """For work that `what` determines in full, which any period or target may then share."""
        return self.remembered_as(WorkKey(what, "", 0, self.panel.day, False, 0), compute)

    def remembered_as(self, key: WorkKey, compute: Callable[[], T]) -> T:
        """Like `remember`, for the work of an origin whose task need not be built to look it up."""
        if key not in self.remembered:
            self.remembered[key] = compute()
        result: T = self.remembered[key]
        return result


def forget_outdated(remembered: dict[Hashable, Any], target: str, period: int, day: int) -> None:
    """Keep only the periodic work that is still in force. Any other entry is a memo of its own."""
    for key, value in list(remembered.items()):
        if not isinstance(key, WorkKey):
            forget_outdated(value, target, period, day)
        elif not key.periods and key.day == day:
            continue
        elif key.periods == 1 or key.target != target or not 0 <= period - key.period < key.periods:
            del remembered[key]
