"""Reuse of work on a series that has not changed since the last origin."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

T = TypeVar("T")


class LatestResults:
    """The latest result of each piece of work, with the arguments that gave it.

    When `news` replays a release, all series but one are as they were a moment ago. Keeping one
    result each is enough for that, and costs a backtest no memory. None are sent to workers.
    """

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
