"""Tables as CSV and JSON text, and back."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic_core import to_json

from mfcast.arrays import Floats, Ints
from mfcast.columns import TABLES
from mfcast.columns.forecasts import COEFFICIENTS

# What a spreadsheet would run. A horizon such as -25d is left alone: it can run nothing.
_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?!\d+[dwmqp]$)")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ROWS_AT_ONCE, _LONG_RUN = 20_000, 10
# Before pandas 3.1, the last digit of a number is read exactly only on request.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}

# A column's texts, and for each row the position of its own.
_Coded = tuple[Ints, NDArray[np.object_]]


def csv_text(table: pd.DataFrame) -> str:
    """Numbers in full; an apostrophe before any text that a spreadsheet takes for a formula."""
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """`csv_text` in UTF-8."""
    return b"".join(csv_parts(table))


def csv_parts(table: pd.DataFrame) -> Iterator[bytes]:
    """`csv_bytes`, some rows at a time. Formatting each key once beats DataFrame.to_csv."""
    yield ",".join(map(_cell, table.columns)).encode() + b"\n"
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [_coded(one) for _, one in table.iloc[start : start + _ROWS_AT_ONCE].items()]
        cells = [texts[codes].tolist() for codes, texts in _with_keys_joined(columns)]
        # A blank line would be no row at all.
        lines = [line or '""' for line in map(",".join, zip(*cells, strict=True))]
        yield "\n".join([*lines, ""]).encode()


def _coded(column: pd.Series) -> _Coded:
    if column.dtype == object:  # 1, 1.0 and True would be taken for one value
        known = column.notna().tolist()
        cells = [_cell(value) if ok else "" for value, ok in zip(column, known, strict=True)]
        return np.arange(len(cells)), np.array(cells, dtype=object)
    codes, values = pd.factorize(column)
    texts = _numbers(values.to_numpy()) if column.dtype == float else map(_cell, values.tolist())
    return codes, np.array([*texts, ""], dtype=object)


def _numbers(values: Floats) -> list[str]:
    """Each `repr`. Where that has no exponent, pydantic's JSON is the same and far faster."""
    numbers, sizes = values.tolist(), np.abs(values)
    texts = to_json(numbers).decode()[1:-1].split(",") if numbers else []
    for at in np.flatnonzero(~((sizes >= 1e-4) & (sizes < 1e15))).tolist():
        texts[at] = repr(numbers[at])
    return texts


def _with_keys_joined(columns: list[_Coded]) -> list[_Coded]:
    """The first columns as one, for as long as they stay the same over long runs of rows."""
    changes, n_keys = np.zeros(1, dtype=bool), 0
    for codes, _ in columns:
        with_this = changes | (np.diff(codes, prepend=-2) != 0)
        if with_this.mean() > 1 / _LONG_RUN:
            break
        changes, n_keys = with_this, n_keys + 1
    if n_keys < 2:
        return columns
    keys = zip(*(texts[codes[changes]] for codes, texts in columns[:n_keys]), strict=True)
    joined = np.array(list(map(",".join, keys)), dtype=object)
    return [(changes.cumsum() - 1, joined), *columns[n_keys:]]


def _cell(value: object) -> str:
    if not isinstance(value, str):
        text = str(value)
    else:
        text = f"'{value}" if _FORMULA.match(value) else value
    return '"{}"'.format(text.replace('"', '""')) if _NEEDS_QUOTES.search(text) else text


def unquoted(text: str) -> str:
    """Without the apostrophe that `csv_text` put before it."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def read_csv(path: Path) -> pd.DataFrame:
    """Read what `csv_text` wrote. Text stays text, even a series named 010 or the period 2019."""
    # A table that an outside kind did not declare still has the keys, and often `series`.
    as_text = dict.fromkeys(TABLES.get(path.stem, COEFFICIENTS).columns_of(str), str)
    table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""], **_EXACT)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        texts = [text for text in table[column].unique() if isinstance(text, str)]
        quoted = {text: unquoted(text) for text in texts if unquoted(text) != text}
        if quoted:
            table[column] = table[column].replace(quoted)
    return table


def json_text(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing or infinite."""
    known = table.notna() & ~table.isin([float("inf"), float("-inf")])
    records = table.astype(object).where(known, None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False) + "\n"
