"""Tables as CSV and JSON text, and back."""

import io
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from mfcast.columns import TABLES
from mfcast.columns.forecasts import COEFFICIENTS

# What a spreadsheet would run. A horizon such as -25d is left alone: it can run nothing.
_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?!\d+[dwmqp]$)")
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ROWS_AT_ONCE = 50_000
# Before pandas 3.1, the last digit of a number is read exactly only on request.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def csv_text(table: pd.DataFrame) -> str:
    """Numbers in full; an apostrophe before any text that a spreadsheet takes for a formula."""
    return csv_bytes(table).decode()


def csv_bytes(table: pd.DataFrame) -> bytes:
    """`csv_text` in UTF-8. Keys repeat, so formatting each value once beats DataFrame.to_csv."""
    file = io.BytesIO()
    file.write(",".join(map(_cell, table.columns)).encode() + b"\n")
    for start in range(0, len(table), _ROWS_AT_ONCE):
        columns = [_cells(one) for _, one in table.iloc[start : start + _ROWS_AT_ONCE].items()]
        # A blank line would be no row at all.
        lines = [line or '""' for line in map(",".join, zip(*columns, strict=True))]
        file.write("\n".join(lines).encode() + b"\n")
    return file.getvalue()


def _cells(column: pd.Series) -> list[str]:
    if column.dtype == object:  # 1, 1.0 and True would be taken for one value
        known = column.notna().tolist()
        return [_cell(value) if ok else "" for value, ok in zip(column, known, strict=True)]
    codes, values = pd.factorize(column)
    texts = map(repr if column.dtype == float else _cell, values.tolist())
    return np.array([*texts, ""], dtype=object)[codes].tolist()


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
