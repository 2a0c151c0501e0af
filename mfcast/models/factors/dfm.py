"""The dynamic factor model of Banbura and Modugno, with the New York Fed's blocks."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Literal

import numpy as np

from mfcast.design.monthly.factor_grid import build_monthly_grid
from mfcast.errors import FitError
from mfcast.models.base import Model
from mfcast.models.factors.estimate import FactorEstimate
from mfcast.models.factors.outlook import FactorOutlook, factor_tables
from mfcast.models.factors.settings import FactorSettings
from mfcast.models.regressions.linear import describe_sample
from mfcast.models.task import Task, WorkKey
from mfcast.panel.periods import month_of, same_distance
from mfcast.predictive.distributions import Normal
from mfcast.predictive.forecast import Expectation, Forecast, PastErrors, SeriesPeriod

_PAST_PERIODS, _ERROR_MEMORY = 8, 0.95
_OWN_PARAMETERS = 3  # the target's mean, and the persistence and variance of its own term


class Dfm(FactorSettings, Model):
    """Dynamic factor model on monthly and quarterly series, estimated by EM.

    The model of Banbura and Modugno: monthly factors follow a VAR, and each series loads on the
    factors of its blocks. A quarterly series is a weighted sum of unobserved months, such as
    1, 2, 3, 2, 1 for a growth rate. The smoother handles gaps and the ragged edge. Weekly and
    daily series enter as monthly means.
    """

    gives_coefficients = False
    is_detailed_in_nowcast = True
    is_slow = True

    kind: Literal["dfm"] = "dfm"

    def forecast(self, task: Task) -> Forecast:
        outlook, target = self.outlook(task), task.panel[task.panel.target]
        estimate, wanted = outlook.estimate, (target.name, task.panel.period)
        ahead = [(target.name, period) for period in range(target.last + 1, task.panel.period)]
        _, covariance = outlook.joint([*filter(outlook.covers, ahead), wanted])
        baseline, contributions = outlook.contributions(wanted)
        return Forecast(
            Normal(baseline + sum(contributions.values()), np.sqrt(covariance[-1, -1]).item()),
            baseline=baseline,
            contributions=contributions,
            diagnostics={
                **describe_sample(target.calendar, outlook.grid.periods),
                "n_series": estimate.n_candidates,
                "n_selected": len(estimate.names),
                "estimated_at": target.calendar.label(estimate.period),
                "converged": estimate.em.converged,
                "factors": len(estimate.factor_names),
                "log_likelihood": estimate.em.log_likelihood,
                "iterations": estimate.em.iterations,
                "aggregation": estimate.aggregations[target.name],
            },
            tables=factor_tables(task, outlook) if task.detailed else {},
            findings=[f"Series used: {', '.join(estimate.names)}."] if task.detailed else (),
            notices=estimate.notices,
            path_covariance=covariance,
            past_errors=None if task.fitted_on else _past_errors(task, outlook),
        )

    def expectations(
        self, task: Task, wanted: Sequence[SeriesPeriod]
    ) -> dict[SeriesPeriod, Expectation]:
        panel = task.panel
        ends = [month_of(panel[name].calendar.end(period)) for name, period in wanted]
        outlook = self.outlook(task, until=max(ends, default=None))
        covered = list(filter(outlook.covers, wanted))
        mean, covariance = outlook.joint([(panel.target, panel.period), *covered])
        variances = np.diag(covariance)
        figures = np.column_stack([mean, np.sqrt(variances), covariance[0] / variances])[1:]
        return {key: Expectation(*row) for key, row in zip(covered, figures.tolist(), strict=True)}

    def outlook(self, task: Task, until: int | None = None) -> FactorOutlook:
        """The distribution of what is unpublished, to the target period or the month `until`."""
        estimate = self._estimate_in_force(task)
        grid = build_monthly_grid(task.panel, task.sample, estimate.names)
        return FactorOutlook.of(estimate, task.panel, grid, until)

    def _estimate_in_force(self, task: Task) -> FactorEstimate:
        """The parameters estimated in the latest period of re-estimation.

        Once that period is over they are those of its last day, so that they stay the same from
        one day to the next.
        """
        what, every, source = ("em", task.model_name), self.refit_every, task.for_tuning
        estimate, panel = partial(FactorEstimate.of, self), source.panel
        period = panel.period - panel.period % every
        end = panel[panel.target].calendar.end(period)
        day = panel.day if period == panel.period else min(panel.day, end)
        with suppress(FitError):  # the anchor may lie before the data is long enough
            key = WorkKey(what, panel.target, period, day, task.detailed, every)
            return source.remembered_as(key, lambda: estimate(source.rewound(day, period)))
        with suppress(FitError):
            return source.remember(what, estimate, every)
        return estimate(task)


def _past_errors(task: Task, outlook: FactorOutlook) -> PastErrors:
    """The errors of the newest outcomes, had they been forecast from the same distance.

    The parameters have seen those outcomes, so the errors may widen the range but not narrow it.
    The k parameters behind n outcomes add Akaike's final prediction error, (n + k) / (n - k).
    """
    panel, periods, scores = task.panel, outlook.grid.periods[-_PAST_PERIODS:], []
    target, estimate, sample = panel[panel.target], outlook.estimate, task.sample
    for period in periods.tolist():
        day = same_distance(target.calendar, panel.period, panel.day, period)
        with suppress(FitError):
            known = panel.rewind(day, period)
            then = outlook.of(estimate, known, build_monthly_grid(known, sample, estimate.names))
            (mean,), ((variance,),) = then.joint([(target.name, period)])
            scores.append((target.values[period - target.first] - mean) / np.sqrt(variance))
    n = outlook.grid.periods.size
    k = min(len(estimate.factor_names) + _OWN_PARAMETERS, n / 2)
    discounts = np.power(_ERROR_MEMORY, np.arange(len(scores))[::-1])
    return PastErrors(np.array(scores), discounts, share=0.0, estimation=(n + k) / (n - k))
