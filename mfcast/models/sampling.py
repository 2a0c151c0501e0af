"""What every sampler shares: its settings, its seeds, and running its chains until they converge.

R-hat, the effective sample size and the Monte Carlo error are defined as in Stan and ArviZ, whose
import alone takes longer than most fits.
Every trace has the shape (chains, draws); chains are split in halves, so one is enough.
"""

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from mfcast.arrays import Bools, Floats, Ints
from mfcast.errors import FitError, listing
from mfcast.kernels.draws import Schedule
from mfcast.models.task import Task
from mfcast.predictive.forecast import ColumnTable
from mfcast.settings import Settings

MOST_RHAT, FEWEST_EFFECTIVE, MOST_ERROR_SHARE = 1.05, 100, 0.02
CREDIBLE = (0.025, 0.975)


@dataclass(frozen=True)
class Convergence:
    """`mc_error` is the standard error of the forecast; `sd` is the predictive sd.

    `draws` counts the sweeps of one chain.
    """

    rhat: float
    ess: float
    mc_error: float
    sd: float
    draws: int

    @classmethod
    def of(cls, forecasts: Floats, *others: Floats, sd: float, draws: int) -> "Convergence":
        """From the trace whose mean is the forecast, and any others that must have settled."""
        traces, spread = [forecasts, *others], float(forecasts.std(ddof=1))
        sizes = [effective_size(trace) for trace in traces]
        error = spread / math.sqrt(sizes[0])
        if others and spread < MOST_ERROR_SHARE * sd:  # any one draw would be precise enough
            del traces[0], sizes[0]
        if len(forecasts) > 1:
            between = forecasts.mean(axis=1).std(ddof=1) / math.sqrt(len(forecasts))
            error = max(error, float(between))
        return cls(max(map(rhat, traces)), min(sizes), error, sd, draws)

    @property
    def converged(self) -> bool:
        precise = self.mc_error <= MOST_ERROR_SHARE * self.sd
        return precise and self.rhat <= MOST_RHAT and self.ess >= FEWEST_EFFECTIVE

    @property
    def shortfall(self) -> float:
        """How many times the draws would meet the bounds on the error and the effective size."""
        return max((self.mc_error / MOST_ERROR_SHARE / self.sd) ** 2, FEWEST_EFFECTIVE / self.ess)

    def diagnostics(self) -> dict[str, float | bool]:
        return {
            "draws": self.draws,
            "rhat": self.rhat,
            "ess": self.ess,
            "mc_error": self.mc_error,
            "converged": self.converged,
        }


def rhat(trace: Floats) -> float:
    """Split R-hat on normal scores: the larger of those for location and for spread."""
    if _is_constant(trace):
        return 1.0
    halves = _halves(trace)
    ratios = [1.0]
    for values in (halves, np.abs(halves - np.median(halves))):
        within, total = _variances(_normal_scores(values))
        if total > 0:
            ratios.append(total / max(within, 1e-12))
    return math.sqrt(max(ratios))


def effective_size(trace: Floats) -> float:
    """How many independent draws would give as precise a mean, by Geyer's monotone sequence."""
    halves = _halves(trace)
    if _is_constant(halves):
        return float(trace.size)
    n = halves.shape[1]
    spectrum = np.fft.rfft(halves - halves.mean(axis=1, keepdims=True), 2 * n)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=0))[:n] / n
    within, total = _variances(halves)
    correlations = np.append(1.0, 1 - (within - covariances[1:]) / total)
    pairs = correlations[: n - n % 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(pairs).clip(0).sum() - 1
    return float(halves.size / max(time, 1 / math.log10(halves.size)))


def _is_constant(trace: Floats) -> bool:
    return bool(np.ptp(trace) <= 1e-12 * np.abs(trace).max())


def _halves(trace: Floats) -> Floats:
    half = trace.shape[1] // 2
    return np.vstack([trace[:, :half], trace[:, -half:]])


def _variances(chains: Floats) -> tuple[float, float]:
    """Within the chains, and in all."""
    within = float(chains.var(axis=1, ddof=1).mean())
    return within, within * (1 - 1 / chains.shape[1]) + float(chains.mean(axis=1).var(ddof=1))


def _normal_scores(values: Floats) -> Floats:
    from scipy.special import ndtri

    rounded = np.round(values / (np.ptp(values) or 1.0), 8)  # rounding errors must break no ties
    _, index, ties = np.unique(rounded, return_inverse=True, return_counts=True)
    ranks = ties.cumsum() - (ties - 1) / 2
    return ndtri((ranks - 3 / 8) / (values.size + 1 / 4))[index].reshape(values.shape)


_MOST_RECORDED = 6000  # by up to four chains together
_MOST_LISTED = 250  # of each chain, in draws.csv
_LARGEST_VARIANCE = 1e4  # of a standardised slope; beyond it a prior is as good as flat


class Sampled(Protocol):
    @property
    def convergence(self) -> Convergence: ...


Posterior = TypeVar("Posterior", bound=Sampled)
Draws = TypeVar("Draws")


class Sampling(Settings):
    draws: int = Field(
        4000,
        ge=20,
        le=10**9,
        description="Sweeps per chain in the first block. Longer blocks follow until the chains "
        "have converged.",
    )
    max_draws: int = Field(
        256_000,
        ge=20,
        le=10**9,
        description="The fit fails if a block of this many sweeps, or of `draws` if that is more, "
        "has not converged.",
    )
    burn_in: int = Field(
        2000, ge=0, le=10**9, description="Sweeps discarded before the first block."
    )
    chains: int = Field(4, ge=1, le=1000, description="Independent chains, whose draws are pooled.")

    def until_converged(self, sample: Callable[[Self], Posterior]) -> Posterior:
        """The first posterior that meets the bounds, from ever longer blocks of draws.

        A block's burn-in grows with it, and only that block is kept. The lengths go up in
        powers of two, so the periods and targets that share a posterior mostly share its blocks.
        """
        block = self
        while not (found := (posterior := sample(block)).convergence).converged:
            if block.draws >= self.max_draws:
                raise FitError(
                    f"the chains have not converged in {block.draws:,} draws (R-hat "
                    f"{found.rhat:.2f}, {found.ess:.0f} effective draws, an error of "
                    f"{found.mc_error / found.sd:.1%} of the sd); raise `max_draws` or `chains`, "
                    "or use fewer predictors"
                )
            growth = next((factor for factor in (2, 4) if factor >= found.shortfall), 8)
            draws = min(growth * block.draws, self.max_draws)
            burn_in = self.burn_in + draws // 4
            block = block.model_copy(update={"draws": draws, "burn_in": burn_in})
        return posterior

    @property
    def thin(self) -> int:
        """Only every `thin`-th sweep is kept, so that memory is bounded."""
        return math.ceil(self.draws * min(self.chains, 4) / _MOST_RECORDED)

    @property
    def records(self) -> int:
        return self.draws // self.thin

    def schedules(self, task: Task) -> list[Schedule]:
        """One for each chain, whose seed is its first address in `kernels.variates`.

        That depends on the target's first unpublished period. So the forecasts of one day share
        their random numbers, and so do the nowcasts of one period.
        """
        period = int(task.panel[task.panel.target].last) + 1
        keys = ([task.seed, task.model_name, period, chain] for chain in range(self.chains))
        digests = (hashlib.sha256(json.dumps(key).encode()).digest() for key in keys)
        seeds = (int.from_bytes(digest[:8]) >> 2 for digest in digests)
        return [Schedule(seed, self.burn_in, self.records, self.thin) for seed in seeds]

    def shared_draws(
        self, task: Task, data: Iterable[NDArray[Any]], run: Callable[[list[Schedule]], Draws]
    ) -> Draws:
        """`run` the chains, unless that was done with these settings and `data` on this day."""
        schedules = self.schedules(task)
        key = repr(self), *schedules, *((array.shape, array.tobytes()) for array in data)
        return task.remember_for_the_day(key, lambda: run(schedules))


def for_quantiles(draws: NDArray[Any], most: int = 1000) -> NDArray[Any]:
    """At most so many evenly spaced `draws` (chains, records, ...), along one first axis."""
    pooled = draws.reshape(-1, *draws.shape[2:])
    return pooled[:: math.ceil(len(pooled) / most)]


def draw_table(
    named: Mapping[str, Floats], terms: Sequence[str], slopes: Iterable[Floats]
) -> ColumnTable:
    """Evenly spaced draws of the named traces, and of each term's slope."""
    parameters = np.array([*named, *(f"slope[{term}]" for term in terms)], dtype=object)
    values = np.array([*named.values(), *slopes])
    values = values[..., :: math.ceil(values.shape[-1] / _MOST_LISTED)]
    position, chain, draw = np.indices(values.shape).reshape(3, -1)
    return {
        "parameter": parameters[position],
        "chain": chain + 1,
        "draw": draw + 1,
        "value": values.ravel(),
    }


def selection_findings(names: Sequence[str], selected: Bools, inclusion: Floats) -> list[str]:
    """The series that a sampler selected, and those that are likeliest to be included."""
    findings = [f"Selected: {listing(compress(names, selected)) or 'none'}"]
    if inclusion.min() < 1:
        likeliest = np.argsort(-inclusion, kind="stable")[:5]
        shown = ", ".join(f"{names[j]} {inclusion[j]:.2f}" for j in likeliest)
        findings.append(f"Highest inclusion probabilities: {shown}")
    return findings


def implied_variances(gram: Floats, cross: Floats, mean: Floats, group_ptr: Ints) -> Floats:
    """For each group, the normal prior's variance that comes nearest to this posterior mean.

    A ridge regression has ``cross - gram @ b = b / variance``, which is solved here group by group.
    """
    starts = group_ptr[:-1]
    squares = np.add.reduceat(mean**2, starts)
    pulls = np.abs(np.add.reduceat(mean * (cross - gram @ mean), starts))
    return squares / np.maximum(pulls, squares / _LARGEST_VARIANCE + 1e-300)


def conditional_mean(gram: Floats, cross: Floats, variances: Floats) -> Floats:
    """The posterior mean of slopes with these prior variances, of which some may be zero."""
    sds = np.sqrt(variances)
    return sds * np.linalg.solve(np.eye(sds.size) + gram * np.outer(sds, sds), sds * cross)
