"""Encodings, calendars' scripts, marks and formats from beyond Western Europe."""
# ruff: noqa: RUF001

import io

import openpyxl
import pandas as pd
import pytest

from mfcast.errors import DataError
from tests.sources.reading import contents, topics

MONTHS = {"2019-11": 1.5, "2019-12": 2.5, "2020-01": 3.5}


def column(header, dates, values=(1.5, 2.5, 3.5)):
    return header + "\n" + "".join(f"{a},{b}\n" for a, b in zip(dates, values, strict=True))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp932", ["鉱工業生産指数", "データコード", "完全失業率", "機械受注", "輸出"]),
        ("euc_jp", ["消費者物価指数", "マネーストック"]),
        ("cp949", ["전국", "실업률", "수출금액", "경기종합지수", "환율"]),
        ("gb18030", ["居民消费价格指数", "工业增加值", "货币供应量", "社会融资规模"]),
        ("cp950", ["消費者物價指數", "外銷訂單", "失業率"]),
        ("cp1251", ["Индекс цен", "ВВП", "безработица", "Інфляція"]),
        ("koi8-r", ["Индекс цен", "безработица"]),
        ("cp1250", ["Sprzedaż detaliczna ogółem", "Průmyslová produkce", "Nezaměstnanost"]),
        ("cp1254", ["İşsizlik oranı", "Dış ticaret"]),
        ("cp1253", ["Δείκτης τιμών"]),
        ("cp1256", ["الرقم القياسي"]),
        ("cp1252", ["Präise", "Índice", "Año", "£m", "m³", "Größe", "Variação", "Økonomi", "ÖL"]),
        ("cp1252", ["Côte d’Ivoire", "a – b", "élevé à", "PIB (€)", "Måned", "N°", "Türkiye"]),
    ],
)
def test_the_encoding_is_told_from_a_header_or_is_stated(read, encoding, names):
    rows = (f"{1990 + at // 12}-{at % 12 + 1:02}" + f",{at / 4}" * len(names) for at in range(240))
    releases, notices = read("\n".join([",".join(["date", *names]), *rows]).encode(encoding))
    assert list(releases) == names
    assert topics(notices).count("reading") == 1

    # A single word may fit several encodings. The setting settles it, and leaves UTF-8 alone.
    for name in names:
        for saved_as, stated in ((encoding, encoding), ("utf-8", encoding), ("utf-8", None)):
            content = column(f"date,{name}", MONTHS).encode(saved_as)
            releases, notices = read(content, encoding=stated)
            assert (contents(releases), topics(notices)) == ({name: MONTHS}, [])


@pytest.mark.parametrize(
    "dates",
    [
        ["2019年11月", "2019年12月", "2020年1月"],
        ["令和元年11月", "令和元年12月", "令和2年1月"],
        ["２０１９年１１月", "２０１９年１２月", "２０２０年１月"],
        ["2019年十一月", "2019年十二月", "2020年一月"],
        ["108M11", "108M12", "109M01"],
        ["R1.11.1", "R1.12.1", "R2.1.1"],
        ["พ.ย. 2562", "ธ.ค. 2562", "ม.ค. 2563"],
        ["108年11月", "108年12月", "109年1月"],
        ["2019년 11월", "2019년 12월", "2020년 01월 p)"],
        ["2019年11月1日", "2019年12月1日", "2020年1月1日"],
        ["2019. 11", "2019. 12", "2020. 01 p)"],
        ["ноябрь 2019 г.", "декабрь 2019 г.", "январь 2020 г."],
        ["1 ноября 2019", "1 декабря 2019", "1 января 2020"],
        ["Kasım 2019", "Aralık 2019", "Ocak 2020"],
        ["listopad 2019", "prosinec 2019", "leden 2020"],
        ["2019/11 /r1", "2019/12 1/", "2020/01 p/"],
        ["201911", "r 201912", "p 202001"],
        ["Nov 2019¹", "Dec 2019 (prov.)", "Jan 2020p"],
    ],
)
def test_months_in_other_scripts_and_with_flags(read, dates):
    assert contents(read(column("x,a", dates))[0]) == {"a": MONTHS}


@pytest.mark.parametrize(
    "spelling",
    ["{}/0{}", "{}0{}", "{}.{}/4", "{}年第{}季度", "{}년 {}분기", "{1} кв. {0}", "{}-0{} p1"],
)
def test_a_column_that_runs_from_one_to_four_holds_quarters(read, spelling):
    quarters = [(2019, 2), (2019, 3), (2019, 4), (2020, 1)]
    releases, _ = read(column("x,a", [spelling.format(*quarter) for quarter in quarters], range(4)))
    assert contents(releases) == {"a": {"2019Q2": 0, "2019Q3": 1, "2019Q4": 2, "2020Q1": 3}}


@pytest.mark.parametrize("mark", ["NC", "N/E", "n.p.", "***", "н/д", "－", "s/d", "Not available"])
def test_words_for_missing(read, mark):
    releases, _ = read(column("date,a", MONTHS, [1, mark, 3]))
    assert contents(releases) == {"a": {"2019-11": 1, "2020-01": 3}}


@pytest.mark.parametrize(
    ("cell", "value", "warnings"),
    [
        ("<1", 0.5, ["reading"]),
        ("▲ 0.4", -0.4, ["reading"]),
        ("p 1.25", 1.25, []),
        ("－１．２５", -1.25, []),
        ("1.25-", -1.25, []),
        ("1.25 2)", 1.25, []),
        ("1.25²", 1.25, []),
        ('"12,34,567.5"', 1234567.5, []),
    ],
)
def test_marked_numbers(read, cell, value, warnings):
    releases, notices = read(column("date,a", MONTHS, [1.5, cell, 3.5]))
    assert (contents(releases)["a"]["2019-12"], topics(notices)) == (value, warnings)


def test_a_stray_quote_is_harmless_in_a_note_and_refused_where_it_moves_values(read):
    table = 'name,2019-11,2019-12,2020-01\n"a",1.5,2.5,3.5\n'
    note = '1,"See <a href="https://example.org">the guide</a>, page two, for the method."\n'
    assert contents(read(table + note + '"An unclosed note about the method\n')[0]) == {"a": MONTHS}
    with pytest.raises(DataError, match="stray quote"):
        read(table + '"b "x", y",1,2,3\n')


def test_a_web_page_saved_as_a_workbook(read):
    page = """<html><head><style>td {x: y}</style></head><body><table><tr><td>Menu</table>
    <table><tr><th rowspan=2>Date<th colspan=2>DE<th>FR<tr><th>cpi<th>ip<th>cpi
    <tr><td>2019-11<td>1.5<sup>1</sup><td>&nbsp;<td>7<tr><td>2019-12<td>2.5<td>4<td>8
    <tr><td>2020-01<td><b>3.5</b><td>5<td>9</table></body></html>"""
    found = contents(read(page)[0])
    assert list(found) == ["DE.cpi", "DE.ip", "FR.cpi"]
    assert (found["DE.cpi"], found["DE.ip"]) == (MONTHS, {"2019-12": 4, "2020-01": 5})


@pytest.mark.parametrize("cell", ["<td><font>{}", "<td>{}<sup>r"])
def test_a_tag_left_open_ends_with_its_cell(read, cell):
    rows = "".join(f"<tr><td>{month}{cell.format(value)}" for month, value in MONTHS.items())
    assert contents(read(f"<table><tr><td>date<td>a{rows}</table>")[0]) == {"a": MONTHS}


def test_excels_xml_format(read):
    cell = '<Cell ss:Index="{}"><Data ss:Type="String">{}</Data></Cell>'.format
    pairs = [("date", "a"), *((f"{day}-01T00:00:00.000", value) for day, value in MONTHS.items())]
    rows = "".join(f"<Row>{cell(1, day)}{cell(3, value)}</Row>" for day, value in pairs)
    styles = '<Styles><Style ss:ID="a"/><Style ss:ID="b"><Font/></Style></Styles>'
    rows = rows.replace('<Cell ss:Index="3">', '<Cell ss:StyleID="a"/><Cell>', 2)
    book = f'<?xml version="1.0"?><Workbook>{styles}<Worksheet ss:Name="x"><Table>{rows}</Table>'
    assert contents(read(book + "</Worksheet></Workbook>")[0]) == {"a": MONTHS}


@pytest.mark.parametrize("version", [114, 118])
def test_stata(read, version):
    dates = pd.to_datetime(["2019-07-01", "2019-10-01", "2020-01-01"])
    frame = pd.DataFrame({"gdp": [1012.4, 0.1, 3], "t": dates}).astype({"gdp": "float32"})
    file = io.BytesIO()
    frame.to_stata(file, convert_dates={"t": "tq"}, write_index=False, version=version)
    assert contents(read(file.getvalue())[0]) == {
        "gdp": {"2019Q3": 1012.4, "2019Q4": 0.1, "2020Q1": 3}
    }
    with pytest.raises(DataError, match="Stata file is damaged"):
        read(file.getvalue()[:150])


def workbook(rows, **stray):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for place, value in stray.items():
        book.active[place] = value
    book.save(file)
    return file.getvalue()


def test_a_number_typed_as_text_with_a_comma_and_a_footnote(read):
    rows = [("date", "a"), ("2019-11", 1.5), ("2019-12", 2.5), ("2020-01", "3,52)")]
    assert contents(read(workbook(rows))[0]) == {"a": MONTHS}


@pytest.mark.parametrize("place", ["XFD9999", "CM1048576"])
def test_a_stray_cell_far_out_is_named(read, place):
    with pytest.raises(DataError, match=f"reaches to {place}"):
        read(workbook([("date", "a"), *MONTHS.items()], **{place: 1}))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_one_line_with_accents_among_plain_ones_tells_the_encoding(read, encoding):
    text = "A table of sizes\n" + column("date,Größe der Bevölkerung", MONTHS)

    assert contents(read(text.encode(encoding))[0]) == {"Größe der Bevölkerung": MONTHS}
