"""What a model is given, and what every model returns."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

from numpy.typing import NDArray

from mfcast.design.lagged.design import Design, build_design
from mfcast.design.lagged.settings import LagSettings
from mfcast.design.outliers import OutlierTreatment, treat_outliers
from mfcast.design.sample import Sample
from mfcast.errors import FitError, KeyPath
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.panel.periods import same_distance
from mfcast.panel.releases import SeriesReleases
from mfcast.predictive.distributions import Distribution
from mfcast.settings import Settings

T = TypeVar("T")
Role = Literal["benchmark", "model", "combination", "external"]

# Columns of equal length, by name.
ColumnTable = Mapping[str, Sequence[Any] | NDArray[Any]]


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
    """

    distribution: Distribution
    coefficients: ColumnTable = field(default_factory=dict)
    baseline: float | None = None
    contributions: Mapping[str, float] = field(default_factory=dict)
    diagnostics: Mapping[str, float | int | str | bool] = field(default_factory=dict)
    tables: Mapping[str, ColumnTable] = field(default_factory=dict)
    findings: Sequence[str] = ()
    notices: Sequence[Notice] = ()


# A combination's members by name, with the reason where one has no forecast. Row k is for k
# periods earlier, from the same point in that period.
MemberForecasts = Sequence[Mapping[str, Forecast | str]]


@dataclass(frozen=True, eq=False)
class Task:
    """Forecast `panel.target` for `panel.period` from what was known on `panel.day`.

    `detailed` asks for the tables and findings that only `fit` shows. It never changes the
    forecast. `held` is the task of an earlier day whose tuning stays in force while releases are
    replayed.
    """

    panel: Panel
    sample: Sample
    model_name: str
    seed: int
    detailed: bool = False
    members: MemberForecasts = ()
    held: "Task | None" = None
    _memo: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _shared: dict[Hashable, Any] = field(default_factory=dict, repr=False)
    _untreated: tuple[Sample, tuple[str, ...]] | None = field(default=None, repr=False)

    @classmethod
    def treating_outliers(
        cls, panel: Panel, sample: Sample, predictors: tuple[str, ...], memo: dict[Hashable, Any]
    ) -> tuple["Task", OutlierTreatment]:
        """What the models with these predictors share; `memo` is shared with other origins too."""
        treated = treat_outliers(panel, sample, predictors)
        task = cls(
            treated.panel, treated.sample, "", 0, _memo=memo, _untreated=(sample, predictors)
        )
        return task, treated

    def earlier(self, periods: int) -> "Task":
        """The task of an earlier period, at the same distance from that period's end."""
        panel, period = self.panel, self.panel.period - periods
        day = same_distance(panel[panel.target].calendar, panel.period, panel.day, period)
        return self.rewound(day, period)

    def rewound(self, day: int, period: int) -> "Task":
        then = replace(self, panel=self.panel.rewind(day, period), held=None, _shared={})
        if self._untreated is None:
            return then
        treated = treat_outliers(then.panel, *self._untreated)
        return replace(then, panel=treated.panel, sample=treated.sample)

    def anchor(self, every: int) -> "Task":
        """The task at the latest period whose ordinal is a multiple of `every`.

        Counting on the calendar makes periodic work independent of where a backtest began.
        """
        task, offset = self.held or self, self.panel.period % every
        return task.earlier(offset) if offset else task

    def tuned(self, model: "Model", every: int, tune: Callable[["Task"], T]) -> T:
        """`tune` at the anchor, or here if the anchor lies before the data is long enough."""
        anchor = self.anchor(every)
        try:
            return anchor.remember(("tuning", self.model_name, repr(model)), tune)
        except FitError:
            if anchor is self:
                raise
        return tune(self)

    def design(self, settings: LagSettings, fewest_rows: int) -> Design:
        """The lag design, built once for all the models at this origin that ask for the same."""
        key = (settings.design_key(), fewest_rows)
        if key not in self._shared:
            self._shared[key] = build_design(self.panel, self.sample, settings, fewest_rows)
        return self._shared[key]

    def remember(self, what: Hashable, compute: Callable[["Task"], T]) -> T:
        """`compute(self)`, unless a neighbouring task has done `what` for this very origin."""
        key = (what, self.panel.target, self.panel.period, self.panel.day, self.detailed)
        if key not in self._memo:
            self._memo[key] = compute(self)
        return self._memo[key]


class Model(Settings):
    """A kind of model: its fields are its YAML settings, and its docstring is its help."""

    role: ClassVar[Role] = "model"
    is_default_benchmark: ClassVar[bool] = False
    gives_coefficients: ClassVar[bool] = True
    gives_contributions: ClassVar[bool] = True
    has_tuning: ClassVar[bool] = False  # whether it heeds `Task.held`

    kind: str

    @property
    def is_slow(self) -> bool:
        """Whether one more fit is a wait that users notice, as with any sampler."""
        return "draws" in type(self).model_fields

    @abstractmethod
    def forecast(self, task: Task) -> Forecast:
        """Estimate and forecast, or raise FitError with a reason that a user can act on."""

    def predictor_names(self, available: Iterable[str], target: str) -> list[str]:
        """The series that this model reads, besides the target."""
        return []

    def own_releases(self, target: SeriesReleases, folder: Path) -> list[SeriesReleases]:
        """Data that the model brings itself. It joins the store, hidden from other models."""
        return []

    def own_series(self, target: str) -> list[str]:
        """The names under which the Panel holds that data."""
        return []

    def among(self, models: Mapping[str, "Model"]) -> Self:
        """With the settings filled in that depend on the config's other models."""
        return self

    def scored_on(self, release: str) -> Self:
        """With `release: scored`, in a kind that has it, replaced by the release it stands for."""
        follows = getattr(self, "release", None) == "scored"
        return self.model_copy(update={"release": release}) if follows else self

    def member_names(self) -> Sequence[str]:
        """The other models whose forecasts this one is given, in `Task.members`."""
        return ()

    def past_periods(self) -> int:
        """For how many earlier periods it is given them too."""
        return 0

    def series_named(self) -> Iterator[tuple[KeyPath, str]]:
        """Each series that the settings mention, so that a misspelt one is caught early."""
        return iter(())
