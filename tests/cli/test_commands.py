"""The command line, run as a user runs it."""

import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from tests.economy import monthly_economy, run_cli

CONFIG = """\
data:
  sources:
    - {path: macro.csv, release_lag: 5}
target: gdp
models:
  ar: {kind: ar}
  sg: {kind: sg_lasso}
backtest: {first: 2016Q1, horizons: [1m, -25d]}
"""
KEYS = "model target period horizon origin"
COLUMNS = {
    "forecasts": f"{KEYS} days_to_end forecast sd q05 q16 q50 q84 q95 prob_negative actual crps "
    "log_score pit status",
    "contributions": f"{KEYS} series contribution",
    "coefficients": f"{KEYS} equation series lag coefficient",
    "accuracy": "model target horizon n msfe rmsfe mae relative_rmsfe dm_pvalue crps log_score "
    "coverage_68 coverage_90",
    "mcs": "model target horizon pvalue included",
}


@pytest.fixture
def project(tmp_path):
    monthly_economy().to_csv(tmp_path / "macro.csv")
    (tmp_path / "config.yaml").write_text(CONFIG)
    return tmp_path


def test_backtest_writes_its_files_and_prints_the_accuracy(project):
    done = run_cli("backtest", "--format", "csv", "--jobs", 2, cwd=project)

    assert done.returncode == 0
    folder = project / "results/config/backtest"
    assert done.stdout == (folder / "accuracy.csv").read_text()
    for name, columns in COLUMNS.items():
        assert set(columns.split()) <= set(pd.read_csv(folder / f"{name}.csv"))
    assert set(pd.read_csv(folder / "forecasts.csv")["horizon"]) == {"1m", "-25d"}
    run = json.loads((folder / "run.json").read_text())
    assert run["format_version"] == 1
    assert run["config"]["models"]["sg"]["folds"] == 5
    assert set(run["data_hashes"]) == {"x0", "x1", "x2", "gdp"}


def test_json_has_the_columns_and_values_of_the_csv(project):
    as_csv, as_json = (
        run_cli(
            "nowcast", "--format", form, "--models", "sg", "--output", "out", cwd=project
        ).stdout
        for form in ("csv", "json")
    )

    (record,) = json.loads(as_json)
    table = pd.read_csv(io.StringIO(as_csv))
    assert list(record) == list(table)
    assert (record["forecast"], record["actual"]) == (table["forecast"][0], None)
    assert (project / "out/nowcast/forecasts.csv").read_text() == as_csv


@pytest.mark.parametrize(
    "command", ["data", "fit", "nowcast", "backtest", "models", "models sg_lasso"]
)
def test_tables_fit_80_columns_and_keep_names_as_text(project, command):
    names = {"x0": "[bold]\x1b[31m", "x1": "=1+1", "x2": "a very long name " * 6}
    monthly_economy().rename(columns=names).to_csv(project / "macro.csv")
    (project / "config.yaml").write_text(
        CONFIG.replace("sg:", "a_long_name_for_a_model_" * 2 + ":")
    )

    done = run_cli(*command.split(), cwd=project)

    assert done.returncode == 0
    assert max(map(len, done.stdout.splitlines())) <= 80
    assert "\x1b" not in done.stdout + done.stderr
    assert "…" not in done.stdout
    if command in ("data", "fit", "nowcast"):
        assert "[bold]" in done.stdout
    if command == "fit":
        assert ",'=1+1," in (project / "results/config/fit/coefficients.csv").read_text()


def test_data_values_shows_a_file_as_it_is_and_a_config_transformed(tmp_path):
    (tmp_path / "a.csv").write_text("date,NO,2020.10\n2020-01,1,5\n2020-02,3,6\n2020-03,7,\n")
    config = "data: {sources: [{path: a.csv, transform: diff, series: [NO]}]}\ntarget: NO"
    (tmp_path / "config.yaml").write_text(config)

    bare = run_cli("data", "-", "--values", stdin=(tmp_path / "a.csv").read_text())
    transformed = run_cli("data", "--values", cwd=tmp_path)

    assert (bare.stdout.splitlines()[-1], bare.stderr) == ("2020.10,monthly,2020-02,6.0", "")
    assert transformed.stdout.splitlines() == [
        *("series,frequency,period,value", "NO,monthly,2020-02,2.0", "NO,monthly,2020-03,4.0")
    ]
    assert transformed.stderr.count("release_lag") >= 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["nowcast", "nowhere.yaml"], "nowhere.yaml: cannot read it"),
        (["nowcast", "macro.csv"], "macro.csv:1: this holds no keys"),
        (["nowcast", "--vintage", "soon"], "`soon` is not a date"),
        (["nowcast", "--vintage", "1990-01-01"], "nothing of gdp was published"),
        (["nowcast", "--period", "Q5"], "`Q5` is not a period"),
        (["fit", "--models", "sgg"], "did you mean `sg`"),
        (["fit", "--set", "target=GDP"], "did you mean `gdp`"),
        (["fit", "--set", "models.sg.lags={montly: 3}"], "no series `montly`"),
        (["fit", "--set", "data.series.x0.transform=log"], "x0 is -"),
        (["backtest", "--set", "backtest.first=2030"], "runs from 2000Q1 to 2019Q4"),
        (["backtest", "--jobs", "0"], "--jobs"),
        (["models", "laso"], "did you mean `lasso`"),
    ],
)
def test_bad_input_exits_with_2_and_no_traceback(project, arguments, words):
    done = run_cli(*arguments, cwd=project)

    assert (done.returncode, done.stdout) == (2, "")
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert not (project / "results").exists()


def test_an_unknown_series_gets_its_line(project):
    (project / "config.yaml").write_text(CONFIG.replace("sg_lasso", "sg_lasso, predictors: [X1]"))

    assert "error: config.yaml:7: there is no series `X1`" in run_cli("fit", cwd=project).stderr


def test_failed_fits_exit_with_3_and_leave_the_rest(project):
    done = run_cli("nowcast", "--set", "sample.window=6", "--format", "json", cwd=project)

    assert done.returncode == 3
    assert [row["forecast"] is None for row in json.loads(done.stdout)] == [False, True]
    assert "sg failed in 1 of 1 fits (too little history" in done.stderr


def test_strict_turns_stale_data_into_a_failure(project):
    lenient, strict = (run_cli("nowcast", *flag, cwd=project) for flag in ([], ["--strict"]))
    fresh = run_cli("nowcast", "--strict", "--quiet", "--vintage", "2019-11-15", cwd=project)

    assert (lenient.returncode, strict.returncode, fresh.returncode) == (0, 2, 0)
    assert "x0 (ends 2019-12)" in lenient.stderr
    assert fresh.stderr == ""


def test_a_rerun_replaces_only_its_own_files(project):
    folder = project / "results/config/fit"
    run_cli("fit", cwd=project)
    assert (folder / "tuning.csv").exists()
    (folder / "notes.csv").write_text("mine")

    run_cli("fit", "-", "--models", "ar", cwd=project, stdin=CONFIG)

    assert not (folder / "tuning.csv").exists()
    assert (folder / "notes.csv").read_text() == "mine"


def test_init_never_overwrites(project):
    done = run_cli("init", cwd=project)

    assert done.returncode == 2
    assert (project / "config.yaml").read_text() == CONFIG
    assert not (project / "data").exists()


def test_help_imports_nothing_heavy():
    code = "import sys, mfcast.cli.app; print({'numpy', 'pydantic', 'rich'} & set(sys.modules))"

    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
