"""Reuse of work on a series that has not changed since the last origin."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import wraps
from typing import Any, ParamSpec, Protocol, TypeVar

import numpy as np

T = TypeVar("T")
Arguments = ParamSpec("Arguments")


class LatestResults:
    """The latest result of each piece of work, with the arguments that gave it.

    When `news` replays a release, all series but one are as they were a moment ago. Keeping one
    result each is enough for that, and costs a backtest no memory. None are sent to workers.
    A result must not refer to its own series, or both would outlive their origin.
    """

    __slots__ = ("_kept",)

    def __init__(self) -> None:
        self._kept: dict[str, tuple[Hashable, Any]] = {}

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return LatestResults, ()

    def get(self, work: str, arguments: Hashable, compute: Callable[[], T]) -> T:
        """`arguments` must hold all that `compute` depends on, besides the series itself."""
        kept = self._kept.get(work)
        if kept is None or kept[0] != arguments:
            kept = self._kept[work] = arguments, compute()
        result: T = kept[1]
        return result


class _Remembering(Protocol):
    @property
    def latest(self) -> LatestResults: ...


Member = TypeVar("Member", bound=_Remembering)


def latest_of_each(
    members: Sequence[Member],
    work: str,
    arguments: Hashable,
    compute: Callable[[list[Member]], Iterable[T]],
) -> list[T]:
    """`LatestResults.get` for many series, of which those that changed are computed together.

    To the last digit, a series' result must not depend on which others it is computed with.
    """
    kept = [one.latest._kept.get(work) for one in members]
    results: list[Any] = [entry and entry[1] for entry in kept]
    changed = [at for at, entry in enumerate(kept) if entry is None or entry[0] != arguments]
    if changed:
        for at, result in zip(changed, compute([members[at] for at in changed]), strict=True):
            members[at].latest._kept[work], results[at] = (arguments, result), result
    return results


def by_content(size: int) -> Callable[[Callable[Arguments, T]], Callable[Arguments, T]]:
    """Like `functools.lru_cache`, for a function of arrays. Callers must not change its results.

    It is for work on many series at once, whose training periods a new value leaves as they were.
    """

    def remembering(function: Callable[Arguments, T]) -> Callable[Arguments, T]:
        kept: list[tuple[list[Any], T]] = []

        @wraps(function)
        def remembered(*arrays: Arguments.args, **named: Arguments.kwargs) -> T:
            content = [(a.shape, a.tobytes()) if isinstance(a, np.ndarray) else a for a in arrays]
            content.append(named)
            for earlier, result in kept.copy():
                if earlier == content:
                    return result
            result = function(*arrays, **named)
            kept[:] = [(content, result), *kept[: size - 1]]
            return result

        return remembered

    return remembering
