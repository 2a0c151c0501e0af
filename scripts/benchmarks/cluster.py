"""The example's backtest on a Dask cluster of this machine: the client's share of the work."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mfcast
from scripts.benchmarks.shell import cost_of
from scripts.benchmarks.timing import Timing


def run() -> Iterator[Timing]:
    from distributed import Client, LocalCluster

    alone = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(host="127.0.0.1", **alone) as cluster,
        Client(cluster) as observer,
    ):
        mfcast.init(Path(folder))
        command = f"backtest --no-cache --scheduler {cluster.scheduler_address}"
        cost_of(command, Path(folder))  # the workers import mfcast
        for options in ("", " --no-report"):
            before = sum(observer.run(time.process_time).values())
            client = cost_of(command + options, Path(folder)).cpu_seconds
            workers = sum(observer.run(time.process_time).values()) - before
            share = f"{client / (client + workers):.0%} of the whole"
            yield Timing(f"the client{options}", client, "the workers", workers, share)
