"""A fitted model: a kind's estimates at one origin, which can be given other data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from mfcast.design.lagged.edge import Filler, OwnPast
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.design.lagged.settings import LagSettings
from mfcast.models.task import Task
from mfcast.predictive.any_shape import storable
from mfcast.predictive.forecast import Expectation, Forecast, SeriesPeriod

if TYPE_CHECKING:
    from mfcast.models.base import Model

_USUAL_LAGS = LagSettings()


@dataclass(frozen=True, eq=False)
class Fitted:
    """What `Model.fit` returns. `forecast` is the answer for the data of `task`.

    This class serves any kind. Given other data, it solves the model again, while the tuning and
    the dynamics of a joint edge stay as they were estimated. A kind for which that is slow returns
    a subclass that holds its estimates, and overrides `given`.
    """

    model: "Model"
    task: Task
    forecast: Forecast

    def given(self, task: Task) -> Self:
        """The same estimates, with the forecast that they give for the data of another task.

        Only the mean of that forecast is used. It must depend on the estimates and on the new data
        alone, and not on the data that was given in between. A series that has not changed is the
        same object in both Panels. The target may have changed too, and so may the sample.
        """
        return replace(self, task=task, forecast=self.model.forecast(task))

    def reads(self, name: str) -> bool:
        """False for a predictor that the estimates leave out, whose releases then cost nothing."""
        return True

    def moved_to(self, task: Task, mean: float) -> Self:
        """For a `given` that works out only the new mean."""
        distribution = storable(self.forecast.distribution)
        moved = distribution.rescaled(1.0, mean - distribution.mean)
        return replace(self, task=task, forecast=Forecast(moved))

    def expect(self, wanted: SeriesPeriod) -> Expectation | None:
        """The model's own view of an unpublished value, if it has one."""
        stated = self.model.expectations(self.task, [wanted])
        return stated.get(wanted) or _filled_by(self.edges(), self.task, wanted)

    def edges(self) -> Sequence[JointEdge]:
        """What fills the model's ragged edge from the series that are already out."""
        lags = self.model.find_part(LagSettings)
        aligners = (d.alignment.aligner for d in self.task.designs.values() if d.alignment)
        return next((aligner.edges for aligner in aligners if aligner.settings == lags), ())

    def extrapolate(self, wanted: SeriesPeriod) -> Expectation | None:
        """The series' own autoregression: a yardstick, or what `ragged_edge: forecast` fills in."""
        task, lags = self.task, self.model.find_part(LagSettings)
        target = task.panel[task.panel.target]
        lags = lags if lags and lags.ragged_edge == "forecast" else _USUAL_LAGS
        firsts = task.sample.periods(target)[:1].tolist()
        fillers = (OwnPast(target.calendar, first, task.sample, lags) for first in firsts)
        return _filled_by(fillers, task, wanted)


def _filled_by(fillers: Iterable[Filler], task: Task, wanted: SeriesPeriod) -> Expectation | None:
    views = (filler.expect(task.panel[wanted[0]], wanted[1]) for filler in fillers)
    return next((Expectation(*view) for view in views if view), None)
