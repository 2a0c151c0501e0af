"""What the benchmarks share."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Timing:
    """CPU seconds for one piece of work. `note` says how closely the answers agree."""

    work: str
    seconds: float
    peer: str = ""
    peer_seconds: float | None = None
    note: str = ""


def cpu_seconds(work: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The fastest of several runs, after one that compiles; and the result."""
    result, fastest = work(), float("inf")
    for _ in range(repeats):
        started = time.process_time()
        result = work()
        fastest = min(fastest, time.process_time() - started)
    return fastest, result


def reference_folder() -> Path | None:
    folder = os.environ.get("MFCAST_REFERENCE_DATA")
    return Path(folder) if folder else None
