"""The hook through which a run can cache the results of the bootstraps."""

from collections.abc import Callable
from typing import Protocol

from mfcast.arrays import Floats


class Remember(Protocol):
    def __call__(self, test: Callable[..., Floats], losses: Floats, *settings: int) -> Floats:
        """Return `test(losses, *settings)`. The test must depend only on those arguments."""


def afresh(test: Callable[..., Floats], losses: Floats, *settings: int) -> Floats:
    return test(losses, *settings)
