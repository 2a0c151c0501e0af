"""The names of months and quarters, in many languages."""
# ruff: noqa: RUF001

import re
import unicodedata
from functools import lru_cache

from mfcast.sources.cells.asian_dates import western_date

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
FLAG = (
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
_TRAILING_FLAG = re.compile(rf"\.?(?:{FLAG})?$")


def folded(text: str) -> str:
    """In lower case, without accents, and with single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.translate(_PLAIN_SIGNS))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
        text = unicodedata.normalize("NFC", text)  # puts Korean syllables together again
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def part_of_year(text: str) -> tuple[int, int] | None:
    """The first month and the length in months of `März`, `M03`, `Q1`, `IV` or `Jan-Mar`."""
    if span := _NUMBERED_QUARTER.fullmatch(text):
        return (int(span[1]), 3) if int(span[2]) == int(span[1]) + 2 else None
    text = western_date(_TRAILING_FLAG.sub("", folded(text[:40]), count=1))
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
