"""Tables that are stacked, continued or fiscal, and names that repeat."""
# ruff: noqa: RUF001

import io

import openpyxl
import pytest

from mfcast.errors import DataError
from tests.sources.reading import contents, topics

APRIL_TO_MARCH = "Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Jan,Feb,Mar"
NUMBERS = ",".join(map(str, range(101, 113)))
FISCAL_2018 = {f"{2018 + (at + 3) // 12}-{(at + 3) % 12 + 1:02}": 101 + at for at in range(12)}


def book(**sheets):
    workbook, file = openpyxl.Workbook(), io.BytesIO()
    workbook.remove(workbook.active)
    for name, text in sheets.items():
        sheet = workbook.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    workbook.save(file)
    return file.getvalue()


def test_a_name_on_two_sheets_takes_each_sheets_name(read):
    content = book(SA="date,a,b\n2018,1,5\n2019,2,6", NSA="date,a,c\n2018,3,7\n2019,4,8")
    releases, notices = read(content)
    assert (list(releases), topics(notices)) == (["SA.a", "NSA.a", "b", "c"], ["reading"])
    releases, notices = read(content, series=["x"], rename={"NSA.a": "x"})
    assert (contents(releases), topics(notices)) == ({"x": {"2018": 3, "2019": 4}}, [])
    assert list(read(content, sheet="SA")[0]) == ["a", "b"]


@pytest.mark.parametrize(
    ("later", "names"),
    [
        ("n,2019,2020\na,3,4\nb,7,8", ["a", "b"]),
        ("n,2018,2019\na,2,4\nb,6,8", ["a", "b"]),
        ("n,2018,2019\na,9,4\nb,9,8", ["old.a", "new.a", "old.b", "new.b"]),
        ("n,2022,2023\na,3,4\nb,7,8", ["old.a", "new.a", "old.b", "new.b"]),
        ("n,2019,2020\na,3,4\nc,7,8", ["old.a", "new.a", "b", "c"]),
    ],
)
def test_sheets_are_joined_only_if_one_table_runs_on(read, later, names):
    releases, _ = read(book(old="n,2017,2018\na,1,2\nb,5,6", new=later))
    assert list(releases) == names
    assert list(contents(releases)[names[0]].values())[-1] == (4 if names[0] == "a" else 2)


def test_repeated_columns_and_rows_are_numbered(read):
    expected = {"a": {"2018": 1, "2019": 2}, "a.2": {"2018": 3, "2019": 4}}
    for text in ("date,a,a\n2018,1,3\n2019,2,4\n", "n,2018,2019\na,1,2\na,3,4\n"):
        releases, notices = read(text)
        assert (contents(releases), topics(notices)) == (expected, ["reading"])


def test_a_header_of_three_levels(read):
    text = ",DE,,,,FR,,,\n,sa,,nsa,,sa,,nsa,\ndate" + ",x,y" * 4 + "\n2018,1,2,3,4,5,6,7,8\n"
    assert contents(read(text + "2019,1,2,3,4,5,6,7,8")[0])["FR.nsa.x"] == {"2018": 7, "2019": 7}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Exports\ndate,a\n2018,1\n2019,2\n\nImports\ndate,a\n2018,3\n2019,4\n",
            {"Exports.a": [1, 2], "Imports.a": [3, 4]},
        ),
        (
            "date,a\nLevel\n2018,1\n2019,2\nGrowth\n2018,3\n2019,4\n",
            {"Level.a": [1, 2], "Growth.a": [3, 4]},
        ),
        ("date,a,b\n2018,1,2\n\ndate,c,d\n2018,3,4\n", {"a": [1], "b": [2], "c": [3], "d": [4]}),
        ("date,a,b\n2018,1,2\n\ndate,b,a\n2019,4,3\n", {"a": [1, 3], "b": [2, 4]}),
        ("n,2016,2017\na,1,2\nn,2018,2019\na,3,4\n", {"a": [1, 2, 3, 4]}),
        ("n,2019Q1,2019Q2\na,1,2\n\nn,2019Q3,2019Q4\na,3,4\n", {"a": [1, 2, 3, 4]}),
        ("n,2016,2017\na,1,2\nb,2018,2019\nc,3,4\n", {"a": [1, 2], "b": [2018, 2019], "c": [3, 4]}),
        (
            "Food\nYear,Q1,Q2,Q3,Q4\n2018,1,2,3,4\nFuel\nYear,Q1,Q2,Q3,Q4\n2019,5,6,7,8\n",
            {"Food": [1, 2, 3, 4], "Fuel": [5, 6, 7, 8]},
        ),
    ],
)
def test_stacked_tables(read, text, expected):
    found = contents(read(text)[0])
    assert {name: list(values.values()) for name, values in found.items()} == expected


@pytest.mark.parametrize(("year", "warnings"), [("2018-19", []), ("2018", ["flawed"])])
def test_months_past_december_are_in_the_next_year(read, year, warnings):
    pairs = list(zip(APRIL_TO_MARCH.split(","), NUMBERS.split(","), strict=True))
    down = "".join(f"{year * (month == 'Apr')},{month},{value}\n" for month, value in pairs)
    for text in (
        f"Year,{APRIL_TO_MARCH}\n{year},{NUMBERS}\n",
        f"Year,Month,data\n{down}".replace("data", "x"),
    ):
        releases, notices = read(text)
        assert (list(contents(releases).values()), topics(notices)) == ([FISCAL_2018], warnings)


def test_a_fiscal_year_may_be_named_by_its_end(read):
    releases, notices = read(f"Year,{APRIL_TO_MARCH}\n2019,{NUMBERS}\n", dated_by="end")
    assert (contents(releases), topics(notices)) == ({"data": FISCAL_2018}, [])


def test_fiscal_quarters_are_placed_by_a_note_or_asked_about(read):
    text = "Year,Quarter,a\n1,2,3\n2018-19,Q1,1\n,Q2,2\n,Q3,3\n,Q4,4\n"
    with pytest.raises(DataError, match="`year_starts`"):
        read(text)
    releases, _ = read(text + "Note: Q1 is the quarter July to September.\n")
    assert contents(releases) == {"a": {"2018Q3": 1, "2018Q4": 2, "2019Q1": 3, "2019Q2": 4}}


@pytest.mark.parametrize(
    "text",
    [
        "年月,,,a\n令和元年,11月,Nov.,1\n2019,12月,Dec.,2\n令和2年,1月,Jan.,3\n※注,2月,Feb.,4\n",
        "年,月,a\n2019年,11,1\n,12,2\n2020年,1,3\n,2,4\n",
        ",2019,2020\nянварь,,3\nфевраль,,4\nноябрь,1,\nдекабрь,2,\n",
        "month,2019,2020\n1,,3\n2,,4\n11,1,\n12,2,\n",
        "항목,2019.11,2019.12,2020.01,2020.02\na,1,2,3,4\n",
        "Prices\nMês\nnovembro 2019,1\ndezembro 2019,2\njaneiro 2020,3\nfevereiro 2020,4\n",
        "date,a,b\n(1),(2),(3)\nBase=100,9,\n2019-11,1,\n2019-12,2,\n2020-01,3,\n2020-02,4,",
        ",2019,,2020,\n,11,12,1,2\na,1,2,3,4\n",
        "Year,Month,a\n,Nov,1\n2019,Dec,2\n,Jan,3\n2020,Feb,4\n",
        "date,a\n2019-11,1\n2019-12,2\n\nBreak,new method\n2020-01,3\n2020-02,4\n",
        "series,date,value\na,2019-11,1\na,2019-12,2\na,2020-01,3\na,2020-02,4\nTotal,,10\n",
    ],
)
def test_other_ways_to_lay_out_four_months(read, text):
    months = {"2019-11": 1, "2019-12": 2, "2020-01": 3, "2020-02": 4}
    assert list(contents(read(text)[0]).values()) == [months]


def test_months_in_roman_numerals(read):
    months = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"]
    pairs = list(zip(months, NUMBERS.split(","), strict=True))
    for text in (
        f"Rok,{','.join(months)}\n2019,{NUMBERS}",
        f",2019{',' * 11}\n,{','.join(months)}\na,{NUMBERS}",
        ",2019,2020\n" + "".join(f"{month},{value},\n" for month, value in pairs),
        "Rok,M,a\n" + "".join(f"2019,{month},{value}\n" for month, value in pairs),
    ):
        assert list(contents(read(text)[0]).values()) == [
            {f"2019-{month:02}": 100 + month for month in range(1, 13)}
        ]


def test_quarters_written_by_their_months_numbers(read):
    releases, _ = read(",a\n2018/10-12.,1\n2019/ 1- 3.,2\n4- 6.,3\n7- 9.,4\n10-12.,5\n")
    assert list(contents(releases)["a"]) == ["2018Q4", "2019Q1", "2019Q2", "2019Q3", "2019Q4"]


def test_a_grid_of_unknown_months_is_not_taken_quietly(read):
    text = ",2018,2019\n" + "".join(f"name{at},1,2\n" for at in range(12))
    assert topics(read(text)[1]) == ["reading"]
    assert topics(read(text, layout="across")[1]) == []
    with pytest.raises(DataError, match="no month or quarter"):
        read(text, layout="grid")


def test_dates_that_begin_too_far_down_name_the_limit(read):
    with pytest.raises(DataError, match="limit of 200 rows"):
        read("note,text\n" * 201 + "date,a\n2019,1\n")


def test_vintages_without_values_are_no_headers_of_further_tables(read):
    rows = [
        f"gdp,2019-{month:02}-01,2019-{month + 1:02}-15,{'.' if month % 3 == 1 else month + 0.5}\n"
        for month in range(1, 7)
    ]
    releases, _ = read("series,date,realtime_start,value\n" + "".join(rows))
    assert contents(releases) == {"gdp": {f"2019-0{month}": month + 0.5 for month in (2, 3, 5, 6)}}


def test_names_that_differ_only_in_spacing_are_one_series(read):
    releases, notices = read("series,date,value\nreal gdp,2019Q1,1\nreal  gdp,2019Q2,2\n")
    assert (contents(releases), notices) == ({"real gdp": {"2019Q1": 1, "2019Q2": 2}}, [])
