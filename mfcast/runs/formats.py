"""Tables as CSV and JSON text, and back."""

import json
import re
from pathlib import Path

import pandas as pd

# What a spreadsheet would run. A horizon such as -25d is left alone: it can run nothing.
_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?!\d+[dwmqp]$)")
# Columns that stay text, even for a series named 010 or NA, or the period 2019.
_TEXT_COLUMNS = (
    *("model", "target", "period", "horizon", "origin", "series", "equation", "status", "note"),
    *("from", "to", "category", "newest", "sample_start", "sample_end", "tuned_at", "settings"),
)


def csv_text(table: pd.DataFrame) -> str:
    """Numbers in full; an apostrophe before any text that a spreadsheet takes for a formula."""
    safe = pd.DataFrame(table, copy=True)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        risky = [t for t in table[column].unique() if isinstance(t, str) and _FORMULA.match(t)]
        if risky:
            safe[column] = table[column].replace({text: f"'{text}" for text in risky})
    return safe.to_csv(index=False, lineterminator="\n")


def read_csv(path: Path) -> pd.DataFrame:
    """The inverse of `csv_text`."""
    as_text = dict.fromkeys(_TEXT_COLUMNS, str)
    table = pd.read_csv(path, dtype=as_text, keep_default_na=False, na_values=[""])
    for column in table.select_dtypes(exclude=["number", "bool"]):
        texts = [text for text in table[column].unique() if isinstance(text, str)]
        quoted = {t: t[1:] for t in texts if t.startswith("'") and _FORMULA.match(t[1:])}
        if quoted:
            table[column] = table[column].replace(quoted)
    return table


def json_text(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing or infinite."""
    known = table.notna() & ~table.isin([float("inf"), float("-inf")])
    records = table.astype(object).where(known, None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False) + "\n"
