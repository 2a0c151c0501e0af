"""A finished command's Results, with the record of the run that becomes run.json."""

import platform
from collections.abc import Collection, Iterable, Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from mfcast.columns import result_table
from mfcast.engine.fingerprints import package_versions
from mfcast.notices import Notice, group_notices
from mfcast.results.results import Results
from mfcast.results.writing import MAIN_TABLES, RESULTS_FORMAT
from mfcast.version import __version__


def recorded_results(
    command: str,
    tables: dict[str, pd.DataFrame],
    notices: Iterable[Notice],
    facts: Mapping[str, Any],
    outside_tables: Collection[str] = (),
) -> Results:
    """Put a run's tables and its record together. `facts` are the command's own keys of run.json.

    Every table must be declared in `mfcast.columns`, except `outside_tables`, which came from
    kinds defined outside mfcast.
    """
    for name in tables:
        if name not in outside_tables:
            result_table(name)
    warnings = group_notices(notices)
    versions = {"mfcast": __version__, "python": platform.python_version(), **package_versions()}
    record = {
        "format_version": RESULTS_FORMAT,
        "command": command,
        "versions": versions,
        **facts,
        "warnings": [asdict(warning) | {"message": str(warning)} for warning in warnings],
    }
    return Results.of(MAIN_TABLES[command], tables, warnings, record)
