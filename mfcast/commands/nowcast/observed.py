"""The targets' recent past, from which a fan chart opens."""

from collections.abc import Iterable

import pandas as pd

from mfcast.columns.nowcast import OBSERVED
from mfcast.panel.releases import SeriesReleases

_PERIODS = 60


def observed_table(targets: Iterable[SeriesReleases], day: int) -> pd.DataFrame:
    """Each target's newest values, transformed, as they were known on that day."""
    rows = []
    for target in targets:
        known = target.as_of(day)
        recent = zip(known.periods[-_PERIODS:].tolist(), known.values[-_PERIODS:], strict=True)
        rows += [(known.name, known.calendar.label(period), value) for period, value in recent]
    return pd.DataFrame(rows, columns=OBSERVED.header)
