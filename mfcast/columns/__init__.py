"""Every result table and its columns, declared once for its writers, its readers and the docs.

To add a table, `declare` it in the module for its area and run scripts/update_docs.py.
"""

from mfcast.columns import (
    evaluation,
    forecasts,
    models,
    nowcast,
    outlook,
    scenarios,
    search,
    selection,
    tracking,
)
from mfcast.columns.declaration import TABLES, ResultTable, declare, result_table
from mfcast.columns.forecasts import BASELINE

__all__ = [
    "BASELINE",
    "TABLES",
    "ResultTable",
    "declare",
    "evaluation",
    "forecasts",
    "models",
    "nowcast",
    "outlook",
    "result_table",
    "scenarios",
    "search",
    "selection",
    "tracking",
]
