"""Whole commands on the bundled data, beside an earlier release if --release names one."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from runpy import run_path

import yaml

import mfcast
from scripts.benchmarks.shell import cost_of, timed
from scripts.benchmarks.timing import RELEASE_VARIABLE, Timing

_AFRESH = "--no-cache --jobs 1"


def _beside_release(work: str, folder: Path, command: str, repeats: int = 3) -> Timing:
    """The fastest run of each side. They take turns, so that both meet the same load."""
    if not (release := os.environ.get(RELEASE_VARIABLE)):
        return timed(work, folder, command, repeats)
    runs = [
        (cost_of(command, folder), cost_of(f"{command} --output earlier", folder, Path(release)))
        for _ in range(repeats)
    ]
    ours, theirs = map(min, zip(*runs, strict=True))
    memory = f"{ours.megabytes:.0f} MB against {theirs.megabytes:.0f}"
    return Timing(work, ours.cpu_seconds, "the release", theirs.cpu_seconds, memory)


def run() -> Iterator[Timing]:
    with tempfile.TemporaryDirectory() as name:
        folder, config = Path(name), Path(name, "config.yaml")
        mfcast.init(folder)
        tree = yaml.safe_load(config.read_text(encoding="utf-8"))
        tree.pop("models", None)  # each release runs its own recommended set
        config.write_text(yaml.safe_dump(tree), encoding="utf-8")
        yield timed("--help", folder, "--help", repeats=3)
        yield _beside_release("nowcast", folder, f"nowcast {_AFRESH}")
        yield timed("the same, --no-report", folder, f"nowcast {_AFRESH} --no-report", repeats=2)
        yield timed("the same, cached", folder, "nowcast --jobs 1", repeats=2)
        month = "--from 2019-11-15 --to 2019-12-15"
        yield _beside_release("a month of news", folder, f"news {month} {_AFRESH}")
        yield _beside_release("backtest", folder, f"backtest {_AFRESH}")
        yield timed("upcoming", folder, f"upcoming {_AFRESH}", repeats=2)
        yield timed("track", folder, f"track {_AFRESH}", repeats=2)
        if release := os.environ.get(RELEASE_VARIABLE):
            tree["models"] = run_path(f"{release}/mfcast/models/recommended.py")["RECOMMENDED"]
            config.write_text(yaml.safe_dump(tree, sort_keys=False), encoding="utf-8")
            yield _beside_release("news, the release's models", folder, f"news {month} {_AFRESH}")
            yield _beside_release("backtest, the release's models", folder, f"backtest {_AFRESH}")
