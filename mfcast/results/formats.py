"""Tables as CSV and JSON text, and back."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic_core import to_json

from mfcast.columns import TABLES
from mfcast.columns.forecasts import COEFFICIENTS

# What a spreadsheet would run. A horizon such as -25d is left alone: it can run nothing.
_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?!\d+[dwmqp]$)")
# Before pandas 3.1, the last digit of a number is read exactly only on request.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}
_ROWS_AT_ONCE = 20_000


def csv_parts(table: pd.DataFrame) -> Iterator[bytes]:
    """Write numbers in full, and an apostrophe before any text that a spreadsheet would run.

    A backtest has half a million rows, for which `to_csv` takes four times as long.
    """
    yield f"{','.join(map(_cell, table))}\n".encode()
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = (_cells(column) for _, column in table[start : start + _ROWS_AT_ONCE].items())
        yield ("\n".join(map(",".join, zip(*columns, strict=True))) + "\n").encode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    return b"".join(csv_parts(table))


def _cells(column: pd.Series) -> list[str]:
    if column.dtype != float:  # names and counts repeat, so each is written out once
        codes, values = pd.factorize(column.astype("string") if column.dtype == object else column)
        return np.array([*map(_cell, values.tolist()), ""], dtype=object)[codes].tolist()
    numbers, sizes = column.tolist(), column.abs().to_numpy()
    # JSON is far quicker to write, and spells a number as Python does unless it has an exponent.
    cells = to_json(numbers).decode()[1:-1].split(",")
    for at in np.flatnonzero(~((sizes >= 1e-4) & (sizes < 1e15))).tolist():
        cells[at] = "" if math.isnan(numbers[at]) else repr(numbers[at])
    return cells


def _cell(value: object) -> str:
    if not isinstance(value, str):
        return str(value)
    text = re.sub(r"\r\n?", "\n", f"'{value}" if _FORMULA.match(value) else value)
    return '"' + text.replace('"', '""') + '"' if re.search('[",\n]', text) else text


def unquoted(text: str) -> str:
    """Remove the apostrophe that `csv_parts` put before a text."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text[1:]) else text


def read_csv(path: Path) -> pd.DataFrame:
    """Read what `csv_parts` wrote. Text stays text, even a series named 010 or the period 2019."""
    # A table that an outside kind did not declare still has the keys, and often `series`.
    as_text = dict.fromkeys(TABLES.get(path.stem, COEFFICIENTS).columns_of(str), str)
    table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""], **_EXACT)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        texts = (text for text in table[column].unique() if isinstance(text, str))
        if quoted := {text: unquoted(text) for text in texts if unquoted(text) != text}:
            table[column] = table[column].replace(quoted)
    return table


def json_bytes(table: pd.DataFrame) -> bytes:
    """A list of records, with null for what is missing or infinite."""
    known = table.notna() & ~table.isin([float("inf"), float("-inf")])
    records = table.astype(object).where(known, None).to_dict("records")
    return (json.dumps(records, indent=1, allow_nan=False) + "\n").encode()
