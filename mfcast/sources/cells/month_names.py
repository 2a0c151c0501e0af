"""The names of months and quarters, in the main European languages."""

import re
import unicodedata
from functools import lru_cache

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
# Any prefix of three letters or more is accepted, except `jui` (juin or juillet).
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ROMAN = {"i": "1", "ii": "2", "iii": "3", "iv": "4"}
_WORD = r"(?:[qtk]|qtr|quarter|quartal|trim|trimestre|kw|kwartaal|kv|kvartal|vj)\.?"
_NUMBER = r"0?([1-4]|iv|i{1,3})"
_QUARTER = re.compile(
    rf"{_WORD}[- ]?{_NUMBER}|{_NUMBER}(?:st|nd|rd|th|er|e|eme|\.?o|\.)?[- ]?{_WORD}|(iv|i{{1,3}})"
)
_NUMBERED_MONTH = re.compile(r"mm?(0?[1-9]|1[0-2])")
_WHOLE_YEAR = {"m13", "q05", "annual", "year", "total", "jahr", "annee", "ano", "anno"}


def folded(text: str) -> str:
    """In lower case, without accents, and with single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("\u2013", "-").replace("\xb0", "o"))
        text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def part_of_year(text: str) -> tuple[int, int] | None:
    """The first month and the length in months of `März`, `M03`, `Q1`, `IV` or `Jan-Mar`."""
    text = re.sub(r"\.?(?: ?\(\w\)| [pre]|\*+)?$", "", folded(text[:40]), count=1)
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
