"""The one loop: every model at each origin, in this process or in workers."""

import math
import time
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mfcast.design.sample import Sample
from mfcast.errors import FitError
from mfcast.models.base import Forecast, Model, Task
from mfcast.panel.panel import Panel
from mfcast.panel.releases import Releases

# Called with the origins done and their total.
Progress = Callable[[int, int], None]

_BATCHES_PER_WORKER = 16  # enough to balance the load and to move a progress bar
_SECONDS_WORTH_WORKERS = 3.0


@dataclass(frozen=True)
class Origin:
    """One forecast to make: of which period, and on which day."""

    target: str
    period: int
    day: int
    horizon: str


@dataclass(frozen=True, eq=False)
class Study:
    """With an Origin, all that determines a forecast."""

    releases: Releases
    models: Mapping[str, Model]
    sample: Sample
    seed: int
    detailed: bool = False


@dataclass(frozen=True, eq=False)
class Outcome:
    """A forecast, or in `status` the reason why there is none."""

    model: str
    origin: Origin
    forecast: Forecast | None
    status: str
    seconds: float


def forecast_batch(study: Study, origins: Sequence[Origin]) -> list[Outcome]:
    outcomes = []
    memo: dict[Hashable, Any] = {}
    # One BLAS thread everywhere, so that the last digits do not depend on the workers.
    with threadpool_limits(1):
        for origin in origins:
            panel = Panel(study.releases, origin.day, origin.target, origin.period)
            shared: dict[Hashable, Any] = {}
            for name, model in study.models.items():
                task = Task(panel, study.sample, name, study.seed, study.detailed, memo, shared)
                started = time.perf_counter()
                forecast, status = _attempt(model, task)
                outcomes.append(
                    Outcome(name, origin, forecast, status, time.perf_counter() - started)
                )
    return outcomes


def _attempt(model: Model, task: Task) -> tuple[Forecast | None, str]:
    try:
        forecast = model.forecast(task)
    except FitError as error:
        return None, error.cause
    except np.linalg.LinAlgError as error:
        return None, f"the linear algebra failed: {error}"
    if not math.isfinite(forecast.distribution.mean):
        return None, "the forecast is not finite"
    return forecast, "ok"


def forecast_all(
    study: Study, origins: Sequence[Origin], jobs: int | None, progress: Progress | None = None
) -> list[Outcome]:
    """Outcomes in the order of `origins`. Without `jobs`, a long run takes every core."""
    outcomes: list[Outcome] = []

    def collect(batches: Iterable[list[Outcome]]) -> None:
        for batch in batches:
            outcomes.extend(batch)
            if progress:
                progress(len(outcomes) // len(study.models), len(origins))

    # The first origin compiles the kernels, once for all workers; the second times a fit.
    collect(forecast_batch(study, [origin]) for origin in origins[:2])
    rest = origins[2:]
    if not rest:
        return outcomes

    from joblib import Parallel, cpu_count, delayed

    if jobs is None:
        seconds = len(rest) * sum(outcome.seconds for outcome in outcomes[-len(study.models) :])
        jobs = cpu_count() if seconds > _SECONDS_WORTH_WORKERS else 1
    jobs = min(jobs, len(rest))
    size = math.ceil(len(rest) / (jobs * _BATCHES_PER_WORKER))
    batches = (rest[start : start + size] for start in range(0, len(rest), size))
    workers = Parallel(n_jobs=jobs, return_as="generator", max_nbytes=None, batch_size=1)
    collect(workers(delayed(forecast_batch)(study, batch) for batch in batches))
    return outcomes
