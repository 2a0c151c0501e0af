"""How a backtest's model grouped its lags through time."""

import numpy as np
import pandas as pd

from mfcast.evaluation.lag_groups import group_labels
from mfcast.reports.document import Block, Chart, Table
from mfcast.reports.plots import HeatMap, Line, Lines
from mfcast.reports.timeline import Timeline, smoothed
from mfcast.reports.wording import figure

_MOST_MAPS, _MOST_SERIES, _COLOURS = 3, 12, 6


def group_maps(run: Timeline) -> list[Block]:
    """For the series that were kept most often, among those with several lags in use."""
    groups = run.rows("groups")
    if groups.empty:
        return []
    by_series = groups.groupby("series", sort=False)
    kept = by_series["period"].nunique()[by_series["last_lag"].max() > 0]
    return [_map(run, name, by_series.get_group(name)) for name in kept.nlargest(_MOST_MAPS).index]


def _map(run: Timeline, series: str, runs: pd.DataFrame) -> Chart:
    lags, fits = int(runs["last_lag"].max()) + 1, pd.Index(run.periods).get_indexer(runs["period"])
    labels = group_labels(runs, fits, (len(run.periods), lags)).T
    colours = np.where(labels > 0, (labels - 1) % _COLOURS + 1, 0)
    used = range(1, min(int(labels.max()), _COLOURS) + 1)
    plot = HeatMap(
        colours.astype(float).tolist(),
        [(float(lag), f"Lag {lag}") for lag in range(0, lags, (lags + 11) // 12)],
        run.column_ticks,
        "",
        [(0.0, "Dropped"), *((float(group), f"Group {group}") for group in used)],
        categorical=True,
    )
    repeat = f" Colours repeat after {_COLOURS} groups." * bool(labels.max() > _COLOURS)
    caption = f"Lags of one colour share a coefficient; lag 0 is the newest.{repeat} {run.made}"
    return Chart("groups", f"How {run.model} grouped {run.data.describe(series)}", caption, plot)


def group_rates(run: Timeline) -> list[Block]:
    rates = run.rows("group_rates")
    if rates.empty:
        return []
    shown = rates.nsmallest(_MOST_SERIES, "dropped").set_index("series")
    rows = [
        [run.data.describe(name), *(figure(share, ".0%") for share in shares)]
        for name, shares in shown[["dropped", "fused", "apart"]].iterrows()
    ]
    caption = (
        "The share of fits that used none of a series' lags, added some up, or kept them all "
        f"single, for {len(rows)} of the {len(rates)} series ever used. {run.made}"
    )
    headers = ["Series", "Dropped", "Fused", "Apart"]
    return [Table(f"How {run.model} treated each series", caption, headers, rows)]


def har_agreement(run: Timeline) -> list[Block]:
    if (own := run.rows("har_agreement")).empty:
        return []
    table = run.data.tables["har_agreement"]
    everyone = table[(table["model"] == run.model) & (table["horizon"] == run.horizon)]
    paths = [(run.data.name, own)]
    if (targets := everyone["target"].nunique()) > 1:
        paths.insert(0, (f"Median of {targets} targets", everyone))
    lines: list[Line] = []
    for label, rows in paths:
        index = rows.groupby("period")["rand_index"].median().reindex(run.periods)
        lines.append(Line(label, run.places, index.tolist(), "other" if lines else "main"))
    caption = f"The index is 1 if the groups are HAR's, and about 0 by chance. {run.made}"
    lowest = min(0.0, *(np.nanmin(line.y) for line in lines))
    plot = Lines(lines, "Adjusted Rand index", ticks=run.ticks, y_range=(lowest - 0.03, 1.03))
    return [
        smoothed(Chart("rand-index", f"How close {run.model} is to HAR's groups", caption, plot))
    ]
