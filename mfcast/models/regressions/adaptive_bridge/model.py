"""The adaptive bridge, from a Task to a Forecast."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from typing import Literal, Self

import numpy as np
from pydantic import Field

from mfcast.arrays import Floats, Ints
from mfcast.design.lagged.bridge_features import BridgeDesign, Features
from mfcast.design.lagged.design import training_periods
from mfcast.design.lagged.joint_edge import (
    JointEdge,
    joint_edges,
    modelled_outcomes,
)
from mfcast.design.lagged.relations import Candidates, Relation
from mfcast.design.lagged.settings import Predictors, Variance
from mfcast.errors import FitError
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldModel
from mfcast.models.regressions.adaptive_bridge.posterior import Bridge
from mfcast.models.regressions.linear import coefficient_table, describe_sample, root_mean_square
from mfcast.models.task import Task
from mfcast.notices import Notice, Topic
from mfcast.panel.releases import ReleaseName
from mfcast.predictive.distributions import student
from mfcast.predictive.forecast import Forecast
from mfcast.prepare.profile import least_forecast
from mfcast.prepare.robust import winsorised_moments
from mfcast.thresholds import IDENTITY

_FEWEST_ROWS = 8
_FORECAST_DF = 5
_MOST_RELATIONS = 3


class AdaptiveBridge(HeldModel, parts=[Predictors, Variance]):
    """An empirical-Bayes bridge regression on a jointly filled ragged edge.

    It shrinks each category of series as far as the data ask, lets slopes and the mean drift, and
    weights turbulent periods down. Its intervals widen as soon as the indicators turn.
    """

    handles_crises = True
    has_joint_edge = True

    kind: Literal["adaptive_bridge"] = "adaptive_bridge"
    history: int | None = Field(
        None,
        ge=_FEWEST_ROWS,
        le=2000,
        description="The most periods of the sample to use, up to the newest. Omitted: 120, or 240 "
        "for a monthly or faster target.",
    )
    release: Literal[ReleaseName, "scored"] = Field(
        "scored",
        description="The release of the target that the intervals are for, where it has vintages. "
        "`scored` is the one in `evaluation.actual`. Slopes are estimated on the latest.",
    )

    def fit(self, task: Task) -> Fitted:
        target = task.panel[task.panel.target]
        estimate = _Estimate(self, task, is_logged=False)
        if least_forecast(target) and np.nanmin(target.values) > 0:  # it may flatten near its floor
            logged = _Estimate(self, task, is_logged=True)
            estimate = min(estimate, logged, key=attrgetter("left_out_error"))
        return _FittedBridge(self, task, estimate.forecast(), estimate, estimate.edges)

    def training(self, task: Task) -> Ints:
        per_year = task.panel[task.panel.target].frequency.per_year
        history = self.history or (120 if per_year < 12 else 240)
        return training_periods(task.panel, task.sample, _FEWEST_ROWS)[-history:]


@dataclass(frozen=True, eq=False)
class _FittedBridge(Fitted):
    """Holds the slopes and the edges' dynamics, so other data only changes the regressors."""

    estimate: "_Estimate"
    filled: Sequence[JointEdge]

    def given(self, task: Task) -> Self:
        held = self.estimate
        if held.task.has_outcomes_of(task):
            changed = [new for old in held.ordinary if (new := task.panel[old.name]) is not old]
            edges = [edge.given(changed) for edge in held.edges]
            # A change in the first of these periods needs the one before it.
            read = held.features(task, edges, held.periods[-len(held.slopes) - 1 :])
            if held.design.suits(read):
                return replace(self.moved_to(task, held.mean_at(read)), filled=edges)
        # A new outcome, or a regressor that the estimate lacked, needs slopes of its own.
        anew = self.model.fit(task)
        return replace(self, task=task, forecast=anew.forecast, filled=anew.edges())

    def edges(self) -> Sequence[JointEdge]:
        return self.filled


class _Estimate:
    """The bridge at one origin.

    It models growth on the period before, in logs, or a persistent level's changes. So the forecast
    is a sum over periods, of which some may be published. If it `is_logged`, the target's level is
    in logs too.
    """

    def __init__(self, model: AdaptiveBridge, task: Task, is_logged: bool) -> None:
        self.task, self.is_logged, panel = task, is_logged, task.panel
        target = panel[panel.target]
        self.target = target = (
            replace(target, values=100 * np.log(target.values)) if is_logged else target
        )
        self.training = model.training(task)
        rows = np.append(self.training, panel.period)
        periods = np.arange(rows[0], panel.period + 1)
        self.outcomes = grid = modelled_outcomes(target, rows, task.sample)
        growth, persistent = grid.growth(grid.values)[1:, 0], bool(grid.persistent[0])
        known = np.isin(periods, self.training, kind="table") & ~np.isnan(growth)
        if persistent or grid.yearly[0]:  # a change needs the period before it too
            known &= ~np.isnan(target.at(periods - 1)) & ~grid.excluded[:-1]
        if known.sum() < _FEWEST_ROWS - 1:
            raise FitError(f"too little history: {known.sum()} usable changes of {target.name}")
        (centre,), (self.spread,) = winsorised_moments(growth[known, None])
        if math.isinf(self.spread):  # a target that seldom moves, such as a policy rate
            centre, self.spread = growth[known].mean(), growth[known].std() or 1e-100

        predictors = [panel[name] for name in model.predictor_names(panel, panel.target)]
        explained = task.treatment.anomalies.events if task.treatment else ()
        self.events = [each.name for each in predictors if each.name in explained or each.is_dummy]
        self.ordinary = [series for series in predictors if series.name not in self.events]
        self.edges = joint_edges(target, rows, self.ordinary, task.sample)
        self.periods, self.known = periods, known
        bridge = self._searched(np.where(known, (growth - centre) / self.spread, np.nan))
        faster = (s.name for s in predictors if s.frequency.per_year > target.frequency.per_year)
        used = set(self.design.series)
        self.unused = [name for name in faster if name not in used]

        revisions = panel.outcomes(periods[known], model.release) - target.at(periods[known])
        if persistent or grid.yearly[0] or is_logged:  # they are not revisions of what is modelled
            revisions[:] = 0.0
        self.past_errors = bridge.past_errors(self.posterior, revisions / self.spread)

        ahead = panel.period - target.last
        span = ahead if persistent else target.calendar.per_year if grid.yearly[0] else 1
        self.summed = slice(-min(span, ahead), None)  # among the periods without an outcome
        self.scores, self.slopes = bridge.z[self.summed], self.posterior.slopes[self.summed]
        published = grid.values[-ahead - 1, 0] if persistent else np.nansum(growth[-span:])
        self.usual = float(published + centre * min(span, ahead))
        self.centre = self.usual + self.spread * float(self.posterior.means[self.summed].sum())

    def _searched(self, y: Floats) -> Bridge:
        """Estimate the regression, and again with each relation that it has clearly missed."""
        self.relations: list[Relation] = []
        anomalies = self.task.treatment.anomalies if self.task.treatment else None
        caps_lone_moves = not (anomalies and anomalies.spikes)

        def design() -> BridgeDesign:
            read = self.features(self.task, self.edges, self.periods)
            return BridgeDesign.of(read, self.known, caps_lone_moves)

        bridge = self._estimated(design(), y)
        candidates = Candidates.of(self.target, self.periods, self.known, self.edges)
        while len(self.relations) < _MOST_RELATIONS and (
            found := candidates.clearest(self.posterior.whitening, bridge.y)
        ):
            self.relations.append(found)
            bridge = self._estimated(design(), y)
        # A surge in one part of spending is no noise, although no other series shares it.
        if winsorised_moments(self.posterior.errors[:, None])[1] ** 2 < IDENTITY:
            uncapped = replace(self.design, caps_lone_moves=False)
            if not np.array_equal(uncapped.scores, self.design.scores, equal_nan=True):
                bridge = self._estimated(uncapped, y)
        return bridge

    def _estimated(self, design: BridgeDesign, y: Floats) -> Bridge:
        self.design = design
        signs = np.array([self.task.panel[name].info.sign for name in design.series], dtype=int)
        bridge = Bridge(design.scores, y, design.groups, design.is_free, signs)
        self.posterior = bridge.posterior(bridge.estimate())
        return bridge

    def features(self, task: Task, edges: Sequence[JointEdge], periods: Ints) -> Features:
        events, of_changes = [task.panel[n] for n in self.events], self.outcomes.persistent.item(0)
        return Features.of(self.target, periods, edges, events, self.relations, of_changes)

    def mean_at(self, read: Features) -> float:
        """The forecast that these slopes give for other values of the same regressors."""
        moves = np.nan_to_num(self.design.scores_of(read)[self.summed]) - self.scores
        return self.in_units(self.centre + self.spread * float(np.vdot(self.slopes, moves)))

    def in_units(self, value: float) -> float:
        if self.is_logged:  # the mean of a lognormal
            return math.exp(value / 100 + min(sum(self.variances[:2]) / 100**2, 1.0) / 2)
        return float(self.outcomes.from_logs(np.array([value]))[0])

    @property
    def unit(self) -> float:
        """The target's change for a small change of the modelled value."""
        if self.is_logged:
            return self.in_units(self.centre) / 100
        return math.exp(self.centre / 100) if self.outcomes.in_logs[0] else 1.0

    @cached_property
    def _usual_units(self) -> Floats:
        """`unit` in each period with an outcome, but zero in a crisis."""
        periods, treatment = self.periods[self.known], self.task.treatment
        units = np.exp(self.target.at(periods) / 100) / 100 if self.is_logged else 1.0
        return np.where(
            np.isin(periods, treatment.anomalies.far_outcomes if treatment else ()), 0.0, units
        )

    @cached_property
    def left_out_error(self) -> float:
        """The root mean square error of leaving out each period, in the target's units."""
        return root_mean_square(self.spread * self._usual_units * self.posterior.errors)

    @cached_property
    def variances(self) -> tuple[float, float, float]:
        """That of the regression, and what the unpublished values add now and in usual times."""
        own = self.spread**2 * float(self.posterior.covariance[self.summed, self.summed].sum())
        now, usually = sum((edge.variances(self.lag_slopes) for edge in self.edges), np.zeros(2))
        return own, now, usually

    @cached_property
    def lag_slopes(self) -> dict[str, Floats]:
        """The modelled forecast's slopes on each series' values, the newest first."""
        slopes = self.spread * self.slopes[::-1] / self.design.spread
        return self.design.by_lag(slopes)

    def forecast(self) -> Forecast:
        own, edge, usual_edge = self.variances
        sd = self.unit * math.sqrt(own + edge)
        # Errors on complete periods say nothing of unpublished months, nor of periods far ahead.
        tested = 0.0 if self.task.is_far_ahead else own / (own + edge)
        dated = self.periods[self.known] if len(self.slopes) == 1 else None  # not for a sum
        from_edge = root_mean_square(self._usual_units) ** 2 * usual_edge
        usual_error = math.sqrt(len(self.slopes) * self.left_out_error**2 + from_edge)
        mean, baseline = self.in_units(self.centre), self.in_units(self.usual)
        # Logs add up, so each part of the move from the baseline keeps its share of it.
        move = self.centre - self.usual
        to_units = (mean - baseline) / move if abs(move) > 1e-9 * self.spread else self.unit
        parts = to_units * self.spread * (self.slopes * self.scores).sum(0)
        contributions = defaultdict[str, float](float)
        for name, part in zip(self.design.series, parts.tolist(), strict=True):
            contributions[name] += part
        contributions[self.target.name] = mean - baseline - float(parts.sum())
        by_series = list(self.lag_slopes.items())
        coefficients = (
            coefficient_table(self.target.name, by_series, self.unit) if by_series else {}
        )
        text = "dropped from a model, as too short, constant or stopped"
        return Forecast(
            student(mean, sd, _FORECAST_DF),
            coefficients=coefficients,
            baseline=baseline,
            contributions=dict(contributions),
            diagnostics={
                **describe_sample(self.target.calendar, self.training),
                "n_series": len(by_series),
                "edge_share": edge / (own + edge),
                "usual_error": usual_error,
                "relations": ", ".join(map(str, self.relations)),
            },
            notices=[Notice(Topic.DROPPED, text, name) for name in self.unused],
            past_errors=self.past_errors._replace(share=tested, periods=dated),
        )
