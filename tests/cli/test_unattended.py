"""Kills, full disks, rival runs and bare environments."""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path
from typing import Literal

import psutil
import pytest

import mfcast
from mfcast.analysis.run import load_data
from mfcast.engine.inputs import Origin, RunInputs
from mfcast.engine.loop import Engine
from mfcast.models.benchmarks.own_past import Mean
from tests.cli.unattended import FITS, fits_stored, start_backtest, tables, wait_until
from tests.economy import config_for, monthly_economy, run_cli

PACKAGE = Path(mfcast.__file__).parent


def fit_counts(folder):
    return json.loads((folder / "out/backtest/run.json").read_text())["fits"]


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def workers_of(process):
    children = psutil.Process(process.pid).children()
    return [child for child in children if "popen_loky" in " ".join(child.cmdline())]


def test_a_backtest_killed_again_and_again_resumes_to_the_same_bytes(long_project, undisturbed):
    for stored, jobs in ((1, "1"), (30, "2"), (70, "1"), (FITS, "1")):
        process = start_backtest(long_project, "--jobs", jobs)
        wait_until(lambda stored=stored: fits_stored(long_project) >= stored)
        workers = workers_of(process)
        process.kill()
        process.communicate(timeout=60)
        wait_until(lambda workers=workers: not any(map(alive, workers)), seconds=30)
        assert tables(long_project) in ({}, undisturbed)

    start_backtest(long_project).communicate()

    assert tables(long_project) == undisturbed
    assert fit_counts(long_project) == {"computed": 0, "cached": FITS, "failed": 0}


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_workers(long_project, stop):
    process = start_backtest(long_project, "--jobs", "2", "--set", "models.sg.folds=30")
    wait_until(lambda: fits_stored(long_project) > 2)
    workers = workers_of(process)

    process.send_signal(stop)
    _, errors = process.communicate(timeout=60)

    assert (process.returncode, len(workers)) == (128 + stop, 2)
    assert not any(map(alive, workers))
    assert errors.splitlines()[-1].startswith("Stopped.")
    assert "Traceback" not in errors
    assert fits_stored(long_project) < FITS


def test_a_killed_worker_costs_nothing(long_project, undisturbed):
    process = start_backtest(long_project, "--jobs", "2")
    wait_until(lambda: fits_stored(long_project) > 2)

    workers_of(process)[0].kill()
    process.communicate()

    assert process.returncode == 0
    assert tables(long_project) == undisturbed


def test_a_fit_that_always_kills_its_worker_fails_alone():
    class Crashing(Mean):
        kind: Literal["crashing"] = "crashing"

        def forecast(self, task):
            if task.panel.period == 184:
                os._exit(1)
            return Mean.forecast(self, task)

    config = mfcast.load_config(config_for(monthly_economy(), ["mean"]))
    releases, _ = load_data(config)
    inputs = RunInputs(releases, {"crashing": Crashing(), "mean": Mean()}, config.sample, seed=1)
    origins = [
        Origin("gdp", period, releases["gdp"].calendar.end(period)) for period in range(180, 186)
    ]

    outcomes = Engine(inputs, jobs=2).outcomes(origins, inputs.models)

    failed = [(row.model, row.origin.period, row.status) for row in outcomes if not row.forecast]
    assert failed == [("crashing", 184, "its worker died, perhaps for lack of memory")]


def test_a_second_run_on_one_folder_stops(long_project, undisturbed):
    first = start_backtest(long_project, "--jobs", "1")
    wait_until(lambda: fits_stored(long_project) > 0)
    first.send_signal(signal.SIGSTOP)  # so that it cannot finish first
    try:
        second = start_backtest(long_project, "--set", "sample.window=20")
        _, errors = second.communicate()
    finally:
        first.send_signal(signal.SIGCONT)
    first.communicate()

    assert (first.returncode, second.returncode) == (0, 1)
    assert "another mfcast run is using it" in errors
    assert tables(long_project) == undisturbed


def test_a_full_disk_leaves_the_previous_results(long_project, undisturbed):
    start_backtest(long_project, "--set", "backtest.first=2019Q4").communicate()
    before = tables(long_project)

    def nearly_full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    process = start_backtest(long_project, "--jobs", "1", preexec_fn=nearly_full)
    _, errors = process.communicate()

    assert process.returncode == 1
    assert "cannot write the results" in errors
    assert "Traceback" not in errors
    assert tables(long_project) == before
    start_backtest(long_project).communicate()
    assert tables(long_project) == undisturbed


def test_a_closed_pipe_is_silent(long_project):
    command = [sys.executable, "-m", "mfcast", "data", "macro.csv", "--values"]
    process = subprocess.Popen(command, cwd=long_project, stdout=-1, stderr=-1)

    process.stdout.close()

    assert process.stderr.read() == b""
    process.wait()


def test_it_runs_with_nothing_writable_but_the_output(long_project, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(PACKAGE, site / "mfcast", ignore=shutil.ignore_patterns("__pycache__"))
    # Permissions do not bind root, but nobody can make a folder where a file is.
    for package in site.rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    text = (long_project / "macro.csv").read_text().replace("gdp", "PIB_réel_€")
    (long_project / "macro.csv").write_text(text, encoding="utf-8")
    config = (long_project / "config.yaml").read_text().replace("gdp", "PIB_réel_€")
    (long_project / "config.yaml").write_text(config, encoding="utf-8")
    bare = {"PYTHONPATH": str(site), "HOME": os.devnull, "LC_ALL": "C"}

    done = run_cli("nowcast", long_project / "config.yaml", cwd="/", env=bare)

    assert done.returncode == 0, done.stderr
    assert "Compiling" in done.stderr
    assert "PIB_réel_€" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


def test_the_run_that_compiles_gives_the_digits_of_later_runs(long_project):
    arguments = ["fit", "--set", "models=[startime]", "--no-cache", "--format", "csv"]
    env = os.environ | {"NUMBA_CACHE_DIR": str(long_project / "compiled")}

    first, second = (run_cli(*arguments, cwd=long_project, env=env) for _ in range(2))

    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert first.stdout == second.stdout != ""
