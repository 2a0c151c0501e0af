"""Decoding a file's bytes, and detecting their encoding."""

import codecs
import unicodedata

from mfcast.errors import DataError
from mfcast.notices import Notice

_OTHER_FORMATS = {
    b"%PDF": "a PDF document",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b'{"': "a JSON document",
    b"<table": "a web page",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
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


def _decode_text(content: bytes, file: str, encoding: str | None, notices: list[Notice]) -> str:
    marked = _marked_encoding(content)
    attempts = [marked or "utf-8"]
    if encoding:
        attempts.append(encoding)
    elif not marked and content.decode("utf-8", "ignore").isascii():
        # Were there any UTF-8 letters, this would be damaged UTF-8, and cp1252 would garble them.
        attempts.append("cp1252")
    for attempt in attempts:
        try:
            text = content.decode(attempt)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            continue
        if attempt == "cp1252" and not encoding:
            guess = "not UTF-8, so read as cp1252 (set `encoding` for another)"
            notices.append(Notice("encoding", guess, file))
        return text
    raise DataError(
        f"the text is not valid {' or '.join(dict.fromkeys(attempts))}.",
        fix="set the source's `encoding`, or save the file as UTF-8.",
        file=file,
        line=line,
        key=("encoding",),
    )
