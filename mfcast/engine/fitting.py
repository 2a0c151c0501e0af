"""Running fits in one process."""

import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mfcast.engine.cache import encode
from mfcast.engine.inputs import FitRequest, FitResult, RunInputs
from mfcast.errors import FitError, NotCoveredError
from mfcast.models.pipeline import FittedModel, OriginData
from mfcast.models.task import MemberForecasts, forget_outdated
from mfcast.panel.panel import Panel

# A fit, its encoded FitResult, and the seconds that it took.
Finished = tuple[FitRequest, bytes, float]


def fit_batch(
    inputs: RunInputs, fits: Sequence[FitRequest], memo: dict[Hashable, Any]
) -> list[Finished]:
    """Neighbours in `fits` share their Panel and designs, and periodic work such as tuning.

    `memo` brings that work from the batch before, and keeps what the next one may need.
    """
    finished = []
    _keep_freed_memory()
    # One BLAS thread everywhere, so that the last digits do not depend on the workers.
    with threadpool_limits(1):
        for (target, period, day), at_origin in groupby(fits, key=lambda fit: fit[1:]):
            data = OriginData(Panel(inputs.releases, day, target, period), memo)
            finished += [finish(inputs, fit, data) for fit in at_origin]
    forget_outdated(memo, fits[-1].target, fits[-1].period, fits[-1].day)
    return finished


def finish(
    inputs: RunInputs, fit: FitRequest, data: OriginData, members: MemberForecasts = ()
) -> Finished:
    started = time.perf_counter()
    result = result_of(attempt(inputs, fit.model, data, members))
    if result.forecast and fit.model in inputs.without_coefficients:
        result = replace(result, forecast=replace(result.forecast, coefficients={}))
    return fit, encode(result), time.perf_counter() - started


def attempt(
    inputs: RunInputs, model: str, data: OriginData, members: MemberForecasts
) -> FittedModel | FitResult:
    """The fitted model, or else the reason why there is none."""
    try:
        return FittedModel.fit(inputs.setup(model), data, members)
    except FitError as error:
        return FitResult(None, error.cause, is_covered=not isinstance(error, NotCoveredError))
    except np.linalg.LinAlgError as error:
        return FitResult(None, f"the linear algebra failed: {error}")


def result_of(made: FittedModel | FitResult) -> FitResult:
    return made if isinstance(made, FitResult) else FitResult(made.forecast, "ok")


@cache
def _keep_freed_memory() -> None:
    """Free one large block, after which glibc's malloc keeps the arrays of one origin for the next.

    Otherwise a worker spends a tenth of its time giving them back to the system and asking again.
    """
    np.empty(16_000_000, dtype=np.uint8)
