"""Respelling Chinese, Japanese, Korean and Thai dates, and their eras, in the Western way."""

import re

# The year before each era's first. 民国 is Taiwan's.
_ERAS = {
    "明治": 1867,
    "大正": 1911,
    "昭和": 1925,
    "平成": 1988,
    "令和": 2018,
    "民国": 1911,
    "民國": 1911,
}
_ERA_YEAR = re.compile(rf"^({'|'.join(_ERAS)}) ?(元|\d{{1,3}})(?!\d)", re.ASCII)
_TAIWANESE_YEAR = re.compile(r"^(?:[7-9]\d|1[0-4]\d)(?= ?年)", re.ASCII)
_ERA_LETTERS = {"s": _ERAS["昭和"], "h": _ERAS["平成"], "r": _ERAS["令和"]}
_JAPANESE_DAY = re.compile(r"([shr])(\d\d?)\.(\d\d?)\.(\d\d?)", re.ASCII)
_TAIWANESE_PERIOD = re.compile(r"(1[0-4]\d)(m\d\d|q[1-4])", re.ASCII)
_THAI_MONTHS = ("ม.ค", "ก.พ", "มี.ค", "เม.ย", "พ.ค", "มิ.ย", "ก.ค", "ส.ค", "ก.ย", "ต.ค", "พ.ย", "ธ.ค")
_THAI_DATE = re.compile(r"(.{1,2}\..)\.?[- ]?(\d{4})?", re.ASCII)
_NUMERALS = {
    numeral: str(number)
    for number, numeral in enumerate([*"一二三四五六七八九十", "十一", "十二"], start=1)
}
_NUMERAL = re.compile(r"(?:十[一二]?|[一二三四五六七八九])(?=[月季]|四半期)")
_YEAR = re.compile(r"(\d{4}) ?[年년](?![度도]) ?(.*)", re.ASCII)
_DAY = re.compile(r"(\d\d?) ?[月월] ?(\d\d?) ?[日일](?: ?\(.\))?", re.ASCII)
_MONTH = re.compile(r"(\d\d?) ?[月월][份分末]?", re.ASCII)
_QUARTER = re.compile(r"第? ?([1-4])(?:/4)? ?(?:季度?|四半期|분기)")
_THREE_MONTHS = re.compile(r"(\d\d?) ?月? ?[-~\u301c] ?(\d\d?) ?[月월]期?", re.ASCII)


def western_date(text: str) -> str:
    """`令和元年5月` as `2019 m5`, and `3분기` as `q3`. Other text is returned as it is."""
    if text.isascii():
        return _abbreviated_era(text)
    if (thai := _THAI_DATE.fullmatch(text)) and thai[1] in _THAI_MONTHS:
        year = int(thai[2] or 0)
        return f"{year - 543 * (year > 2400) or ''} m{_THAI_MONTHS.index(thai[1]) + 1}".strip()
    text = _ERA_YEAR.sub(lambda era: str(_ERAS[era[1]] + int(era[2].replace("元", "1"))), text)
    text = _TAIWANESE_YEAR.sub(lambda year: str(1911 + int(year[0])), text)
    text = _NUMERAL.sub(lambda numeral: _NUMERALS[numeral[0]], text)
    if fiscal := re.fullmatch(r"(\d{4}) ?(?:年度|회계연도)", text):
        return f"fy{fiscal[1]}"
    match = _YEAR.fullmatch(text)
    if match is None:
        return _within_year(text)
    if day := _DAY.fullmatch(match[2]):
        return f"{match[1]}-{day[1]}-{day[2]}"
    return f"{match[1]} {_within_year(match[2])}".strip()


def _abbreviated_era(text: str) -> str:
    if match := _JAPANESE_DAY.fullmatch(text):
        return f"{_ERA_LETTERS[match[1]] + int(match[2])}-{match[3]}-{match[4]}"
    match = _TAIWANESE_PERIOD.fullmatch(text)
    return f"{1911 + int(match[1])}{match[2]}" if match else text


def _within_year(text: str) -> str:
    if match := _MONTH.fullmatch(text):
        return f"m{match[1]}"
    if match := _QUARTER.fullmatch(text):
        return f"q{match[1]}"
    match = _THREE_MONTHS.fullmatch(text)
    if match and int(match[1]) % 3 == 1 and int(match[2]) == int(match[1]) + 2:
        return f"q{int(match[2]) // 3}"
    return text
