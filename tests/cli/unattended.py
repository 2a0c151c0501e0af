"""A backtest long enough to interrupt, and the means to watch it."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing

from tests.economy import monthly_economy

CONFIG = """\
data: {sources: [{path: macro.csv, release_lag: 5}]}
target: gdp
sample: {window: 40}
models:
  sg: {kind: sg_lasso, n_lambdas: 100}
backtest: {first: 2005Q1, horizons: [2m, 1m]}
"""
FITS = 120


def write_project(folder):
    folder.mkdir(exist_ok=True)
    monthly_economy(predictors=30).to_csv(folder / "macro.csv")
    (folder / "config.yaml").write_text(CONFIG)
    return folder


def start_backtest(folder, *options, **how):
    command = [sys.executable, "-m", "mfcast", "backtest", "--output", "out", *options]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, **pipes, **how)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


def fits_stored(folder):
    try:
        with closing(sqlite3.connect(f"file:{folder}/out/cache.sqlite?mode=ro", uri=True)) as cache:
            return cache.execute("SELECT count(*) FROM entries").fetchone()[0]
    except sqlite3.OperationalError:  # not there yet
        return 0


def tables(folder):
    return {path.name: path.read_bytes() for path in folder.glob("out/backtest/*.csv")}
