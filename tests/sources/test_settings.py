import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pydantic import ValidationError

from mfcast.sources.settings import DataSettings, Source


def test_a_source_may_be_bare():
    frame = pd.DataFrame({"date": ["2019", "2020"], "x": [1.0, 2.0]})
    data = DataSettings(sources=["a.csv", Path("b.csv"), frame, {"path": frame}])

    assert [source.path for source in data.sources] == ["a.csv", "b.csv", "", ""]
    assert data.sources[2].frame is frame
    assert data.sources[3].frame is frame
    dumped = data.model_dump(mode="json")["sources"]
    assert dumped[2]["frame"] == "DataFrame of 2 rows and 2 columns"
    assert Source.model_validate(dumped[0]) == data.sources[0]


def test_yaml_text_is_converted_and_names_stay_text():
    source = Source(path="a.csv", series="2020.10", transform="5", release_lag="-3")

    assert (source.series, source.transform, source.release_lag) == (("2020.10",), "log_diff", -3)


@pytest.mark.parametrize(
    ("sources", "cause"),
    [
        ([], "there are no sources"),
        ([{"catalog": "c.csv"}], "names no file"),
        ([["a.csv"]], "not list"),
        ([{"frame": "a.csv"}], "takes a pandas DataFrame"),
        ([{"path": "a", "transform": "logdiff"}], "`logdiff` is not a transform"),
        ([{"path": "a", "frequency": "hourly"}], "`hourly` is not a frequency"),
        ([{"path": "a", "series": []}], "`series` is empty"),
        ([{"path": "a", "encoding": "hex"}], "not a text encoding"),
        ([{"path": "a", "date_format": "dd/mm/yyyy"}], "has no year"),
        ([{"path": "a", "fred": "GDP"}], "both `path` and `fred`"),
        (["https://example.org/a.csv"], "`path` holds an address"),
        ([{"url": "example.org/a.csv"}], "no web address"),
        ([{"fred": "GDP, CPI"}], "names no series of `fred`"),
        ([{"sdmx": "EXR.M.USD"}], "names no series of `sdmx`"),
        ([{"path": "a", "rename": {"a": "c", "b": "c"}}], "not all different"),
        ([{"path": "a", "catalogue": "c"}], "unknown key `catalogue`"),
    ],
)
def test_bad_settings_are_named(sources, cause):
    with pytest.raises(ValidationError, match=cause):
        DataSettings(sources=sources)


def test_the_schema_has_only_what_yaml_can_say():
    assert "frame" not in Source.model_json_schema()["properties"]


def test_the_reader_does_not_import_pandas():
    code = "import sys, mfcast.sources.load; sys.exit('pandas' in sys.modules)"
    root = Path(__file__).parents[2]
    assert subprocess.run([sys.executable, "-c", code], cwd=root, check=False).returncode == 0
