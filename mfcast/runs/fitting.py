"""Running fits in one process."""

import math
import time
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import groupby
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from mfcast.design.outliers import Treated
from mfcast.errors import FitError
from mfcast.models.base import Forecast, MemberForecasts, Task
from mfcast.models.pooling import forecast_of
from mfcast.notices import Notice
from mfcast.panel.panel import Panel
from mfcast.runs.encoding import encode
from mfcast.runs.news_stages import panel_of
from mfcast.runs.study import Attempt, Fit, Study

# A fit, its encoded Attempt, and the seconds that it took.
Finished = tuple[Fit, bytes, float]


def fit_batch(study: Study, fits: Sequence[Fit]) -> list[Finished]:
    """Neighbours in `fits` share their Panel and designs, and periodic work such as tuning."""
    finished = []
    memo: dict[Hashable, Any] = {}
    # One BLAS thread everywhere, so that the last digits do not depend on the workers.
    with threadpool_limits(1):
        whole_day = lru_cache(1)(lambda *origin: Desk(study, Panel(study.releases, *origin), memo))
        for (target, period, day, stage), at_origin in groupby(fits, key=lambda fit: fit[1:]):
            if stage is None:
                desk = whole_day(day, target, period)
            else:
                panel = panel_of(study, Fit("", target, period, day, stage))
                desk = Desk(study, panel, memo, held=whole_day(stage.since, target, period))
            finished += [desk.finish(fit) for fit in at_origin]
    return finished


class Desk:
    """The fits of one origin. Models with the same predictors share their treated data.

    With `held`, they keep the tuning of that other origin.
    """

    def __init__(
        self, study: Study, panel: Panel, memo: dict[Hashable, Any], held: "Desk | None" = None
    ) -> None:
        self._study, self._panel, self._memo, self._held = study, panel, memo, held
        self._tasks: dict[tuple[str, ...], tuple[Task, Treated]] = {}

    def finish(self, fit: Fit, members: MemberForecasts = ()) -> Finished:
        started = time.perf_counter()
        return fit, encode(self.attempt(fit.model, members)), time.perf_counter() - started

    def task(self, name: str) -> tuple[Task, Treated]:
        study, panel, model = self._study, self._panel, self._study.models[name]
        predictors = tuple(model.predictor_names(panel, panel.target))
        if predictors not in self._tasks:
            shared = Task.treating_outliers(panel, study.sample, predictors, self._memo)
            self._tasks[predictors] = shared
        task, treated = self._tasks[predictors]
        held = self._held.task(name)[0] if self._held and model.has_tuning else None
        own = replace(task, model_name=name, seed=study.seed, detailed=study.detailed, held=held)
        return own, treated

    def attempt(self, name: str, members: MemberForecasts = ()) -> Attempt:
        task, treated = self.task(name)
        try:
            forecast = forecast_of(self._study.models[name], replace(task, members=members))
        except FitError as error:
            return Attempt(None, error.cause)
        except np.linalg.LinAlgError as error:
            return Attempt(None, f"the linear algebra failed: {error}")
        if not math.isfinite(forecast.distribution.mean):
            return Attempt(None, "the forecast is not finite")
        return Attempt(_with_treatment(forecast, treated), "ok")


def _with_treatment(forecast: Forecast, treated: Treated) -> Forecast:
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
