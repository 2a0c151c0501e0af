"""Full disks, read-only folders and open files. What Windows does is injected."""

import errno
import io
import logging
import os
import resource
import sqlite3
import subprocess
import sys
import tempfile
import tomllib
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import pandas as pd
import pytest
from packaging.requirements import Requirement

import mfcast
from mfcast import files
from mfcast.cli import app, running
from mfcast.cli.running import Format
from mfcast.config import yaml_text
from mfcast.engine.cache import Cache
from mfcast.errors import OutputError
from tests.economy import config_for, monthly_economy

FRAME = monthly_economy()
CONFIG = config_for(FRAME, ["ar"])


@pytest.fixture
def project(tmp_path):
    FRAME.to_csv(tmp_path / "macro.csv")
    text = "data: {sources: [{path: macro.csv, release_lag: 5}]}\ntarget: gdp\nmodels: [ar]\n"
    (tmp_path / "config.yaml").write_text(text)
    return tmp_path


@pytest.fixture
def open_in_excel(monkeypatch):
    """Windows then refuses to write or replace the file, and to rename a folder above it."""
    held = []
    real_open, real_replace = Path.open, Path.replace

    def opening(path, mode="r", *arguments, **options):
        if path in held and mode not in ("r", "rb"):
            raise PermissionError(errno.EACCES, "Permission denied", str(path))
        return real_open(path, mode, *arguments, **options)

    def replacing(path, to):
        if any(held_file.is_relative_to(path) or held_file == to for held_file in held):
            raise PermissionError(errno.EACCES, "Access is denied", str(path), None, str(to))
        return real_replace(path, to)

    monkeypatch.setattr(Path, "open", opening)
    monkeypatch.setattr(Path, "replace", replacing)
    monkeypatch.setattr(files, "_PAUSES", (0,))
    return held.append


@pytest.mark.parametrize("name", ["nowcast/forecasts.csv", "history.csv"])
def test_a_result_that_is_open_is_named_before_any_work(tmp_path, open_in_excel, name):
    mfcast.nowcast(CONFIG, vintage="2019-11-15", output=tmp_path)
    before, fits = (tmp_path / "nowcast/forecasts.csv").read_bytes(), []
    open_in_excel(tmp_path / name)

    with pytest.raises(OutputError, match="has this file open") as error:
        mfcast.nowcast(CONFIG, output=tmp_path, progress=lambda *done: fits.append(done))

    assert (error.value.file, fits) == (str(tmp_path / name), [])
    assert (tmp_path / "nowcast/forecasts.csv").read_bytes() == before


def test_a_users_own_open_file_blocks_nothing(tmp_path, open_in_excel):
    mfcast.nowcast(CONFIG, vintage="2019-11-15", output=tmp_path)
    (tmp_path / "nowcast/notes.xlsx").write_text("mine")
    open_in_excel(tmp_path / "nowcast/notes.xlsx")

    mfcast.nowcast(CONFIG, vintage="2019-12-15", output=tmp_path)

    assert mfcast.load_results(tmp_path / "nowcast")["origin"].tolist() == ["2019-12-15"]
    assert (tmp_path / "nowcast/notes.xlsx").read_text() == "mine"


AS_A_USER = """
import os, sys
from pathlib import Path
from mfcast import files
from mfcast.errors import OutputError
import filelock
root = Path(sys.argv[1])
if os.geteuid() == 0:  # permissions do not bind root
    os.chown(root, 65534, 65534)
    os.setuid(65534)
folder = root / "nowcast"
(folder / "signed_off").mkdir(parents=True)
(folder / "signed_off/mine.txt").write_text("mine")
(folder / "signed_off").chmod(0o555)
for text in (b"1", b"2"):
    with files.locked(folder):
        files.replace_files(folder, {"a.csv": text}, ())
print((folder / "a.csv").read_text(), (folder / "signed_off/mine.txt").read_text())
(folder / "signed_off").chmod(0o755)
root.chmod(0o555)
try:
    with files.locked(root / "news"):
        pass
except OutputError as error:
    print(error.fix)
root.chmod(0o755)
"""


def test_read_only_folders():
    with tempfile.TemporaryDirectory() as root:
        done = subprocess.run(
            [sys.executable, "-c", AS_A_USER, root], capture_output=True, text=True
        )

    assert done.stdout.startswith("2 mine\nmake the folder writable"), done.stderr


def test_a_damaged_record_is_called_damaged(tmp_path):
    mfcast.fit(CONFIG, output=tmp_path)
    (tmp_path / "fit/run.json").write_text("")

    with pytest.raises(OutputError, match=r"run\.json: this file is damaged"):
        mfcast.fit(CONFIG, output=tmp_path)


def test_a_short_write_is_an_error_without_buffering_too(project):
    with (project / "values.csv").open("wb") as file:
        done = subprocess.run(
            [sys.executable, "-B", "-u", "-m", "mfcast", "data", "macro.csv", "--values"],
            cwd=project,
            stdout=file,
            stderr=subprocess.PIPE,
            preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096)),
        )

    assert (done.returncode, b"cannot write the output" in done.stderr) == (1, True)


def test_a_quiet_run_with_no_home_and_no_output_says_nothing(project):
    command = [sys.executable, "-m", "mfcast", "nowcast", "--quiet", "--vintage", "2019-11-15"]
    homeless = {k: v for k, v in os.environ.items() if not k.startswith(("XDG", "MPL"))}

    done = subprocess.run(
        command,
        cwd=project,
        env=homeless | {"HOME": os.devnull},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: os.close(1),
    )

    assert (done.returncode, done.stderr) == (0, b"")


def test_windows_closed_pipe_is_a_closed_pipe(monkeypatch):
    class Closed(io.BytesIO):
        def write(self, content):
            raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Closed()))

    with pytest.raises(BrokenPipeError):
        running.print_formatted(pd.DataFrame({"a": [1]}), Format.CSV, "")


def test_patterns_are_not_expanded_on_windows(monkeypatch):
    asked = {}
    monkeypatch.setattr(app, "app", lambda **options: asked.update(options))
    for name in ("gc", "signal", "prepare_streams"):
        monkeypatch.setattr(app, name, Mock())

    app.main()

    assert asked["windows_expand_args"] is False


def test_a_config_for_files_on_another_drive(project, monkeypatch):
    def on_another_drive(*_):
        raise ValueError("path is on mount 'C:', start on mount 'H:'")

    monkeypatch.chdir(project)
    monkeypatch.setattr(os.path, "relpath", on_another_drive)

    config = mfcast.init(project / "elsewhere", files="macro.csv", target="gdp")

    assert mfcast.load_config(config).data.sources[0].path == (project / "macro.csv").as_posix()


def test_the_workbook_needs_no_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))

    mfcast.fit(CONFIG, output=tmp_path, excel=True)

    sheet = pd.read_excel(tmp_path / "fit/results.xlsx", engine="openpyxl")
    assert sheet["model"].tolist() == ["ar"]


def test_a_locked_cache_is_waited_for_aloud(tmp_path, monkeypatch):
    monkeypatch.setattr("mfcast.engine.cache._SECONDS_TO_WAIT", 0.01)
    path, said = tmp_path / "cache.sqlite", []
    with closing(Cache(path)) as cache, closing(sqlite3.connect(path)) as other:
        cache.put([(b"key", b"value")])
        other.execute("BEGIN EXCLUSIVE")

        def say_and_free(text, *_):
            said.append(text)
            other.rollback()

        monkeypatch.setattr(logging.getLogger("mfcast"), "info", say_and_free)

        assert cache.get([b"key"]) == {b"key": b"value"}
    assert [text.startswith("Waiting") for text in said] == [True]


def test_a_huge_config_is_refused_before_it_is_all_parsed(monkeypatch):
    monkeypatch.setattr(yaml_text, "MOST_VALUES", 50)

    with pytest.raises(mfcast.ConfigError, match="a config may hold"):
        yaml_text.parse_yaml("a: [" + "1, " * 5000 + "{never closed", "config.yaml")


@pytest.mark.parametrize(
    ("name", "broken"), [("statsmodels", "0.14.1"), ("python-calamine", "0.3")]
)
def test_versions_known_to_fail_are_ruled_out(name, broken):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    wanted = map(Requirement, project["project"]["dependencies"])

    assert not [
        requirement
        for requirement in wanted
        if requirement.name == name and broken in requirement.specifier
    ]
