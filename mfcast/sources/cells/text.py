"""Decoding a file's bytes, and detecting their encoding."""

import codecs
import unicodedata

from mfcast.errors import DataError
from mfcast.notices import Notice
from mfcast.sources.cells.encodings import likely_encodings

_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b'{"': "a JSON document",
    b"version https://git-lfs": "a Git LFS pointer",
}
# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Byte-order marks, zero-width spaces and the end-of-file mark of DOS.
_INVISIBLE = "\ufeff\u200b\x1a"


def decode(content: bytes, file: str, encoding: str | None, notices: list[Notice]) -> str:
    """The text of a file.

    `encoding` is tried only if the file is not valid Unicode. One setting can therefore serve a
    source in cp1250 and its catalog in UTF-8.
    """
    for start, what in _OTHER_FORMATS.items():
        if content[:200].removeprefix(codecs.BOM_UTF8).lstrip().startswith(start):
            fix = "save the table as CSV or as a workbook."
            raise DataError(f"this is {what}, not a table.", fix=fix, file=file)
    # macOS may write an accent apart from its letter; a name must match either way.
    text = unicodedata.normalize("NFC", _decode_text(content, file, encoding, notices))
    for mark in _INVISIBLE:
        text = text.replace(mark, "")
    text = text.rstrip("\0")
    if "\0" in text:
        raise DataError(
            "this is not text: it holds NUL bytes.",
            fix="save the table as CSV in UTF-8.",
            file=file,
            line=text.count("\n", 0, text.index("\0")) + 1,
        )
    return text


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return encoding
    # In UTF-16, every other byte of a digit or a Latin letter is NUL.
    start = content[:200]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if 4 * abs(odd - even) > len(start):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_another_encoding(content: bytes) -> bool:
    """Whether the text is neither UTF-8 nor damaged UTF-8, which another encoding would garble."""
    if content.isascii():
        return False
    text = content.decode("utf-8", "replace")
    faults = text.count("\ufffd")
    # By chance, up to half of the characters of East Asian text are valid UTF-8.
    return faults > 0 and faults > len(text) - len(text.encode("ascii", "ignore")) - faults


def _decode_text(content: bytes, file: str, encoding: str | None, notices: list[Notice]) -> str:
    marked = _marked_encoding(content)
    attempts = [marked or "utf-8"]
    if encoding:
        attempts.append(encoding)
    elif not marked and _is_another_encoding(content):
        attempts += likely_encodings(content)[:2]
    for attempt in attempts:
        try:
            text = content.decode(attempt)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            continue
        if attempt != attempts[0] and not encoding:
            guess = f"not UTF-8, so read as {attempt} (set `encoding` for another)"
            notices.append(Notice("encoding", guess, file))
        return text
    raise DataError(
        f"the text is not valid {' or '.join(dict.fromkeys(attempts))}.",
        fix="set the source's `encoding`, or save the file as UTF-8.",
        file=file,
        line=line,
        key=("encoding",),
    )
