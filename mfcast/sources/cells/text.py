"""Turning a file's bytes into text, and delimited text into a `CellGrid`."""

import codecs
import csv
import io
import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from mfcast.arrays import Ints
from mfcast.errors import DataError, KeyPath
from mfcast.notices import warn
from mfcast.sources.cells.grid import CellGrid, Cells, check_limit, empty_file

# Those in which statistics are published. Rarer ones would win by chance on a header of few words.
_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "koi8-r"),
    *("cp866", "cp932", "euc_jp", "cp949", "gb18030", "cp950"),
)
# The detector is shown the words of lines that are not plain ASCII. Rows of numbers would drown
# them, and control codes look binary.
_NOT_WORDS = re.compile(rb"[-\d.,;\s]{8,}|[\x1a\x1b]")
_STRAY_IN_A_NUMBER = re.compile("[\\d.]\ufffd|\ufffd[\\d.]")
# Byte-order marks, zero-width spaces and the end-of-file mark of DOS.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")
# In order of preference: a comma may also be a decimal mark or part of a name.
_SEPARATORS = "\t;|,"
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_LIKE_DATE_OR_NUMBER = re.compile(r"[-+]?\d[-+\d.,/: eEQM]*")
_SAMPLE_LINES = 200
_BATCH = 100_000
_LONGEST_CODE = 20  # characters; longer text is prose


def decode(content: bytes, file: str, encoding: str | None = None) -> str:
    """Decode a file, and say which encoding was taken if it is neither Unicode nor stated.

    `encoding` applies only to a file that is not Unicode, so that one setting can serve a source
    in cp1250 and its catalog in UTF-8.
    """

    def fault(cause: str, fix: str, before: str, key: KeyPath = ("encoding",)) -> DataError:
        return DataError(cause, fix=fix, file=file, line=before.count("\n") + 1, key=key)

    name = _encoding_of(content, encoding)
    if not (encoding or name.startswith("utf") or content.isascii()):
        if _is_damaged_utf8(text := content.decode(errors="replace")):
            cause = "a stray byte is not valid utf-8, so the file may be damaged."
            fix = "copy or download it again; if it is sound, set the source's `encoding`."
            raise fault(cause, fix, text.partition("\ufffd")[0])
        warn(f"not UTF-8, so read as {name} (set `encoding` for another)", file)
    try:
        text = content.decode(name)
    except UnicodeError as error:
        tried = name if name.startswith("utf") else f"utf-8 or {name}"
        fix = "set the source's `encoding`, or save the file as UTF-8."
        sound = content[: getattr(error, "start", 0)].decode("latin-1")
        raise fault(f"the text is not valid {tried}.", fix, sound) from None
    # macOS may write an accent apart from its letter; a name must match either way.
    text = _INVISIBLE.sub("", unicodedata.normalize("NFC", text)).rstrip("\0")
    if "\0" in text:
        cause, fix = "this is not text: it holds NUL bytes.", "save the table as CSV in UTF-8."
        raise fault(cause, fix, text.partition("\0")[0], ())
    return text


def _encoding_of(content: bytes, stated: str | None) -> str:
    import chardet

    telling = (line for line in io.BytesIO(content) if not line.isascii() or b"\0" in line)
    words = _NOT_WORDS.sub(b"\n", b"".join(telling))
    found = chardet.detect(
        words, include_encodings=_ENCODINGS, max_bytes=len(words) + 1, prefer_superset=True
    )
    name = codecs.lookup(found["encoding"] or stated or "utf-8").name
    return name if name.startswith("utf") else stated or name


def _is_damaged_utf8(text: str) -> bool:
    """Whether a few bytes stray, which another encoding could turn into signs beside numbers."""
    stray = text.count("\ufffd")
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    return 0 < stray <= sound + 1 and bool(sound or _STRAY_IN_A_NUMBER.search(text))


def read_grid(text: str, file: str) -> CellGrid:
    """Split delimited text, finding its separator."""
    declared = _DECLARED_SEPARATOR.match(text)
    if declared and declared[1] in _SEPARATORS:
        separator, text = declared[1], text[declared.end() :]
    elif gap := _gap_between_columns(text):
        separator, text = "\t", re.sub(rf"(?m)(?<=\S){gap}(?=\S)", "\t", text)
    else:
        separator = _find_separator(text)
    check_limit(text.count(separator) + text.count("\n"), "cells", file)
    cells, widths, lines = _split(text, separator, file)
    if not any(cells):
        raise empty_file(file)
    check_limit(int(widths.size * widths.max()), "cells", file)
    if widths.min() < widths.max():
        flat, cells = cells, np.full((widths.size, widths.max()), "", dtype=object)
        cells[np.arange(widths.max()) < widths[:, None]] = flat
    cells = cells.reshape(widths.size, -1)
    open_line = None if text.endswith(("\n", "\r")) else int(lines[-1])
    return CellGrid(file, cells, lines, widths, separator, "", open_line).without_empty_rows()


def _reader(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _split(text: str, separator: str, file: str) -> tuple[Cells, Ints, Ints]:
    """Return all cells end to end, each row's width, and the line on which each row starts.

    A list for each row, or for all the numbers, would take several times the file's memory.
    """
    reader = _reader(chain.from_iterable(_pieces(text)), separator, strict=True)
    batches, batch = [], []
    widths, last_lines = array("q"), array("q", [0])
    try:
        for row in reader:
            batch += row
            widths.append(len(row))
            last_lines.append(reader.line_num)
            if len(batch) > _BATCH:
                batches.append(_shared(batch))
                batch = []
    except csv.Error:
        for row, last in _rows_with_stray_quotes(text, separator, file, last_lines[-1], widths):
            batch += row
            widths.append(len(row))
            last_lines.append(last)
    cells = np.concatenate([*batches, _shared(batch)])
    return cells, np.asarray(widths), np.asarray(last_lines)[:-1] + 1


def _rows_with_stray_quotes(
    text: str, separator: str, file: str, done: int, widths: Sequence[int]
) -> Iterator[tuple[list[str], int]]:
    """The rows after line `done`. A quote may stray in a note, or where it moves no value."""
    lines = io.StringIO(text, newline="").readlines()
    while done < len(lines):
        reader = _reader(lines[done : done + _SAMPLE_LINES], separator, strict=True)
        try:
            row = next(reader)
            done += reader.line_num
        except csv.Error as error:
            line = lines[done][: csv.field_size_limit()]
            row = next(_reader([line], separator))
            done += 1
            parts = [part.strip('" \r\n') for part in line.split(separator)]
            is_note = max(map(len, parts)) > _LONGEST_CODE and not any(
                map(_LIKE_DATE_OR_NUMBER.fullmatch, parts[1:] if len(parts[0]) < 4 else parts)
            )
            is_whole = line.count('"') % 2 == 0 and (not widths or widths[-1] == len(row))
            in_words = any('"' in cell and re.search(r"[^\W\d]", cell) for cell in row)
            if line != lines[done - 1] or not (is_note or (is_whole and in_words)):
                cause = f"this row cannot be split into cells ({error})."
                fix = 'look for a stray quote; inside a quoted cell, write a quote as "".'
                raise DataError(cause, fix=fix, file=file, line=done) from None
            row = [line.strip().strip('"')] if is_note and not is_whole else row
        yield row, done


def _pieces(text: str) -> Iterator[io.StringIO]:
    """The text in chunks of whole lines, since a StringIO takes four bytes for each character."""
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _BATCH) + 1 or len(text)
        yield io.StringIO(text[start:stop], newline="")
        start = stop


def _shared(cells: list[str]) -> Cells:
    """Trim the cells, and make equal ones share a string: long tables repeat names and dates."""
    are_distinct = len(set(cells[:5000])) > 4000
    trim = str.strip if are_distinct else {cell: cell.strip() for cell in set(cells)}.__getitem__
    return np.fromiter(map(trim, cells), object, len(cells))


def _gap_between_columns(text: str) -> str | None:
    """For a table aligned with spaces, the regex of the gap between columns; otherwise None."""
    lines = text[:20_000].splitlines()[:_SAMPLE_LINES]
    rows = [line.strip() for line in lines if line.lstrip()[:1].isdigit()]
    if 2 * len(rows) < len(lines) or any(set(row) & set(_SEPARATORS) for row in rows):
        return None
    return next((gap for gap in ("  +", " +") if rows and re.search(gap, rows[0])), None)


def _find_separator(text: str) -> str:
    """Among the separators that split most lines, the one that yields most dates and numbers."""
    lines = list(islice(io.StringIO(text[:200_000], newline=""), _SAMPLE_LINES))
    split_rows, whole_cells = {}, {}
    for separator in _SEPARATORS:
        try:
            rows = [row for row in _reader(lines, separator) if len(row) > 1]
        except csv.Error:
            rows = []
        split_rows[separator] = len(rows)
        whole_cells[separator] = sum(
            bool(_LIKE_DATE_OR_NUMBER.fullmatch(cell)) for row in rows for cell in row[:20]
        )
    enough = max(1, 0.7 * max(split_rows.values()))
    likely = [separator for separator in _SEPARATORS if split_rows[separator] >= enough]
    return max(likely, key=whole_cells.__getitem__, default=",")
