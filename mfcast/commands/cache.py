"""cache: the size of a config's cache, and pruning it."""

from contextlib import closing
from os import PathLike
from pathlib import Path

import pandas as pd

from mfcast.config.load import ConfigLike, load_config
from mfcast.engine.cache import CACHE_FILE, Cache
from mfcast.notices import group_notices
from mfcast.results.results import Results


def cache(
    config: ConfigLike = "config.yaml",
    *,
    prune: int | None = None,
    output: str | PathLike[str] | None = None,
) -> Results:
    """One row about the cache, after removing entries last used `prune` or more days ago."""
    path = Path(output or load_config(config).output_folder, CACHE_FILE)
    with closing(Cache(path if path.exists() else None)) as store:
        before = store.count()
        if prune is not None:
            store.prune(prune)
        entries = store.count()
    size = path.stat().st_size if path.exists() else 0
    row = {"file": str(path), "entries": entries, "removed": before - entries, "bytes": size}
    return Results.of("cache", {"cache": pd.DataFrame([row])}, group_notices(store.notices), {})
