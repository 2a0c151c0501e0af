import numpy as np
import pandas as pd
import pytest

from mfcast.errors import DataError
from tests.sources.reading import contents, load, published_of

VALUES = [0.1 + 0.2, np.nan, 1e-300, -5.0]
QUARTERS = pd.period_range("2019Q1", periods=4, freq="Q")
WIDE = pd.DataFrame({"NA": VALUES}, QUARTERS)
LONG = pd.DataFrame({"series": "NA", "date": QUARTERS.to_timestamp(), "value": VALUES})
FRAMES = {
    "periods": WIDE,
    "fiscal periods": WIDE.set_axis(QUARTERS.asfreq("Q-MAR")),
    "first days": WIDE.to_timestamp(),
    "last instants": WIDE.to_timestamp(how="end"),
    "time zone": WIDE.to_timestamp().tz_localize("Asia/Tokyo"),
    "text index": WIDE.set_axis(QUARTERS.astype(str)),
    "date column": WIDE.reset_index(names="date"),
    "date objects": WIDE.assign(when=QUARTERS.to_timestamp().date).reset_index(drop=True),
    "nullable": WIDE.astype("Float64"),
    "lists beside": WIDE.assign(tags=[["a"]] * 4),
    "long": LONG,
    "long, filtered": LONG.set_axis([2003, 2001, 2002, 2000]),
    "long, indexed": LONG.set_index(["series", "date"]),
    "long, categorical": LONG.astype({"series": "category"}),
    "long, index kept": LONG.set_index("date", drop=False),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_every_shape_gives_the_exact_values(shape):
    releases, _ = load(FRAMES[shape])
    assert contents(releases) == {"NA": {"2019Q1": 0.1 + 0.2, "2019Q3": 1e-300, "2019Q4": -5}}


@pytest.mark.parametrize(
    ("index", "labels"),
    [
        (pd.period_range("2019-11-15", periods=2, freq="W-FRI"), ["2019-11-15", "2019-11-22"]),
        (pd.period_range("2019-11-15", periods=2, freq="D"), ["2019-11-15", "2019-11-16"]),
        (pd.period_range("2019", periods=2, freq="Y"), ["2019", "2020"]),
        ([2019, 2020], ["2019", "2020"]),
    ],
)
def test_other_indexes(index, labels):
    releases, _ = load(pd.DataFrame({"x": [True, False]}, index))
    assert contents(releases) == {"x": dict(zip(labels, [1, 0], strict=True))}


def test_vintages():
    frame = LONG.dropna().assign(realtime_start=lambda rows: rows.date + pd.Timedelta(days=120))
    assert published_of(load(frame)[0]["NA"]) == ["2019-05-01", "2019-10-29", "2020-01-29"]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame(), "<DataFrame 1>: it is empty"),
        (WIDE.reset_index(drop=True), "<DataFrame 1>: no column holds dates"),
        (WIDE.replace(-5.0, np.inf), "<DataFrame 1>:4: `inf` in the column `NA`"),
    ],
)
def test_a_fault_names_the_frame_and_its_row(frame, message):
    with pytest.raises(DataError, match=message):
        load(frame)
