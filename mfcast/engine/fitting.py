"""Running fits in one process."""

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any, Protocol, runtime_checkable

import numpy as np
from threadpoolctl import threadpool_limits

from mfcast.design.outliers import OutlierTreatment
from mfcast.design.stacked.stack import Stack
from mfcast.engine.encoding import encode
from mfcast.engine.inputs import FitRequest, FitResult, RunInputs
from mfcast.engine.replay import panel_of
from mfcast.errors import FitError
from mfcast.models.base import Forecast, MemberForecasts, Model, Task
from mfcast.models.combining.pooling import forecast_of
from mfcast.notices import Notice
from mfcast.panel.panel import Panel

# A fit, its encoded Attempt, and the seconds that it took.
Finished = tuple[FitRequest, bytes, float]


@runtime_checkable
class _OnAStack(Protocol):
    """A kind whose forecast depends on the data only through its stack."""

    def stack(self, task: Task) -> Stack: ...


def fit_batch(inputs: RunInputs, fits: Sequence[FitRequest]) -> list[Finished]:
    """Neighbours in `fits` share their Panel and designs, and periodic work such as tuning."""
    finished = []
    memo: dict[Hashable, Any] = {}
    # One BLAS thread everywhere, so that the last digits do not depend on the workers.
    with threadpool_limits(1):
        whole_day = lru_cache(1)(
            lambda *origin: OriginFitter(inputs, Panel(inputs.releases, *origin), memo)
        )
        for (target, period, day, moment), at_origin in groupby(fits, key=lambda fit: fit[1:]):
            if moment is None:
                fitter = whole_day(day, target, period)
            else:
                panel = panel_of(inputs, FitRequest("", target, period, day, moment))
                fitter = OriginFitter(
                    inputs, panel, memo, held=whole_day(moment.since, target, period)
                )
            finished += [fitter.finish(fit) for fit in at_origin]
    return finished


class OriginFitter:
    """The fits of one origin. Models with the same predictors share their treated data.

    With `held`, they keep the tuning of that other origin.
    """

    def __init__(
        self,
        inputs: RunInputs,
        panel: Panel,
        memo: dict[Hashable, Any],
        held: "OriginFitter | None" = None,
    ) -> None:
        self._inputs, self._panel, self._memo, self._held = inputs, panel, memo, held
        self._tasks: dict[tuple[str, ...], tuple[Task, OutlierTreatment]] = {}

    def finish(self, fit: FitRequest, members: MemberForecasts = ()) -> Finished:
        started = time.perf_counter()
        return fit, encode(self.result(fit.model, members)), time.perf_counter() - started

    def task(self, name: str) -> tuple[Task, OutlierTreatment]:
        inputs, panel, model = self._inputs, self._panel, self._inputs.models[name]
        predictors = tuple(model.predictor_names(panel, panel.target))
        if predictors not in self._tasks:
            shared = Task.treating_outliers(panel, inputs.sample, predictors, self._memo)
            self._tasks[predictors] = shared
        task, treated = self._tasks[predictors]
        held = self._held.task(name)[0] if self._held and model.has_tuning else None
        own = replace(task, model_name=name, seed=inputs.seed, detailed=inputs.detailed, held=held)
        return own, treated

    def result(self, name: str, members: MemberForecasts = ()) -> FitResult:
        task, treated = self.task(name)
        try:
            forecast = self._forecast(self._inputs.models[name], replace(task, members=members))
        except FitError as error:
            return FitResult(None, error.cause)
        except np.linalg.LinAlgError as error:
            return FitResult(None, f"the linear algebra failed: {error}")
        if not math.isfinite(forecast.distribution.mean):
            return FitResult(None, "the forecast is not finite")
        return FitResult(_with_treatment(forecast, treated), "ok")

    def _forecast(self, model: Model, task: Task) -> Forecast:
        """In a replay, most releases are of series that a VAR has screened out: it skips those."""
        if self._held is None or not isinstance(model, _OnAStack):
            return forecast_of(model, task)
        stack = model.stack(task)
        arrays = [one.tobytes() for one in (stack.history, stack.rows, stack.recent, stack.scale)]
        seen = (*stack.layout.names, stack.first, *stack.shifts, stack.centre.tobytes(), *arrays)
        tuned_on = self._held.task(task.model_name)[0]
        return tuned_on.remember((task.model_name, seen), lambda _: forecast_of(model, task))


def _with_treatment(forecast: Forecast, treated: OutlierTreatment) -> Forecast:
    if not treated.left_out and not treated.clipped:
        return forecast
    done: dict[str, str | int] = {
        "outliers_left_out": " ".join(treated.left_out),
        "values_clipped": treated.clipped,
    }
    text = "left out of estimation, as far out (see sample.outliers)"
    notices = [Notice("outlier", text, f"{treated.panel.target} in {r}") for r in treated.left_out]
    return replace(
        forecast,
        diagnostics={**forecast.diagnostics, **{name: v for name, v in done.items() if v}},
        notices=[*forecast.notices, *notices],
    )
