"""Public data that the project may not redistribute; docs/replication.md says where it is from."""

import os
from pathlib import Path
from typing import Any

SKIPPED = "skipped, as MFCAST_REFERENCE_DATA is not set."


def reference_folder() -> Path | None:
    folder = os.environ.get("MFCAST_REFERENCE_DATA")
    return Path(folder) if folder else None


def real_time_config(vintages: Path, first: str = "2002Q1", last: str = "2017Q2") -> dict[str, Any]:
    """The exercise of Babii, Ghysels and Striaukas, on one folder of vintages."""
    source = {"path": str(vintages / "vintages.csv.gz"), "catalog": str(vintages / "series.csv")}
    return {
        "data": {"sources": [source]},
        "target": "GDPC1",
        "sample": {"window": 60},
        "backtest": {"first": first, "last": last, "horizons": ["2m", "1m", "0d"]},
        "evaluation": {"actual": "first"},
    }
