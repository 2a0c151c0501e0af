"""Guessing the encoding of text that is not Unicode, from the words that each candidate gives.

General detectors need paragraphs, and a table of numbers may have only a word or two. So each
candidate is scored by how well its letters fit one language that is written in it.
"""

import re
from collections import Counter

# Letters beyond ASCII, by language. Of candidates that fit equally well, the first wins.
_LATIN = {
    "cp1252": ("äöüßé", "àâçéèêëîïôùûœü", "áéíóúñü", "áâãàçéêíóôõú", "àèéìòù", "åäöæøé"),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýžäôľ", "áéíóöőúüű", "ăâîşţ", "čćđšž"),
    "cp1254": ("çğıöşüâîİ",),
    "cp1257": ("āčēģīķļņšūž", "ąčęėįšųūž"),
}
# The commonest letters of languages whose words hold no ASCII.
_OTHER_ALPHABETS = {
    "cp1251": "оеаинтсрвлкмдпі",
    "koi8-r": "оеаинтсрвлкмдп",
    "cp866": "оеаинтсрвлкмдп",
    "cp1253": "αοετινησςρκπμάίέό",
    "cp1256": "اليمونرتبةعد",
    "cp1255": "יוהלארתבמשנ",
}
_JAPANESE = "年月日期間時点指数値計合総全国内生産消費者物価率名目実質季節調整前比業出入額系列単位"
# The range of first bytes of the everyday characters, and those commonest in tables of statistics.
_EAST_ASIAN = {
    "cp949": (0xB0, 0xC8, "년월일분기시점전국지수총계합소비자물가산업생별항목단위통표원인구금리율"),
    "gb18030": (0xB0, 0xD7, "年月日期时间指数标值计总全国内生产消费者价格率同比季度工业出口额居民"),
    "cp932": (0x81, 0x98, _JAPANESE),
    "cp950": (0xA4, 0xC6, "年月日期時間指數標值計總全國內生產消費者物價率增季度工業出口額統別"),
    "euc_jp": (0xB0, 0xCF, _JAPANESE),
}
_SIGNS = "€£¥§©®°±²³µ·ºª«»\xa0\u2013\u2014\u2018\u2019“”„…•‰†™"
_WORD = re.compile(rb"[A-Za-z\x80-\xff@-~]+")
_LETTERS = re.compile(r"[^\W\d_]+")
_SAMPLE_LINES = 100


def likely_encodings(content: bytes) -> list[str]:
    """The encodings in which the start of the text makes words, the likeliest first."""
    lines = [line for line in content[:2_000_000].splitlines()[:20_000] if not line.isascii()]
    sample = b"\n".join(lines[:_SAMPLE_LINES])
    # Cut after a byte that is part of no character of two bytes.
    sample = sample if len(sample) < 5000 else _WORD.sub(_kept_whole, sample[:5000])
    scores = {}
    for encoding in (*_LATIN, *_OTHER_ALPHABETS, *_EAST_ASIAN):
        try:
            scores[encoding] = _score(sample.decode(encoding), encoding)
        except UnicodeError:
            continue
    # Western text with a few foreign names is far commoner than anything that fits a little better.
    if "cp1252" in scores:
        scores["cp1252"] += 0.1
    return sorted(scores, key=lambda encoding: -scores[encoding])


def _kept_whole(word: re.Match[bytes]) -> bytes:
    return b"" if word.end() == len(word.string) else word[0]


def _score(text: str, encoding: str) -> float:
    """From 0 to 1: how much of the text beyond ASCII is plausible."""
    foreign = Counter(letter for letter in text if not letter.isascii())
    if encoding in _EAST_ASIAN:
        fit = sum(count * _fit(letter, encoding) for letter, count in foreign.items())
        # An accented letter and its ASCII neighbour can pass for one character inside a word.
        fit -= len(
            re.findall(r"[a-z][^\0-\x7f](?![^\0-\x7f])|(?<![^\0-\x7f])[^\0-\x7f][a-z]", text)
        )
        return fit / max(foreign.total(), 1)
    text = re.sub(rf"(?<![^\W\d_])[{_SIGNS}]|[{_SIGNS}](?![^\W\d_])|\u2019|\xa0", " ", text)
    signs = foreign.total() - sum(not letter.isascii() for letter in text)
    words = [word for word in _LETTERS.findall(text) if not word.isascii()]
    # Only an Italian word has ì, and at its end.
    words = [word for word in words if not _is_jumbled(word) and "ì" not in word[:-1]]
    if encoding in _LATIN:
        letters = "".join(word for word in words if len(word) == 1 or re.search("[A-Za-z]", word))
        counts = Counter(letter.lower()[0] if letter != "İ" else letter for letter in letters)
        fit = max(sum(counts[letter] for letter in alphabet) for alphabet in _LATIN[encoding])
    else:
        fit = sum(
            (1.0 if letter in _OTHER_ALPHABETS[encoding] else 0.4) * (0.9 if word.isupper() else 1)
            for word in words
            if not re.search("[A-Za-z]", word)
            for letter in word.lower()
        )
    return (fit + (signs if encoding == "cp1252" else 0.5 * signs)) / max(foreign.total(), 1)


def _is_jumbled(word: str) -> bool:
    return not word.isupper() and any(one.isupper() and not one.isascii() for one in word[1:])


def _fit(letter: str, encoding: str) -> float:
    first, last, commonest = _EAST_ASIAN[encoding]
    if letter in commonest or "\u3041" <= letter <= "\u30fc":
        return 1.1 if letter in commonest or commonest is _JAPANESE else 0.3
    code = letter.encode(encoding, "replace")
    is_everyday = len(code) == 2 and first <= code[0] <= last
    if encoding in ("cp949", "gb18030") and code[-1] < 0xA1:  # the rare characters added later
        return 0.0
    if is_everyday or "\uff01" <= letter <= "\uff5e":
        return 0.75 if encoding in ("cp949", "cp932") else 0.7
    return 0.0
