"""Spreading batches of fits over local processes or a Dask cluster, through joblib."""

import gc
import math
import os
import signal
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any, TypeVar

from mfcast.engine.fitting import Finished, fit_batch
from mfcast.engine.inputs import FitRequest, RunInputs
from mfcast.errors import MfcastError
from mfcast.version import __version__, source_digest

Batch = Sequence[FitRequest]
Keep = Callable[[list[Finished]], None]
T = TypeVar("T")
R = TypeVar("R")

SECONDS_WORTH_WORKERS = 3.0
_TIMED_ITEMS = 2

# In a worker: the inputs that it was sent, once each, by token.
_inputs_by_token: dict[str, RunInputs] = {}
_memos_by_token: dict[str, dict[Hashable, Any]] = {}


def code_identity() -> str:
    return f"{__version__} ({source_digest()})"


def install_inputs(token: str, inputs: RunInputs | None) -> None:
    """Keep a run's inputs in this worker, or with None forget them."""
    if inputs is None:
        _inputs_by_token.pop(token, None)
        _memos_by_token.pop(token, None)
    else:
        _inputs_by_token[token] = inputs


def refuse_other_code(worker: str, theirs: str | None, ours: str) -> None:
    if theirs != ours:
        raise MfcastError(
            f"{worker} has {f'mfcast {theirs}' if theirs else 'no mfcast'}, but this is {ours}.",
            fix="install the same mfcast on every worker, and restart them.",
        )


def _work(token: str, identity: str, position: int, batch: Batch) -> tuple[int, list[Finished]]:
    refuse_other_code("a worker", code_identity(), identity)  # it may have joined late
    memo = _memos_by_token.pop(token, {})  # a worker's threads must not share one
    finished = fit_batch(_inputs_by_token[token], batch, memo)
    _memos_by_token[token] = memo
    return position, finished


@dataclass(frozen=True)
class WorkerPool:
    """Workers that hold a run's inputs. joblib reports a lost worker by one of `deaths`."""

    token: str
    size: int
    deaths: tuple[type[BaseException], ...]

    def run(self, batches: Sequence[Batch], finished: Keep) -> Iterator[FitRequest]:
        """Work through the batches, and yield each fit that kills a worker even when run alone."""
        while batches := self._until_a_death(batches, finished):
            # Batches start in order, so the one at fault is among the first that are left.
            suspects, batches = batches[: self.size], batches[self.size :]
            for suspect in suspects:
                yield from self._fatal_fits(suspect, finished)

    def _fatal_fits(self, batch: Batch, finished: Keep) -> Iterator[FitRequest]:
        if not self._until_a_death([batch], finished):
            return
        if len(batch) == 1:
            yield batch[0]
        else:
            yield from self._fatal_fits(batch[: len(batch) // 2], finished)
            yield from self._fatal_fits(batch[len(batch) // 2 :], finished)

    def _until_a_death(self, batches: Sequence[Batch], finished: Keep) -> list[Batch]:
        """The batches left undone."""
        from joblib import Parallel, delayed

        left, work = dict(enumerate(batches)), partial(delayed(_work), self.token, code_identity())
        parallel = Parallel(return_as="generator_unordered", batch_size=1, max_nbytes=None)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*tasks .*cancelled|.*have been successfully exec")
            results = parallel(work(*numbered) for numbered in enumerate(batches))
            try:
                for position, done in results:
                    finished(done)
                    del left[position]
            except self.deaths:
                pass
            finally:
                results.close()  # after Ctrl-C, this is what stops the workers
        return list(left.values())


@contextmanager
def local_pool(inputs: RunInputs | None, size: int) -> Iterator[WorkerPool]:
    from joblib import parallel_config
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    token = uuid.uuid4().hex if inputs else ""  # workers without inputs serve the next call too
    start = {"initializer": _start_local_worker, "initargs": (token, inputs, os.getpid())}
    with parallel_config("loky", n_jobs=size, inner_max_num_threads=1, **start):
        yield WorkerPool(token, size, (TerminatedWorkerError,))


def spread(work: Callable[[Sequence[T]], list[R]], items: Sequence[T], jobs: int | None) -> list[R]:
    """`work` on consecutive parts of the items, which go to workers if that would save time.

    The first few items are done here, and time the rest. Without `jobs`, every core may be used.
    """
    if jobs == 1 or len(items) <= 2 * _TIMED_ITEMS:
        return work(items)
    started = time.perf_counter()
    done, rest = work(items[:_TIMED_ITEMS]), items[_TIMED_ITEMS:]
    if (time.perf_counter() - started) * len(rest) / _TIMED_ITEMS < SECONDS_WORTH_WORKERS:
        return done + work(rest)
    from joblib import Parallel, cpu_count, delayed

    with local_pool(None, min(jobs or cpu_count(), len(rest))) as pool:
        size = math.ceil(len(rest) / pool.size)
        parts = (delayed(work)(rest[at : at + size]) for at in range(0, len(rest), size))
        return [*done, *chain.from_iterable(Parallel(max_nbytes=None)(parts))]


def _start_local_worker(token: str, inputs: RunInputs | None, parent: int) -> None:
    install_inputs(token, inputs)
    # The collector need not search the imports' million objects, which last as long as the worker.
    gc.freeze()
    gc.set_threshold(500_000)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for all
    if os.name == "posix":
        threading.Thread(target=_leave_with, args=(parent,), daemon=True).start()


def _leave_with(parent: int) -> None:
    """A parent that is killed outright cannot stop its workers."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os._exit(1)
