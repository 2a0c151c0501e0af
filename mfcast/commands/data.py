"""data: how a file or a config's sources were read."""

from collections.abc import Mapping
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from mfcast.analysis.health import assumed_lags, removed, seasons_tables
from mfcast.analysis.origins import vintage_day
from mfcast.analysis.run import load_data
from mfcast.config.load import ConfigLike, Overrides, load_config, load_source
from mfcast.config.schema import Config
from mfcast.notices import group_notices
from mfcast.panel.paths import TargetPath
from mfcast.panel.periods import day_label
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.series import Series
from mfcast.panel.transforms import StoredAs, Transform
from mfcast.prepare.doubts import doubts_on
from mfcast.results.results import Results
from mfcast.sources.load import load_series
from mfcast.sources.settings import DataSettings


def names_a_config(path: object) -> bool:
    return Path(str(path)).suffix.lower() in (".yaml", ".yml")


def data(
    source: ConfigLike | pd.DataFrame = "config.yaml",
    *,
    values: bool = False,
    vintage: str | date | None = None,
    overrides: Overrides = (),
) -> Results:
    """One row per series or, with `values`, per observation.

    A file or DataFrame is shown as it is, and a config after its transforms. For a file,
    `overrides` are a source's keys, such as ``{"sheet": "Monthly"}``.
    """
    day = END_OF_TIME if vintage is None else vintage_day(vintage)
    is_config = isinstance(source, Config | Mapping) or names_a_config(source)
    if is_config:
        config = load_config(source, overrides)
        releases, notices = load_data(config)
        notices += assumed_lags(releases.values())
        notices += doubts_on(day, list(releases.values()), config.target)
        parts = {
            name for series in releases.values() if series.recipe for name in series.recipe.inputs
        }
        stored = [
            *releases.values(),
            *(series for name, series in releases.hidden.items() if name in parts),
        ]
    else:
        settings = DataSettings(sources=(load_source(source, overrides),))
        stored, notices = load_series(settings, Path(), as_written=True)
    cuts = [series.as_of(day) if is_config else series.levels_as_of(day) for series in stored]
    if values:
        table = pd.concat(map(_observations, cuts), ignore_index=True)
    else:
        table = pd.DataFrame(
            [_summary(*pair, day, is_config) for pair in zip(stored, cuts, strict=True)]
        )
    notices = [notice for notice in notices if notice.holds_on(day)]
    adjusted = seasons_tables(stored, day) if is_config else {}
    return Results.of("data", {"data": table, **adjusted}, group_notices(notices), {})


def _observations(cut: Series) -> pd.DataFrame:
    known = ~np.isnan(cut.values)
    return pd.DataFrame(
        {
            "series": cut.name,
            "frequency": str(cut.frequency),
            "period": [cut.calendar.label(period) for period in cut.periods[known].tolist()],
            "value": cut.values[known],
        }
    )


def _summary(stored: SeriesReleases, cut: Series, day: int, is_config: bool) -> dict[str, object]:
    known, gaps = stored.until(day), int(np.isnan(cut.values).sum())
    dated = not cut.is_empty and (is_config or stored.has_vintages)
    has_code = cut.info.transform is not Transform.LEVEL
    adjust = "publisher" if stored.unadjusted else cut.info.adjust
    return {
        "series": cut.name,
        "frequency": str(cut.frequency),
        "first": None if cut.is_empty else cut.calendar.label(cut.first),
        "last": None if cut.is_empty else cut.calendar.label(cut.last),
        "n": cut.values.size - gaps,
        "gaps": gaps,
        "transform": str(cut.info.transform) if is_config or has_code else None,
        "adjust": adjust if cut.info.adjusted_by else None,
        "removed": removed(TargetPath.as_of(stored, day)) if is_config else "",
        "release_lag": known.usual_lag() if dated else None,
        "last_published": day_label(known.published.max()) if dated else None,
        "vintages": np.unique(known.published).size if stored.has_vintages else 1,
        "category": cut.info.category,
        "description": cut.info.description,
        "stored_as": None if cut.info.stored_as is StoredAs.LEVEL else str(cut.info.stored_as),
    }
