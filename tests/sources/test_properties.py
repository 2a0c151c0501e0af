import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mfcast.errors import MfcastError
from tests.sources.reading import contents

# Each example overwrites the one file that the fixture reads.
seeded = settings(
    derandomize=True, max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture]
)


@st.composite
def series_rows(draw):
    """Rows of (date as written, period's label, value), with a hole."""
    code = draw(st.sampled_from(["Y", "Q", "M", "W-WED", "W-SUN", "D"]))
    start = draw(st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2005").date()))
    periods = pd.period_range(start, periods=draw(st.integers(5, 12)), freq=code)
    periods = periods.delete(draw(st.integers(0, 4)))
    last_days = periods.end_time.strftime("%Y-%m-%d")
    if code in "YQM":
        labels = periods.astype(str)
        first_days, last_months = periods.start_time.astype(str), periods.asfreq("M").astype(str)
        dates = draw(st.sampled_from([labels, first_days, last_days, last_months]))
    else:
        labels = dates = last_days
    numbers = st.floats(allow_nan=False, allow_infinity=False)
    return [(day, label, draw(numbers)) for day, label in zip(dates, labels, strict=True)]


@seeded
@given(
    panel=st.dictionaries(
        st.sampled_from(["NO", "NA", "2020.10", "a, b"]), series_rows(), min_size=1
    ),
    wide=st.booleans(),
    separator=st.sampled_from(",;\t"),
    seed=st.integers(0, 99),
)
def test_a_panel_survives_being_written_and_read(read, panel, wide, separator, seed):
    rows = [(name, day, value) for name in panel for day, _, value in panel[name]]
    table = pd.DataFrame(rows, columns=["series", "date", "value"])
    if wide:
        table = table.pivot(index="date", columns="series", values="value").reset_index()
    decimal = "," if separator == ";" else "."
    text = table.sample(frac=1, random_state=seed).to_csv(
        index=False, sep=separator, decimal=decimal
    )

    assert contents(read(text)[0]) == {
        name: {label: value for _, label, value in panel[name]} for name in panel
    }


SOUND_FILES = [
    b"date,a,b\n2019-01-01,1.5,2\n2019-02-01,,3\n2019-03-01,2.5,4\n",
    b"Title\nTag;a\n30.12.19;1,5\n31.12.19;2,5\n02.01.20;3\n",
    b"series,date,realtime_start,value\na,2019Q1,2019-04-26,1\na,2019Q1,2019-05-26,\n"
    b"b,2019-01-04,2019-01-09,1\nb,2019-01-11,2019-01-16,2\n",
    b"Title\n,,2019,,2020\nname,code,Q3,Q4,Q1\nAy,a,1,2 p,3\nBe,b,:,5,6\nSource: us\n",
    b"geo,Year,Jan,Feb,Mar,Apr\na,2019,1,2,3,4\na,2020,5,6,,\nb,2020,1,2,3,4\n",
    b";;a\nTransform;;5\n2019;Nov;1\n;Dez;2\n2020;Jan;3\n",
    b"A,,B,\ndate,x_20190426,date,x_20190530\n2019Q1,1,2019Q1,2\n2018Q4,1,2018Q4,\n",
    b"date,x,realtime_start,realtime_end\n2019Q1,1,2019-04-26,2019-05-29\n2019Q2,2,2019-07-26,\n",
]
SCRAPS = [bytes([byte]) for byte in b',;"\n\r\t\x00\xff09-./ Qe#'] + [b"", b"date", b"value"]


@pytest.mark.parametrize("sound", SOUND_FILES)
@settings(seeded, max_examples=100)
@given(
    edits=st.lists(
        st.tuples(st.integers(0, 130), st.integers(0, 12), st.sampled_from(SCRAPS)), max_size=4
    )
)
def test_a_damaged_file_loads_or_is_refused_with_a_fix(read, sound, edits):
    content = sound
    for start, length, scrap in edits:
        start %= len(content) + 1
        content = content[:start] + scrap + content[start + length :]
    try:
        releases, _ = read(content)
    except MfcastError as error:
        assert error.file
        assert error.fix
    else:
        assert all(np.isfinite(series.values).any() for series in releases.values())


@pytest.mark.parametrize("values", [(0, 0, 9e307, 0), (-1.7e308, 1.7e308, -1.7e308, 1.7e308)])
def test_the_largest_numbers_are_read_without_overflow(read, values):
    rows = {f"2000Q{quarter}": float(value) for quarter, value in enumerate(values, 1)}
    text = "series,date,value\n" + "".join(f"a,{day},{value}\n" for day, value in rows.items())

    assert contents(read(text)[0]) == {"a": rows}
