"""The one loop: each fit comes from the cache, from this process, or from workers."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

import numpy as np

from mfcast.engine.cache import Cache, decode
from mfcast.engine.fingerprints import fit_keys
from mfcast.engine.fitting import Finished, finish, fit_batch
from mfcast.engine.inputs import FitRequest, FitResult, ForecastRow, Origin, RunInputs
from mfcast.engine.workers import SECONDS_WORTH_WORKERS, Batch, WorkerPool, local_pool
from mfcast.models.pipeline import OriginData
from mfcast.models.task import MemberForecasts
from mfcast.panel.panel import Panel
from mfcast.panel.periods import MonthCalendar, month_end, month_of, same_distance

# Called with the fits done and their total.
Progress = Callable[[int, int], None]

_BATCHES_PER_WORKER = 16  # enough to balance the load and to move a progress bar
_SECONDS_PER_BATCH = 2.0  # the most work that an interruption should cost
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
        self.results: dict[FitRequest, FitResult] = {}
        self.n_cached = 0

    def outcomes(self, origins: Sequence[Origin], models: Iterable[str]) -> list[ForecastRow]:
        names = list(models)
        wanted = [
            (o, FitRequest(name, o.target, o.period, o.day)) for o in origins for name in names
        ]
        self.settle([fit for _, fit in wanted])
        return [ForecastRow(**vars(self.results[f]), model=f.model, origin=o) for o, f in wanted]

    def member_forecasts(self, rows: Sequence[Sequence[FitRequest]]) -> MemberForecasts:
        """For rows of fits that are settled."""
        results = [{member.model: self.results[member] for member in row} for row in rows]
        return [
            {name: made.forecast or made.status for name, made in row.items()} for row in results
        ]

    def settle(self, fits: list[FitRequest]) -> None:
        """Give each fit its result. A combination comes after the members that it needs."""
        plain: list[FitRequest] = []
        combined: list[FitRequest] = []
        while fits := self._not_in_cache(fits):
            with_members = [fit for fit in fits if self._inputs.models[fit.model].member_names()]
            plain += [fit for fit in fits if not self._inputs.models[fit.model].member_names()]
            combined += with_members
            rows = (row for fit in with_members for row in member_fits(self._inputs, fit))
            fits = [member for row in rows for member in row]
        by_origin: dict[tuple[str, int, int], list[FitRequest]] = {}
        for fit in plain:
            # Targets that share an estimate go to one worker, which then makes it only once.
            joint = self._inputs.models[fit.model].joint_targets()
            target = joint[0] if fit.target in joint else fit.target
            by_origin.setdefault((target, fit.period, fit.day), []).append(fit)
        self._compute([sorted(fits, key=attrgetter("target")) for fits in by_origin.values()])
        for fit in combined:
            self._combine(fit)

    def _not_in_cache(self, fits: list[FitRequest]) -> list[FitRequest]:
        """Of the fits not yet asked for, take what the cache has and return the rest."""
        new = dict.fromkeys((fit for fit in fits if fit not in self._keys), _NEVER_STORED)
        keys = fit_keys(self._inputs, new) if self._cache.is_kept else new
        self._keys |= keys
        stored = self._cache.decoded(list(keys.values()), decode)
        self.results |= {fit: stored[key] for fit, key in keys.items() if key in stored}
        self.n_cached += len(stored)
        return [fit for fit in dict.fromkeys(fits) if fit in keys and fit not in self.results]

    def _combine(self, fit: FitRequest) -> None:
        if fit in self.results:
            return
        rows = member_fits(self._inputs, fit)
        for member in (member for row in rows for member in row):
            self._combine(member)
            if self._keys[member] is _NEVER_STORED:  # another run may get the lost member
                self._keys[fit] = _NEVER_STORED
        data = OriginData(Panel(self._inputs.releases, fit.day, fit.target, fit.period))
        self._keep([finish(self._inputs, fit, data, self.member_forecasts(rows))])

    def _compute(self, origins: list[list[FitRequest]]) -> None:
        if origins and self._scheduler is not None:
            from mfcast.engine.cluster import cluster_pool

            with cluster_pool(self._inputs, self._scheduler) as pool:
                return self._share_out(origins, pool, seconds_each=0.0)
        seconds_each, memo = 0.0, dict[Hashable, Any]()
        # The first origin compiles the kernels, once for all workers; the second times them.
        for fits in origins[:2]:
            self._keep(fit_batch(self._inputs, fits, memo))
            seconds_each = sum(self.results[fit].seconds for fit in fits)
        rest, jobs = origins[2:], self._jobs
        if jobs is None and len(rest) * seconds_each > SECONDS_WORTH_WORKERS:
            from joblib import cpu_count

            jobs = cpu_count()
        if (jobs := min(jobs or 1, len(rest))) > 1:
            with local_pool(self._inputs, jobs) as pool:
                return self._share_out(rest, pool, seconds_each)
        for batch in _batches(rest, 1, seconds_each):
            self._keep(fit_batch(self._inputs, batch, memo))
        return None

    def _share_out(
        self, origins: list[list[FitRequest]], pool: WorkerPool, seconds_each: float
    ) -> None:
        for lost in pool.run(_batches(origins, pool.size, seconds_each), self._keep):
            self._keys[lost] = _NEVER_STORED
            self.results[lost] = FitResult(None, "its worker died, perhaps for lack of memory")

    def _keep(self, finished: list[Finished]) -> None:
        keyed = ((self._keys[fit], encoded) for fit, encoded, _ in finished)
        self._cache.put(entry for entry in keyed if entry[0] is not _NEVER_STORED)
        for fit, encoded, seconds in finished:
            self.results[fit] = replace(decode(encoded), seconds=seconds)
        if self._progress:
            self._progress(len(self.results) - self.n_cached, len(self._keys) - self.n_cached)


def member_fits(inputs: RunInputs, fit: FitRequest) -> list[list[FitRequest]]:
    """A combination's members at its own origin, then at the same point of each earlier period.

    For a monthly or slower target that point is the latest month's end. So the past is computed
    once a month, not once a day, and a day without releases moves nothing.
    """
    model, calendar = inputs.models[fit.model], inputs.releases[fit.target].calendar
    day = fit.day
    if isinstance(calendar, MonthCalendar):
        day = month_end(month_of(day + 1) - 1)
    periods = fit.period - np.arange(model.past_periods() + 1)
    days = [fit.day, *same_distance(calendar, fit.period, day, periods[1:]).tolist()]
    targets = {member: model.member_target(member, fit.target) for member in model.member_names()}
    return [
        [FitRequest(member, target, *when) for member, target in targets.items()]
        for when in zip(periods.tolist(), days, strict=True)
    ]


def _batches(origins: list[list[FitRequest]], workers: int, seconds_each: float) -> list[Batch]:
    size = math.ceil(len(origins) / (workers * _BATCHES_PER_WORKER))
    if seconds_each:
        size = min(size, math.ceil(_SECONDS_PER_BATCH / seconds_each))
    batches: list[Batch] = []
    while origins:
        # The last batches shrink, so that no worker waits long for another.
        count = size if workers == 1 else min(size, math.ceil(len(origins) / (2 * workers)))
        batches.append([fit for fits in origins[:count] for fit in fits])
        origins = origins[count:]
    return batches
