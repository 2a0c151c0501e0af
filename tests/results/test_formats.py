import csv
import io

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from mfcast.results.formats import csv_bytes


def csv_text(table):
    return csv_bytes(table).decode()


@given(st.lists(st.floats(allow_nan=False).filter(bool), min_size=1))
def test_a_number_is_written_as_python_writes_it(numbers):
    assert csv_text(pd.DataFrame({"x": numbers})).split() == ["x", *map(repr, numbers)]


def test_no_text_becomes_a_formula_or_a_row_of_its_own():
    texts = ["=1+1", " @x", "-2+3", "a\r=1", 'the "best", too', "-25d", None]
    table = pd.DataFrame({"+name": texts, "kind": pd.Categorical(texts), "value": -1.5})

    header, *rows = csv.reader(io.StringIO(csv_text(table), newline=""))

    safe = ["'=1+1", "' @x", "'-2+3", "a\n=1", 'the "best", too', "-25d", ""]
    assert header == ["'+name", "kind", "value"]
    assert rows == [[text, text, "-1.5"] for text in safe]
    assert table["+name"][0] == "=1+1"


def test_a_long_table_is_written_as_pandas_writes_it():
    rng, n = np.random.default_rng(0), 45_000
    numbers = rng.normal(size=n) * 10.0 ** rng.integers(-8, 20, n)
    numbers[:6] = np.nan, np.inf, -np.inf, 0.0, -0.0, 3.0
    table = pd.DataFrame({"x": numbers, "n": np.arange(n), "name": rng.choice(["a", "b,c"], n)})
    table["count"] = table["n"].astype("Int64").where(numbers > 0)
    table["mixed"] = pd.Series([True, 1, 1.0, None, "text"] * (n // 5))

    assert csv_text(table) == table.to_csv(index=False, lineterminator="\n")
