"""Timing mfcast as a shell runs it: on the clock, imports and files included."""

import os
import subprocess
import sys
import time
from pathlib import Path

from scripts.benchmarks.timing import Timing, megabytes


def timed(work: str, folder: Path, command: str, repeats: int = 1, **variables: str) -> Timing:
    """The fastest run, and the peak memory of its largest process."""
    runs = []
    for _ in range(repeats):
        started = time.perf_counter()
        with subprocess.Popen(
            [sys.executable, "-m", "mfcast", *command.split()],
            cwd=folder,
            env=os.environ | variables,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            raise RuntimeError(f"`mfcast {command}` failed")
        runs.append((time.perf_counter() - started, megabytes(usage.ru_maxrss)))
    seconds, peak = min(runs)
    return Timing(work, seconds, note=f"{peak:.0f} MB")
