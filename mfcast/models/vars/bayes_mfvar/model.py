"""The sparse Bayesian mixed-frequency VAR, of Chakraborty, Khare and Michailidis."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from mfcast.design.stacked.settings import StackSettings
from mfcast.design.stacked.stack import Stack, build_stack, cut_to_common_edge
from mfcast.errors import FitError, KeyPath, listing
from mfcast.kernels.bayes_mfvar_gibbs import MfvarMoments, MfvarPrior, MfvarState
from mfcast.models.fitted import Fitted
from mfcast.models.held import HeldFit, HeldModel
from mfcast.models.presets import Published
from mfcast.models.sampling import Sampling
from mfcast.models.task import Task
from mfcast.models.vars.bayes_mfvar.posterior import DampenedPosterior, run_chains
from mfcast.panel.releases import Available
from mfcast.settings import GIVEN, NOT_EMPTY, Needs, Several


def fellow_targets(task: Task, targets: Sequence[str]) -> list[str]:
    """Those of `targets` that one fit can serve with the task's own, in order of name.

    They have its calendar and its newest period, so that they are forecast from the same rows.
    """
    panel, own = task.panel, task.panel[task.panel.target]
    if own.name not in targets:
        return [own.name]
    series = (panel[name] for name in sorted(set(targets)))
    return [
        other.name for other in series if (other.calendar, other.last) == (own.calendar, own.last)
    ]


def joint_task(task: Task, fellows: Sequence[str], predictors: Sequence[str]) -> Task:
    """The task of the first of `fellows`, without the periods that any of them must leave out."""
    read = [*fellows, *predictors]
    tasks = [task.for_target(name, [n for n in read if n != name]) for name in fellows]
    targets = [fellow.panel[fellow.panel.target] for fellow in tasks]
    calendar, start = targets[0].calendar, max(target.first for target in targets)
    left_out = [text for fellow in tasks for text in fellow.sample.exclude]
    if start > targets[0].first:
        left_out.append(f"{calendar.label(targets[0].first)}..{calendar.label(start - 1)}")
    for target in targets[1:]:
        left_out += map(calendar.label, target.periods[np.isnan(target.values)].tolist())
    sample = tasks[0].sample.model_copy(update={"exclude": tuple(dict.fromkeys(left_out))})
    # A series that is derived from any of the targets must not give its outcome away.
    panel = tasks[0].panel
    cut = [panel[n].before(min(fellow.panel[n].last for fellow in tasks) + 1) for n in predictors]
    return replace(tasks[0], panel=panel.replacing([*cut, *targets]), sample=sample)


class BayesMfvar(
    Published,
    Sampling,
    StackSettings,
    HeldModel,
    defaults={"draws": 1000, "burn_in": 500, "max_draws": 64_000, "ragged_edge": "shift"},
):
    """Sparse Bayesian mixed-frequency VAR, with one slope per pair of series and lag.

    With v = (1, theta, theta^2) on a quarter's months, newest first, and x
    holding v'y for each series and lag, the months of series i, oldest first, are

        y_i = v (a_i'x) + e_i,   e_i ~ N(0, O_i^-1).

    Each a_ij is zero, or with probability q normal. The dampening theta is
    uniform on (0, 1) and O_i is Wishart. Any fixed ratio works like 3.
    """

    is_slow = True
    paper: ClassVar = {"shift": "common"}

    kind: Literal["bayes_mfvar"] = "bayes_mfvar"
    shift: Literal["first", "series", "common"] = Field(
        "first",
        description="`first` shifts each series no further than the forecast period's first month, "
        "and conditions on the later ones. `series` shifts it up to its newest value. `common`, "
        "as in the paper, shifts all up to the last month that all have published.",
    )
    dampening: float | None = Field(
        None, gt=0, le=1, description="A fixed theta. Omitted: it is learned."
    )
    prior_inclusion: float | None = Field(
        None, gt=0, lt=1, description="A fixed q. Omitted: it is learned, from a uniform prior."
    )
    slab_variance: float = Field(
        0.5,
        ge=1e-6,
        le=1e6,
        description="The prior variance of a non-zero slope, relative to the error variance.",
    )
    wishart_scale: float = Field(
        0.3,
        ge=1e-6,
        le=1e6,
        description="V in the prior Wishart(nu, I / V) of a faster series' error precision.",
    )
    wishart_degrees: float | None = Field(
        None,
        gt=0,
        le=1e6,
        description="nu in that prior. Omitted: the series' number of columns plus 2.",
    )
    variance_shape: float = Field(
        1.0,
        gt=0,
        le=1e6,
        description="The shape of the inverse gamma prior on the error variance of a series with "
        "one column, such as the target.",
    )
    variance_scale: float = Field(
        1.0, ge=1e-6, le=1e6, description="The scale of that inverse gamma prior."
    )
    standardise: bool = Field(
        True, description="Whether series are scaled as well as centred; the priors assume so."
    )
    targets: Several[str] = Field(
        (),
        description="Targets that one run of the sampler serves together. All enter the VAR.",
    )

    needs: ClassVar = [
        Needs("shift", ragged_edge="shift"),
        Needs("dampening", "wishart_*", "shift", predictors=NOT_EMPTY, targets=GIVEN),
    ]

    def fit(self, task: Task) -> Fitted:
        shared, stack = self._shared(task)
        moments, prior = (
            MfvarMoments.of(stack.Y, stack.Z, stack.layout.series_ptr),
            self.prior(stack),
        )
        start = self.dampening or 0.5, self.prior_inclusion or 1 / (1 + stack.scale.size)
        order = np.argsort(
            [name != task.panel.target for name in stack.layout.names], kind="stable"
        )

        def sample(block: Self) -> DampenedPosterior:
            states = [MfvarState.start(moments, *start) for _ in range(block.chains)]
            run = partial(run_chains, moments=moments, prior=prior, states=states)
            draws = block.shared_draws(shared, (stack.Y, stack.Z, moments.series_ptr), run)
            return DampenedPosterior(stack.reordered(order), block, draws.reordered(order))

        posterior = self.until_converged(sample)
        names = posterior.stack.layout.names

        def point(other: Task) -> float:
            edge = self.restricted_to(names[1:]).model_copy(update={"targets": ()}).stack(other)
            return posterior.mean_on(edge, is_realigned=self.ragged_edge == "shift")

        return HeldFit.of(self, task, posterior.forecast(task), point, names)

    def joint_targets(self) -> Sequence[str]:
        return self.targets

    def predictor_names(self, available: Available, target: str) -> list[str]:
        """Targets that share an estimate read only what all of them may."""
        fellows = [name for name in sorted(self.targets) if name != target]
        own = super().predictor_names(available, target)
        for fellow in fellows if target in self.targets else ():
            shared = set(super().predictor_names(available, fellow))
            own = [name for name in own if name in shared]
        return list(dict.fromkeys([*fellows, *own]))

    def series_named(self) -> Iterator[tuple[KeyPath, str]]:
        yield from super().series_named()
        yield from ((("targets", position), name) for position, name in enumerate(self.targets))

    def _shared(self, task: Task) -> tuple[Task, Stack]:
        """The task that is sampled, and its stack."""
        if not self.targets:
            return task, self.stack(task)
        fellows = fellow_targets(task, self.targets)
        read = self.predictor_names(task.panel, task.panel.target)
        others = [name for name in read if name not in fellows]
        shared = joint_task(task, fellows, others)
        screened = self.model_copy(update={"targets": ()}).stack(shared)
        listed = [*fellows, *sorted(self.targets), *screened.layout.names]
        named = {"targets": (), "predictors": tuple(listed), "without": ()}
        whole = self.model_copy(update=named).stack(shared)
        if whole.layout.names[: len(fellows)] != fellows:
            unusable = listing(name for name in fellows if name not in whole.layout.names)
            raise FitError(f"too short or constant in the sample to be in `targets`: {unusable}")
        candidates = max(screened.n_candidates, whole.n_candidates)
        notices = tuple(dict.fromkeys(screened.notices + whole.notices))
        return shared, replace(whole, n_candidates=candidates, notices=notices)

    def stack(self, task: Task) -> Stack:
        # Screen before shifting, so that the chosen predictors do not change with each release.
        in_place = self.model_copy(update={"ragged_edge": "condition"})
        stack = build_stack(task.panel, task.sample, in_place, scale_by_series=True)
        if self.ragged_edge == "shift":
            names = tuple(stack.layout.names[1:])
            panel = cut_to_common_edge(task.panel, names) if self.shift == "common" else task.panel
            kept = self.restricted_to(names)
            # A quarter's first month weighs most in its growth, and dampened weights only decay.
            moved = build_stack(
                panel, task.sample, kept, scale_by_series=True, up_to_first=self.shift == "first"
            )
            notices = stack.notices + moved.notices
            stack = replace(moved, n_candidates=stack.n_candidates, notices=notices)
        if self.standardise:
            return stack
        history, recent = stack.history * stack.scale, stack.recent * stack.scale
        return replace(stack, history=history, recent=recent, scale=np.ones_like(stack.scale))

    def prior(self, stack: Stack) -> MfvarPrior:
        widths = np.array(stack.layout.widths)
        # In one dimension a Wishart precision is an inverse gamma variance.
        degrees = np.where(
            widths > 1, self.wishart_degrees or widths + 2.0, 2 * self.variance_shape
        )
        if (stack.rows.size + degrees <= widths).any():
            raise FitError(
                f"{stack.rows.size} periods are too few for the errors of {widths.max()} columns "
                "of one series; raise `wishart_degrees`"
            )
        scale = np.where(widths > 1, self.wishart_scale, 2 * self.variance_scale)
        learned = self.dampening is None, self.prior_inclusion is None
        return MfvarPrior(self.slab_variance, degrees, scale, *learned)
