"""Remembered snapshots save parsing, and never change what is read."""

import os

import pytest

import mfcast
from mfcast.sources import local_files, parse_cache
from tests.sources.reading import load, published_of


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MFCAST_CACHE_DIR", str(tmp_path / "memory"))
    (tmp_path / "snap").mkdir()
    for day in range(1, 13):
        write(tmp_path / "snap", day, day)
    return tmp_path / "snap"


def write(folder, day, value):
    text = f"date,a,b\n2018,1,2\n2019,{value},{'' if day % 2 else 5}\nnote\n2017,0,0\n"
    (folder / f"2020-03-{day:02}.csv").write_text(text)


@pytest.fixture
def parsed(monkeypatch):
    files, parse = [], local_files.read_content
    monkeypatch.setattr(
        local_files, "read_content", lambda *given: files.append(given) or parse(*given)
    )
    return files


def everything(folder, **keys):
    releases, notices = load({"path": folder, **keys})
    rows = {
        name: (repr(series.values.tolist()), published_of(series))
        for name, series in releases.items()
    }
    return rows, notices


def edit_in_place(folder):
    file = folder / "2020-03-03.csv"
    stamp = file.stat().st_mtime_ns
    write(folder, 3, 9)
    os.utime(file, ns=(stamp, stamp))


def damage_memory(folder):
    (file,) = (folder.parent / "memory").iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)


@pytest.mark.parametrize(
    ("change", "files"),
    [
        (lambda folder: None, 0),
        (lambda folder: write(folder, 13, 77), 1),
        (edit_in_place, 12),
        (lambda folder: (folder / "2020-03-12.csv").unlink(), 11),
        (lambda folder: (folder / "2020-03-12.csv").rename(folder / "2020-03-20.csv"), 12),
        (damage_memory, 12),
    ],
)
def test_only_what_changed_is_parsed(folder, parsed, monkeypatch, change, files):
    everything(folder)
    change(folder)
    parsed.clear()
    found = everything(folder)
    assert len(parsed) == files

    # A memory that cannot be written gives the plain reading.
    monkeypatch.setenv("MFCAST_CACHE_DIR", str(folder / "2020-03-01.csv" / "memory"))
    assert found == everything(folder)


def test_other_settings_or_code_parse_again(folder, parsed, monkeypatch):
    everything(folder)
    assert list(everything(folder, series=["b"])[0]) == ["b"]
    monkeypatch.setattr(parse_cache, "source_digest", lambda: "edited")
    everything(folder)
    assert len(parsed) == 36


def test_a_large_file_is_parsed_again_only_when_it_changes(tmp_path, monkeypatch):
    parsed, read_content = [], local_files.read_content
    monkeypatch.setattr(local_files, "_FEWEST_BYTES", 1)
    monkeypatch.setattr(
        local_files, "read_content", lambda *a: parsed.append(1) or read_content(*a)
    )
    file, found = tmp_path / "data.csv", []

    for newest in (2.5, 2.5, 7.0):
        file.write_text(f"date,x,y\n2020-01-01,1,\n2020-02-01,2,5\n2020-03-01,{newest},6\n")
        found.append(mfcast.data(file, values=True)["value"].tolist())

    assert found == [[1, 2, 2.5, 5, 6], [1, 2, 2.5, 5, 6], [1, 2, 7, 5, 6]]
    assert len(parsed) == 2


def test_a_run_without_the_cache_neither_reads_nor_writes_it(folder, parsed):
    config = {"data": {"sources": [folder]}, "target": "a", "models": "random_walk"}
    for cache, files, is_kept in ((False, 12, False), (True, 12, True), (False, 12, True)):
        parsed.clear()
        mfcast.nowcast(config, cache=cache, jobs=1)
        assert (len(parsed), (folder.parent / "memory").exists()) == (files, is_kept)
