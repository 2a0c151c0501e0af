"""The words in dates: names of months and quarters, East Asian spellings and fiscal years."""

# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

# The year before each era's first. 民国 is Taiwan's.
_ERAS = {"明治": 1867, "大正": 1911, "昭和": 1925, "平成": 1988, "令和": 2018}
_ERAS |= dict.fromkeys(("民国", "民國"), 1911)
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
_ASIAN_QUARTER = re.compile(r"第? ?([1-4])(?:/4)? ?(?:季度?|四半期|분기)")
_THREE_MONTHS = re.compile(r"(\d\d?) ?月? ?[-~\u301c] ?(\d\d?) ?[月월]期?", re.ASCII)
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari styczen",
    "february februar fevrier febrero febbraio fevereiro februari luty",
    "march marz maerz mrz mars marzo marco maart mrt marts marzec",
    "april avril abril aprile kwiecien",
    "may mai mayo maggio maio mei maj",
    "june juni juin junio giugno junho czerwiec",
    "july juli juillet julio luglio julho lipiec",
    "august aout agosto augustus augusti sierpien",
    "september septembre septiembre settembre setembro wrzesien",
    "october oktober octobre octubre ottobre outubro pazdziernik",
    "november novembre noviembre novembro listopad",
    "december dezember decembre diciembre dicembre dezembro desember grudzien",
)
# Bulgarian, Russian, Ukrainian, Greek, Turkish, Indonesian and Romanian, as `folded` writes them.
_MORE_NAMES = (
    "януари январь января січень січня ιανουαριος ocak ianuarie",
    "февруари февраль февраля лютии лютого φεβρουαριος subat februarie",
    "март марта березень березня μαρτιος maret martie",
    "април апрель апреля квітень квітня απριλιος nisan aprilie",
    "маи мая травень травня μαιος mayis",
    "юни июнь июня червень червня ιουνιος haziran iunie",
    "юли июль июля липень липня ιουλιος temmuz iulie",
    "август августа серпень серпня αυγουστος agustos agustus",
    "септември сентябрь сентября вересень вересня σεπτεμβριος eylul septembrie setiembre",
    "октомври октябрь октября жовтень жовтня οκτωβριος ekim octombrie",
    "ноември ноябрь ноября листопад листопада νοεμβριος kasim noiembrie",
    "декември декабрь декабря грудень грудня δεκεμβριος aralik decembrie",
)
# Czech, Finnish, Polish genitives and Hungarian count only in full: ZAR and KES are currencies.
_WHOLE_NAMES = (
    "leden unor brezen duben kveten cerven cervenec srpen zari rijen listopad prosinec",
    "tammikuu helmikuu maaliskuu huhtikuu toukokuu kesakuu heinakuu elokuu syyskuu lokakuu "
    "marraskuu joulukuu",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia wrzesnia pazdziernika listopada "
    "grudnia",
    "januar februar marcius aprilis majus junius julius augusztus szeptember oktober november "
    "december",
)
# Any prefix of three letters or more is accepted, except those that June and July share.
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(zip(_MONTH_NAMES, _MORE_NAMES, strict=True), start=1)
    for name in " ".join(names).split()
    for length in range(3, len(name) + 1)
    if name[:length] not in ("jui", "ιου")
} | {name: at for names in _WHOLE_NAMES for at, name in enumerate(names.split(), start=1)}
# A flag or a footnote's mark after a date: `(p)`, `*`, ` r`, `/p1`, ` 2)`, ` 1/`.
_FLAG = (
    r" ?[(\[][\w .]{1,12}[)\]]| ?[*†‡]+|(?: |(?<=\d))(?:[pr]\d?|e)[)/]?| \d[)/]|(?<=\d{4})\d\)"
    r"| ?/[a-z]\d?| (?:prov|prel|rev|est)[a-z]*\.?|(?<=\d) ?(?:г|год|года|р)\.?"
)
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_WORD = (
    r"(?:[qtk]|qtr|quarter|quartal|trim|trimestre|kw|kwartaal|kv|kvartal|vj"
    r"|кв|квартал|ceyrek|quy|triwulan|tw)\.?"
)
_NUMBER = r"0?([1-4]|iv|i{1,3})"
_QUARTER = re.compile(
    rf"{_WORD}[- ]?{_NUMBER}|{_NUMBER}(?:st|nd|rd|th|er|e|eme|\.?o|\.)?[- ]?{_WORD}|(iv|i{{1,3}})"
)
_NUMBERED_MONTH = re.compile(r"(?:mm?|thang )(0?[1-9]|1[0-2])")
_NUMBERED_QUARTER = re.compile(r"(1|4|7|10)- ?(3|6|9|12)\.")  # as in Japan's national accounts
_WHOLE_YEAR = {"m13", "q05", "annual", "year", "total", "jahr", "annee", "ano", "anno", "год", "年"}
# A raised digit is a footnote's mark, and must not become part of a year.
_PLAIN_SIGNS = str.maketrans("\u2013\xb0\u0131", "-oi", "¹²³⁴⁵⁶⁷⁸⁹⁰⁾ᵖʳᵉ")
# A weekday before a date, and a flag or a footnote's mark after it.
_TRIMMINGS = re.compile(rf"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? |^[pr] (?=\d)|(?:{_FLAG})$")
_TRAILING_FLAG = re.compile(rf"\.?(?:{_FLAG})?$")
_YEARS = r"(?P<prefix>fy[- ]?)?(?P<year>(?:1[6-9]|2[01])?\d\d)(?: ?[-/] ?(?P<next>(?:\d\d)?\d\d))?"
_PART = r"(?P<kind>[qh])(?P<number>[1-4])"
_SPELLINGS = [
    re.compile(spelling, re.ASCII)
    for spelling in (rf"{_YEARS}(?:[-:, ]{{0,2}}{_PART})?", rf"{_PART}[-:, ]{{0,2}}{_YEARS}")
]


def _western_date(text: str) -> str:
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
    if match := _ASIAN_QUARTER.fullmatch(text):
        return f"q{match[1]}"
    match = _THREE_MONTHS.fullmatch(text)
    if match and int(match[1]) % 3 == 1 and int(match[2]) == int(match[1]) + 2:
        return f"q{int(match[2]) // 3}"
    return text


def folded(text: str) -> str:
    """In lower case, without accents, and with single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_PLAIN_SIGNS))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        text = unicodedata.normalize("NFC", text)  # puts Korean syllables together again
    return " ".join(text.lower().split())


@lru_cache(maxsize=1 << 12)  # several steps of reading look at the same column
def bare_date(text: str) -> str:
    """In lower case and Western spelling, without a weekday or a flag."""
    return _western_date(_TRIMMINGS.sub("", folded(text)))


@lru_cache(maxsize=4096)
def part_of_year(text: str) -> tuple[int, int] | None:
    """The first month and the length in months of `März`, `M03`, `Q1`, `IV` or `Jan-Mar`."""
    if span := _NUMBERED_QUARTER.fullmatch(text):
        return (int(span[1]), 3) if int(span[2]) == int(span[1]) + 2 else None
    text = _western_date(_TRAILING_FLAG.sub("", folded(text[:40]), count=1))
    if text in MONTH_NUMBERS:
        return MONTH_NUMBERS[text], 1
    if match := _NUMBERED_MONTH.fullmatch(text):
        return int(match[1]), 1
    if match := _QUARTER.fullmatch(text):
        number = match[match.lastindex or 0]
        return 3 * int(_ROMAN.get(number, number)) - 2, 3
    first, _, last = (MONTH_NUMBERS.get(name.strip(" ."), 0) for name in text.partition("-"))
    return (first, 3) if first % 3 == 1 and last == first + 2 else None


def period_text(year: str, part: str) -> str:
    """Join a year and a month or quarter into one date: `2019` and `Nov` give `2019-11`.

    Text that is not a period is passed through, so that an error message can quote it.
    """
    if year and not year[0].isdigit():
        return year
    found = part_of_year(part)
    if found is None:
        return year if folded(part) in _WHOLE_YEAR else f"{year} {part}".strip()
    month, months = found
    return f"{year}-{month:02}" if months == 1 else f"{year}Q{month // 3 + 1}"


class FiscalLabel(NamedTuple):
    """A period of `months` that begins in the fiscal year's `month`-th month.

    If the label `names_both` calendar years, `year` is the first. Otherwise it may be either.
    """

    year: int
    month: int
    months: int
    names_both: bool


def parse_fiscal(text: str) -> FiscalLabel | None:
    """Parse a label in lower case, such as fy2016 or 2015-16 q1.

    2011-12 is accepted though it may mean December, so the caller must look at the whole column.
    """
    match = _SPELLINGS[0].fullmatch(text) or _SPELLINGS[1].fullmatch(text)
    if match is None or not (match["prefix"] or (match["next"] and len(match["year"]) == 4)):
        return None
    year, months = int(match["year"]), {"q": 3, "h": 6, None: 12}[match["kind"]]
    month = months * (int(match["number"] or 1) - 1) + 1
    if month > 12 or (match["next"] and (int(match["next"]) - year) % 100 != 1):
        return None
    return FiscalLabel(year, month, months, bool(match["next"]))
