"""How a bootstrap is called, so that a run can keep its results."""

from collections.abc import Callable
from typing import Protocol

from mfcast.arrays import Floats


class Remember(Protocol):
    def __call__(self, test: Callable[..., Floats], losses: Floats, *settings: int) -> Floats:
        """`test(losses, *settings)`, which must depend on nothing else."""


def afresh(test: Callable[..., Floats], losses: Floats, *settings: int) -> Floats:
    return test(losses, *settings)
