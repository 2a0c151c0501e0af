"""Running fits in one process."""

import math
import time
from collections.abc import Hashable, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mfcast.errors import FitError
from mfcast.models.base import Model, Task
from mfcast.panel.panel import Panel
from mfcast.runs.encoding import encode
from mfcast.runs.study import Attempt, Fit, Study

# A fit, its encoded Attempt, and the seconds that it took.
Finished = tuple[Fit, bytes, float]


def fit_batch(study: Study, fits: Sequence[Fit]) -> list[Finished]:
    """Neighbours in `fits` share their Panel and designs, and periodic work such as tuning."""
    finished = []
    memo: dict[Hashable, Any] = {}
    # One BLAS thread everywhere, so that the last digits do not depend on the workers.
    with threadpool_limits(1):
        for (target, period, day), at_origin in groupby(fits, key=lambda fit: fit[1:]):
            first = Task.at(Panel(study.releases, day, target, period), study.sample, memo)
            for fit in at_origin:
                task = first.for_model(fit.model, study.seed, study.detailed)
                finished.append(finish(fit, study.models[fit.model], task))
    return finished


def finish(fit: Fit, model: Model, task: Task) -> Finished:
    started = time.perf_counter()
    return fit, encode(attempt(model, task)), time.perf_counter() - started


def attempt(model: Model, task: Task) -> Attempt:
    try:
        forecast = model.forecast(task)
    except FitError as error:
        return Attempt(None, error.cause)
    except np.linalg.LinAlgError as error:
        return Attempt(None, f"the linear algebra failed: {error}")
    if not math.isfinite(forecast.distribution.mean):
        return Attempt(None, "the forecast is not finite")
    return Attempt(forecast, "ok")
