"""A long sg_lasso backtest on the clock, with two workers and with one. It needs two idle cores."""

import tempfile
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import mfcast
from scripts.benchmarks.shell import cost_of
from scripts.benchmarks.timing import Timing

_MODEL = "--set models=[ar,sg_lasso] --no-cache"
_LONG = f"backtest {_MODEL} --set sample.window=160 --set sample.start=1960Q1"
_LONG += " --set backtest.horizons=[6m,5m,4m,3m,2m,1m,0d,-25d] --set backtest.first=1990Q1"


def run() -> Iterator[Timing]:
    with tempfile.TemporaryDirectory() as name:
        mfcast.init(name)
        cost_of(f"nowcast {_MODEL} --no-report", Path(name))  # compiles
        # The two take turns, and the fastest run of each counts.
        turns = [[cost_of(f"{_LONG} --jobs {n}", Path(name)) for n in (1, 2)] for _ in range(3)]
        one, two = (min(runs, key=attrgetter("clock_seconds")) for runs in zip(*turns, strict=True))
        memory = f"{two.megabytes:.0f} MB against {one.megabytes:.0f}"
        yield Timing("two workers", two.clock_seconds, "one", one.clock_seconds, memory)
