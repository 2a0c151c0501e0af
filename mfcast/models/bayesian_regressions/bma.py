"""Bayesian model averaging and selection over whole series."""

import math
from typing import Literal

import numpy as np
from pydantic import Field

from mfcast.arrays import Bools
from mfcast.design.lagged.settings import AlmonLags
from mfcast.errors import FitError
from mfcast.kernels.draws import GroupedDraws, Schedule
from mfcast.kernels.model_search import Search, run_chain
from mfcast.models.bayesian_regressions.grouped_regression import (
    FEWEST_ROWS,
    GroupedPosterior,
    GroupedRegression,
)
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldModel
from mfcast.models.sampling import Sampling
from mfcast.models.task import Task


class _ShortChains(Sampling, defaults={"draws": 1000, "burn_in": 250}):
    """Each sweep makes a proposal for every series, so fewer are needed."""


class Bma(HeldModel, parts=[AlmonLags, _ShortChains]):
    """Bayesian model averaging: weighs the MIDAS regressions on every set of series.

    Under Zellner's prior, a set with N columns and n free periods has

        log p(y | set) = -(N / 2) log(1 + g) - (n / 2) log(1 - R^2 g / (1 + g)).

    The chains add, delete and swap whole series; a sweep is one proposal per
    series. The target's own lags are in every set.
    """

    is_slow = True

    kind: Literal["bma"] = "bma"
    mode: Literal["average", "select"] = Field(
        "average",
        description="Average over the sets, or refit on the series whose inclusion probability "
        "is above a half.",
    )
    g: float | None = Field(
        None,
        gt=0,
        le=1e12,
        description="The scale of Zellner's prior. Omitted: the larger of the number of periods "
        "and the squared number of series.",
    )
    prior_inclusion: float = Field(
        0.5,
        gt=0,
        lt=1,
        description="Each series' prior inclusion probability; 0.5 makes all sets equally likely.",
    )
    max_columns: int | None = Field(
        None, ge=1, description="The most columns in a set. Omitted: half of the free periods."
    )

    def fit(self, task: Task) -> Fitted:
        regression = GroupedRegression.of(task.design(self, FEWEST_ROWS))
        search, none = self._search(regression), np.zeros(len(regression.names), dtype=bool)
        searched, acceptance = self._sample(task, regression, search, none)
        posterior, selected = searched, searched.inclusion > 0.5
        if self.mode == "select":
            refit = _refit(regression, search, selected)
            posterior, _ = self._sample(task, regression, refit, selected)
        forecast = posterior.forecast(task, selected, {}, searched)
        return posterior.held(self, task, forecast.adding({"acceptance": acceptance}))

    def _search(self, regression: GroupedRegression) -> Search:
        n, widths = regression.moments.n, np.diff(regression.moments.group_ptr)
        most = min(self.max_columns or n // 2, n - 1, int(widths.sum()))
        if most < widths.min():
            raise FitError(
                f"a set may have {most} columns, but the narrowest series has {widths.min()}; "
                "lower `degree` or raise `max_columns`"
            )
        g = self.g or float(max(regression.design.y.size, widths.size**2))
        log_odds = math.log(self.prior_inclusion / (1 - self.prior_inclusion))
        return Search(g, log_odds, most, proposals=widths.size)

    def _sample(
        self, task: Task, regression: GroupedRegression, search: Search, start: Bools
    ) -> tuple[GroupedPosterior, float]:
        """The posterior, and the share of proposals that were accepted."""
        moments, sampling, rates = regression.moments, self.part(Sampling), []

        def chain(schedule: Schedule) -> GroupedDraws:
            draws = GroupedDraws.empty(moments, schedule.records)
            rates.append(run_chain(moments, schedule, search, start.copy(), draws))
            return draws

        posterior = GroupedPosterior.sample(regression, sampling, task, chain)
        return posterior, float(np.mean(rates[-sampling.chains :]))


def _refit(regression: GroupedRegression, search: Search, selected: Bools) -> Search:
    """A search with no proposals, which samples the coefficients of the selected series only."""
    moments = regression.moments
    columns = selected.repeat(np.diff(moments.group_ptr))
    eigenvalues = np.linalg.eigvalsh(moments.M[np.ix_(columns, columns)])
    if columns.any() and eigenvalues[0] <= 1e-10 * eigenvalues[-1]:
        raise FitError("the selected series are collinear; use `mode: average` or drop one")
    return search._replace(most_columns=int(columns.sum()), proposals=0)
