"""Bayesian MIDAS with an adaptive group lasso prior, of Mogliani."""

import math
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field, PositiveFloat

from mfcast.arrays import Floats
from mfcast.design.lagged.settings import AlmonLags
from mfcast.kernels.draws import GroupedDraws, Schedule
from mfcast.kernels.group_lasso_gibbs import GroupLassoPrior, GroupLassoState, run_chain
from mfcast.models.bayesian_regressions.grouped_regression import (
    FEWEST_ROWS,
    GroupedPosterior,
    GroupedRegression,
)
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldModel
from mfcast.models.presets import Published
from mfcast.models.regressions.linear import least_squares_forecast
from mfcast.models.sampling import Sampling
from mfcast.models.task import Task
from mfcast.predictive.forecast import ColumnTable
from mfcast.settings import NOT_EMPTY, OMITTED, Condition, Needs

_TRACE_POINTS = 50
_DRAWN = Condition("`{}: gamma_prior`", lambda way: way in (None, "gamma_prior"))


class _AggregatedAlmon(AlmonLags, defaults={"ragged_edge": "joint", "add_aggregate": True}):
    """Almon's polynomials are too smooth to tell a fall from the rebound that follows it."""


class BayesMidas(Published, HeldModel, parts=[_AggregatedAlmon, Sampling]):
    """Bayesian MIDAS: shrinks and selects whole series, with a full predictive density.

    On standardised data, the g_j basis coefficients of series j have the prior

        theta_j ~ N(0, sigma^2 tau_j^2 I),  tau_j^2 ~ Gamma((g_j + 1) / 2, lambda_j^2 / 2)

    or, with spike and slab, are zero with probability 1 - pi, where
    pi ~ Beta(prior_series, number of series). Each lambda_j has a gamma prior,
    or is tuned during sampling to maximise the marginal likelihood. The
    target's own lags are never shrunk.
    """

    is_slow = True
    # The paper's chains are long, and the penalties of idle series rise slowly.
    paper: ClassVar = {
        "ragged_edge": "shift",
        "scaling": "columns",
        "prior_series": 1,
        "penalty_by": "approximation",
        "lambda_prior": (1.0, 0.1),
        "draws": 15_000,
    }

    kind: Literal["bayes_midas"] = "bayes_midas"
    spike_slab: bool = Field(True, description="Whether a series' coefficients can be exactly 0.")
    prior_series: PositiveFloat | None = Field(
        None,
        description="About how many series the prior expects to matter. Omitted: the square root "
        "of their number, so that no forecast rests on the quirks of one or two.",
    )
    selection: Literal["median", "interval"] | None = Field(
        None,
        description="A series counts as selected if its slope's posterior median is not 0, or if "
        "its 95% interval excludes 0. Omitted: `median` with spike and slab, else `interval`.",
    )
    penalty: float | None = Field(
        None,
        alias="lambda",
        ge=1e-6,
        le=1e6,
        description="One fixed penalty for all series. Omitted: each series has its own.",
    )
    penalty_by: Literal["approximation", "monte_carlo_em", "gamma_prior"] | None = Field(
        None,
        description="How the penalties are chosen: by a stochastic step up the marginal "
        "likelihood at every sweep, by EM steps during the burn-in, or as draws under a prior. "
        "Omitted: `gamma_prior` with spike and slab, else `approximation`.",
    )
    em_sweeps: int = Field(50, ge=1, description="The sweeps behind each EM step.")
    lambda_prior: tuple[PositiveFloat, PositiveFloat] = Field(
        (4.0, 0.1), description="The shape and the rate of the gamma prior on each squared penalty."
    )
    scaling: Literal["orthonormal", "columns"] = Field(
        "orthonormal",
        description="Make each series' columns orthonormal, or only scale each, as in the paper.",
    )

    needs: ClassVar = [
        # Without a spike no median is 0, so every series would be selected.
        Needs("selection", spike_slab=True, selection="interval"),
        Needs("spike_slab", "selection", "lambda", "scaling", "restrictions", predictors=NOT_EMPTY),
        Needs("prior_series", spike_slab=True),
        Needs("penalty_by", "lambda_prior", penalty=OMITTED),
        Needs("em_sweeps", penalty_by="monte_carlo_em"),
        Needs("lambda_prior", penalty_by=_DRAWN),
        Needs("lambda_prior", penalty_by="gamma_prior", spike_slab=True),
        Needs(
            "penalty_by",
            "lambda_prior",
            "prior_series",
            *Sampling.keys_allowed(),
            predictors=NOT_EMPTY,
        ),
    ]

    def fit(self, task: Task) -> Fitted:
        design = task.design(self, FEWEST_ROWS)
        if [block.info.name for block in design.blocks] == [design.target]:
            # Own lags have a flat prior, so there is nothing to sample.
            return Fitted(self, task, least_squares_forecast(design))
        regression = GroupedRegression.of(design, self.scaling)
        moments, sampling = regression.moments, self.part(Sampling)
        prior = self._prior(len(regression.names))
        sweeps = sampling.burn_in + sampling.records * sampling.thin
        # The penalties in each chain of the first block.
        traces = np.zeros((sampling.chains, min(_TRACE_POINTS, sweeps), len(regression.names)))
        unfilled = iter(traces)

        def penalties() -> Floats:
            """Their geometric mean: over the chains' last values, or over all that were drawn."""
            counted = traces if prior.lambda_shape else traces[:, -1:]
            return np.exp(np.log(counted).mean(axis=(0, 1)))

        def chain(schedule: Schedule) -> GroupedDraws:
            if (trace := next(unfilled, None)) is not None:
                own, state = prior, GroupLassoState.start(moments, self.penalty or 1.0)
                state = state._replace(lambda_trace=trace)
            else:
                # Chains that go on tuning themselves can climb different peaks, and never agree.
                own = prior._replace(tune=False, em_sweeps=0)
                state = GroupLassoState.start(moments, penalties())
            draws = GroupedDraws.empty(moments, schedule.records)
            run_chain(moments, schedule, own, state, draws)
            return draws

        posterior = GroupedPosterior.sample(regression, sampling, task, chain)
        slopes, by_median = posterior.slopes, self.spike_slab and self.selection != "interval"
        selected = slopes["median"] != 0 if by_median else slopes["lower"] * slopes["upper"] > 0
        forecast = posterior.forecast(task, selected, per_series={"lambda": penalties()})
        if task.detailed and self.penalty is None:
            table = _trace_table(regression.names, traces, sweeps)
            forecast = forecast.adding(tables={"penalty_traces": table})
        return posterior.held(self, task, forecast)

    def _prior(self, n_series: int) -> GroupLassoPrior:
        # A penalty that is tuned to one slope lets a fluke through unshrunk. But without the spike,
        # only tuning can rid the model of an idle series.
        usual = "gamma_prior" if self.spike_slab else "approximation"
        way = (self.penalty_by or usual) if self.penalty is None else None
        shape, rate = self.lambda_prior if way == "gamma_prior" else (0.0, 0.0)
        return GroupLassoPrior(
            self.spike_slab,
            tune=way == "approximation",
            lambda_shape=shape,
            lambda_rate=rate,
            em_sweeps=self.em_sweeps if way == "monte_carlo_em" else 0,
            series=self.prior_series or math.sqrt(n_series),
        )


def _trace_table(names: list[str], traces: Floats, sweeps: int) -> ColumnTable:
    """`traces` has the shape (chains, points, series)."""
    by_series = traces.transpose(2, 0, 1)
    series, chain, point = np.indices(by_series.shape).reshape(3, -1)
    return {
        "series": np.array(names, dtype=object)[series],
        "chain": chain + 1,
        "sweep": np.ceil((point + 1) * sweeps / traces.shape[1]).astype(np.int64),
        "lambda": by_series.ravel(),
    }
