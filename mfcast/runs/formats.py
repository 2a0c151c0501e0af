"""Tables as CSV and JSON text."""

import json
import re

import pandas as pd

# What a spreadsheet would run. A horizon such as -25d is left alone: it can run nothing.
_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?!\d+[dwmqp]$)")


def csv_text(table: pd.DataFrame) -> str:
    """Numbers in full; an apostrophe before any text that a spreadsheet takes for a formula."""
    safe = pd.DataFrame(table, copy=True)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        risky = [t for t in table[column].unique() if isinstance(t, str) and _FORMULA.match(t)]
        if risky:
            safe[column] = table[column].replace({text: f"'{text}" for text in risky})
    return safe.to_csv(index=False, lineterminator="\n")


def json_text(table: pd.DataFrame) -> str:
    """A list of records, with null for what is missing or infinite."""
    known = table.notna() & ~table.isin([float("inf"), float("-inf")])
    records = table.astype(object).where(known, None).to_dict("records")
    return json.dumps(records, indent=1, allow_nan=False) + "\n"
