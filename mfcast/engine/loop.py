"""The one loop: each fit comes from the cache, from this process, or from workers."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from mfcast.engine.cache import Cache
from mfcast.engine.encoding import DamagedError, decode
from mfcast.engine.fingerprints import fit_keys
from mfcast.engine.fitting import Finished, OriginFitter, fit_batch
from mfcast.engine.inputs import FitRequest, FitResult, ForecastRow, Origin, RunInputs
from mfcast.engine.replay import ReplayShortcuts, panel_of
from mfcast.engine.workers import Batch, WorkerPool, local_pool
from mfcast.panel.periods import MonthCalendar, month_end, month_of, same_distance

# Called with the fits done and their total.
Progress = Callable[[int, int], None]

_BATCHES_PER_WORKER = 16  # enough to balance the load and to move a progress bar
_SECONDS_PER_BATCH = 2.0  # the most work that an interruption should cost
_SECONDS_WORTH_WORKERS = 3.0
_NEVER_STORED = b""  # in place of the key of a fit that a dead worker spoilt


class Engine:
    """Runs the fits of one RunInputs. Without `jobs`, a long run takes every core."""

    def __init__(
        self,
        inputs: RunInputs,
        cache: Cache | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._inputs, self._cache = inputs, cache or Cache(None)
        self._jobs, self._scheduler, self._progress = jobs, scheduler, progress
        self._keys: dict[FitRequest, bytes] = {}
        self._simplest = ReplayShortcuts(inputs).simplest
        self.results: dict[FitRequest, FitResult] = {}
        self.n_cached = 0

    def outcomes(self, origins: Sequence[Origin], models: Iterable[str]) -> list[ForecastRow]:
        names = list(models)
        wanted = [
            (o, self._simplest(FitRequest(name, o.target, o.period, o.day, o.moment)))
            for o in origins
            for name in names
        ]
        self._settle([fit for _, fit in wanted])
        results = ((origin, fit, self.results[fit]) for origin, fit in wanted)
        return [
            ForecastRow(f.model, o, a.forecast, a.status, a.seconds, a.filled)
            for o, f, a in results
        ]

    def _settle(self, fits: list[FitRequest]) -> None:
        """Give each fit its result. A combination comes after the members that it needs."""
        plain: list[FitRequest] = []
        combined: list[FitRequest] = []
        while fits := self._not_in_cache(fits):
            with_members = [fit for fit in fits if self._inputs.models[fit.model].member_names()]
            plain += [fit for fit in fits if not self._inputs.models[fit.model].member_names()]
            combined += with_members
            fits = [one for fit in with_members for row in self._members(fit) for one in row]
        by_origin: dict[tuple[str, int, int], list[FitRequest]] = {}
        for fit in plain:
            tuned_on = fit.moment.since if fit.moment else fit.day
            # Targets that share an estimate go to one worker, which then makes it only once.
            joint = self._inputs.models[fit.model].joint_targets()
            target = joint[0] if fit.target in joint else fit.target
            by_origin.setdefault((target, fit.period, tuned_on), []).append(fit)
        in_time = attrgetter("target", "day", "moment")
        self._compute([sorted(fits, key=in_time) for fits in by_origin.values()])
        for fit in combined:
            self._combine(fit)

    def _members(self, fit: FitRequest) -> list[list[FitRequest]]:
        return [[self._simplest(one) for one in row] for row in member_fits(self._inputs, fit)]

    def _not_in_cache(self, fits: list[FitRequest]) -> list[FitRequest]:
        """Of the fits not yet asked for, take what the cache has and return the rest."""
        keys = fit_keys(self._inputs, dict.fromkeys(f for f in fits if f not in self._keys))
        self._keys |= keys
        stored = self._cache.get(list(keys.values()))
        for fit, key in keys.items():
            if key in stored:
                try:
                    self.results[fit] = decode(stored.pop(key))
                    self.n_cached += 1
                except DamagedError:
                    self._cache.report_damage()
        return [fit for fit in dict.fromkeys(fits) if fit in keys and fit not in self.results]

    def _combine(self, fit: FitRequest) -> None:
        if fit in self.results:
            return
        rows = self._members(fit)
        for member in (member for row in rows for member in row):
            self._combine(member)
            if self._keys[member] is _NEVER_STORED:  # another run may get the lost member
                self._keys[fit] = _NEVER_STORED
        results = [{member.model: self.results[member] for member in row} for row in rows]
        members = [{name: a.forecast or a.status for name, a in row.items()} for row in results]
        self._keep(
            [OriginFitter(self._inputs, panel_of(self._inputs, fit), {}).finish(fit, members)]
        )

    def _compute(self, origins: list[list[FitRequest]]) -> None:
        seconds_each, memo = 0.0, dict[Hashable, Any]()
        if self._scheduler is None:
            # The first origin compiles the kernels, once for all workers; the second times them.
            for fits in origins[:2]:
                self._keep(fit_batch(self._inputs, fits, memo))
                seconds_each = sum(self.results[fit].seconds for fit in fits)
            origins = origins[2:]
        if not origins:
            return
        opening = self._pool(len(origins), seconds_each)
        if opening is None:
            for batch in _batches(origins, 1, seconds_each):
                self._keep(fit_batch(self._inputs, batch, memo))
            return
        with opening as pool:
            pool.run(_batches(origins, pool.size, seconds_each), self._keep, self._lose)

    def _pool(
        self, n_origins: int, seconds_each: float
    ) -> AbstractContextManager[WorkerPool] | None:
        if self._scheduler is not None:
            from mfcast.engine.cluster import cluster_pool

            return cluster_pool(self._inputs, self._scheduler)
        jobs = self._jobs
        if jobs is None and n_origins * seconds_each > _SECONDS_WORTH_WORKERS:
            from joblib import cpu_count

            jobs = cpu_count()
        jobs = min(jobs or 1, n_origins)
        return local_pool(self._inputs, jobs) if jobs > 1 else None

    def _keep(self, finished: list[Finished]) -> None:
        keyed = ((self._keys[fit], encoded) for fit, encoded, _ in finished)
        self._cache.put(entry for entry in keyed if entry[0] is not _NEVER_STORED)
        for fit, encoded, seconds in finished:
            self.results[fit] = replace(decode(encoded), seconds=seconds)
        if self._progress:
            self._progress(len(self.results) - self.n_cached, len(self._keys) - self.n_cached)

    def _lose(self, fit: FitRequest) -> None:
        self._keys[fit] = _NEVER_STORED
        self.results[fit] = FitResult(None, "its worker died, perhaps for lack of memory")


def member_fits(inputs: RunInputs, fit: FitRequest) -> list[list[FitRequest]]:
    """A combination's members at its own origin, then at the same point of each earlier period.

    For a monthly or slower target that point is the latest month's end. So the past is computed
    once a month, not once a day, and a day without releases moves nothing.
    """
    model, calendar = inputs.models[fit.model], inputs.releases[fit.target].calendar
    day = fit.moment.since if fit.moment else fit.day
    if isinstance(calendar, MonthCalendar):
        day = month_end(month_of(day + 1) - 1)
    periods = fit.period - np.arange(model.past_periods() + 1)
    days = [fit.day, *same_distance(calendar, fit.period, day, periods[1:]).tolist()]
    targets = {member: model.member_target(member, fit.target) for member in model.member_names()}
    moments = [fit.moment, *[None] * model.past_periods()]
    return [
        [FitRequest(member, target, *when) for member, target in targets.items()]
        for when in zip(periods.tolist(), days, moments, strict=True)
    ]


def _batches(origins: list[list[FitRequest]], workers: int, seconds_each: float) -> list[Batch]:
    size = math.ceil(len(origins) / (workers * _BATCHES_PER_WORKER))
    if seconds_each:
        size = min(size, math.ceil(_SECONDS_PER_BATCH / seconds_each))
    batches: list[Batch] = []
    start = 0
    while left := len(origins) - start:
        # The last batches shrink, so that no worker waits long for another.
        stop = start + (size if workers == 1 else min(size, math.ceil(left / (2 * workers))))
        batches.append([fit for fits in origins[start:stop] for fit in fits])
        start = min(stop, len(origins))
    return batches
