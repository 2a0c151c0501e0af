"""Every result table and its columns, declared once for its writers, its readers and the docs.

To add a table, `declare` it in the module for its area and run scripts/update_docs.py.
"""

from mfcast.columns import evaluation, forecasts, models, nowcast, outlook  # noqa: F401
from mfcast.columns.declaration import TABLES, declare, declared_table, result_table, stacked_table

__all__ = ["TABLES", "declare", "declared_table", "result_table", "stacked_table"]
