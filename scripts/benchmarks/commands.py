"""Whole commands on the bundled data, and the share of a long backtest that its kernel takes."""

import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

import yaml

import mfcast
from scripts.benchmarks.shell import timed
from scripts.benchmarks.timing import Timing

_REGRESSIONS = Path(__file__).parents[2] / "configs/us_gdp_regressions.yaml"
_SG = "--models sg_lasso --no-cache"
_LONG = f"backtest {_SG} --set sample.window=160 --set sample.start=1960Q1"
_LONG += " --set backtest.horizons=[6m,5m,4m,3m,2m,1m,0d,-25d] --set backtest.first=1990Q1"
_KERNELS = {
    "sg_lasso": "mfcast.kernels.sparse_group.solve_path",
    "bayes_midas": "mfcast.kernels.group_lasso_gibbs.run_chain",
}


def _kernel_share(config: Path, kind: str, window: int, first: str) -> Timing:
    kernel, inside = resolve_name(_KERNELS[kind]), 0.0

    def counted(*arguments: Any) -> None:
        nonlocal inside
        started = time.process_time()
        kernel(*arguments)
        inside += time.process_time() - started

    keys = {"models": ["ar", kind], "sample": {"window": window}, "backtest.first": first}
    loaded = mfcast.load_config(config, keys)
    mfcast.fit(loaded)  # compiles
    started = time.process_time()
    with patch(_KERNELS[kind], counted):
        mfcast.backtest(loaded, jobs=1)
    total = time.process_time() - started
    return Timing(
        f"{kind} from {first}, window {window}", total, note=f"{inside / total:.0%} kernel"
    )


def run() -> Iterator[Timing]:
    with tempfile.TemporaryDirectory() as name:
        folder, config = Path(name), Path(name, "config.yaml")
        mfcast.init(folder)
        tree = yaml.safe_load(config.read_text(encoding="utf-8"))
        config.rename(folder / "default.yaml")
        tree["models"] = yaml.safe_load(_REGRESSIONS.read_text(encoding="utf-8"))["models"]
        config.write_text(yaml.safe_dump(tree, sort_keys=False), encoding="utf-8")
        command = partial(timed, folder=folder)
        yield command("--help", command="--help", repeats=5)
        yield timed("first sg_lasso nowcast ever", folder, f"nowcast {_SG}", NUMBA_CACHE_DIR=name)
        yield command("sg_lasso nowcast", command=f"nowcast {_SG}", repeats=5)
        yield command("the same, cached", command="nowcast --models sg_lasso", repeats=5)
        yield command("default nowcast", command="nowcast default.yaml --no-cache", repeats=2)
        yield command("backtest of seven regressions", command="backtest")
        yield command("the same, cached", command="backtest", repeats=2)
        yield command("default backtest", command="backtest default.yaml")
        yield command("a month of news", command=f"news {_SG} --from 2019-11-15 --to 2019-12-15")
        yield command("long backtest, one worker", command=f"{_LONG} --jobs 1")
        yield command("long backtest, two workers", command=f"{_LONG} --jobs 2")
        yield _kernel_share(config, "sg_lasso", 60, "2002Q1")
        yield _kernel_share(config, "sg_lasso", 160, "2012Q1")
        yield _kernel_share(config, "bayes_midas", 60, "2016Q1")
