import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from mfcast.results import formats
from mfcast.results.formats import csv_text


@given(st.lists(st.floats(allow_nan=False).filter(bool), min_size=1))
def test_a_number_is_written_as_python_writes_it(numbers):
    assert csv_text(pd.DataFrame({"x": numbers})).split() == ["x", *map(repr, numbers)]


def test_long_runs_of_keys_are_written_as_the_csv_module_writes_them(monkeypatch):
    monkeypatch.setattr(formats, "_ROWS_AT_ONCE", 170)
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {
            "model": np.repeat(["a, b", 'the "best"'], 200),
            "horizon": np.repeat(["2m", None, "1m", "2m", "0d"], 80),
            "step": np.repeat(np.arange(10), 40),
            "series": rng.choice(["x", "y"], 400),
            "value": rng.normal(size=400) * 10.0 ** rng.integers(-9, 20, 400),
        }
    )
    expected = io.StringIO()
    rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
    csv.writer(expected, lineterminator="\n").writerows([table.columns, *rows])

    assert csv_text(table) == expected.getvalue()
