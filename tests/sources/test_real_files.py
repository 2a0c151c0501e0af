"""Real files, against pandas' reading of their cells."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from tests.sources.reading import load


@pytest.mark.parametrize("folder", ["", "weekly-levels", "monthly-wide"])
def test_true_vintages(reference_data, folder):
    folder = reference_data / "data/realtime-us" / folder
    releases, notices = load("vintages.csv.gz", folder=folder)
    catalog = pd.read_csv(folder / "series.csv", index_col="id")
    rows = pd.read_csv(folder / "vintages.csv.gz", dtype=str)
    known = rows[rows.realtime_start <= "2018-07-27"].sort_values(["date", "realtime_start"])

    assert notices == []
    assert {name: one.calendar.frequency for name, one in releases.items()} == dict(
        catalog.frequency
    )
    for name, own in known.drop_duplicates(["series", "date"], keep="last").groupby("series"):
        levels = releases[name].levels_as_of(np.datetime64("2018-07-27").astype(int)).values
        assert_array_equal(levels[~np.isnan(levels)], own.value.dropna().map(float))


def test_a_real_catalog(reference_data):
    source = {"path": "vintages.csv.gz", "catalog": "series.csv"}
    releases, _ = load(source, folder=reference_data / "data/realtime-us/weekly-levels")
    assert releases["AMDMTI"].info.transform == "log_diff"


@pytest.mark.parametrize(
    ("pattern", "frequency"),
    [
        ("startime-macro/daily.csv", "daily"),
        ("startime-macro/weekly.csv", "weekly"),
        ("*/monthly.csv", "monthly"),
        ("*/quarterly.csv", "quarterly"),
        ("startime-macro/*cast_*", "quarterly"),
        ("mfvar-small/stacked.csv", "quarterly"),
        ("realized-variance/*.gz", "daily"),
        ("realtime-us/gdp_releases.csv", "quarterly"),
        ("fred-md/fred-md-*", "monthly"),
        ("fred-md/fred-qd-*", "quarterly"),
    ],
)
def test_wide_files(reference_data, pattern, frequency):
    paths = list((reference_data / "data").glob(pattern))
    assert paths
    for path in paths:
        cells = pd.read_csv(path, index_col=0, dtype=str)
        cells = cells.drop(["Transform:", "transform", "factors"], errors="ignore")
        cells = cells.drop(columns=cells.filter(like="_date").columns)
        releases, _ = load(path)

        assert list(releases) == list(cells)
        for name, series in releases.items():
            assert series.calendar.frequency == frequency
            assert_array_equal(series.values, cells[name].dropna().map(float))


def test_a_table_with_several_keys_and_several_values(reference_data):
    releases, _ = load(reference_data / "data/startime-macro/predictions.csv")
    assert releases["nowcast.reduced.66.actual"].values.size == 65
