"""What `rank` shows."""

import pandas as pd

from mfcast.reports.document import Chart, Document, Section, Table, Text
from mfcast.reports.plots import Bar, Bars
from mfcast.reports.wording import figure, horizon_words, legible

_MOST_BARS = 15
_HEADERS = ["Rank", "Series", "Category", "Correlation", "t", "Lasso", "Lag", "Published"]
_KEY = (
    "t: beside the target's own lag. Lasso: order of entry. Lag: days to the release. "
    "Published: the share of the period that is out by then."
)


def rank_document(table: pd.DataFrame) -> Document:
    return Document("Indicators", [_section(r) for _, r in table.groupby("target", sort=False)])


def _section(ranked: pd.DataFrame) -> Section:
    best, top = ranked.iloc[0], ranked.head(_MOST_BARS)
    sentence = (
        f"Of {len(ranked)} series, {best.series} says most about {best.target} "
        f"{horizon_words(best.horizon, 'period')}."
    )
    rows = [
        [
            str(row.rank),
            row.series,
            "" if pd.isna(row.category) else row.category,
            figure(row.correlation, ".2f"),
            figure(row.t_statistic, ".1f"),
            figure(row.lasso_entry, ".0f"),
            str(row.release_lag),
            figure(row.share_published, ".0%"),
        ]
        for row in ranked.itertuples()
    ]
    leading = zip(top["series"], top["correlation"].fillna(0.0), strict=True)
    bars = [Bar(legible(name), 0.0, value, figure(value, ".2f")) for name, value in leading]
    caption = "The highest in rank come first."
    chart = Chart("rank", "The leading indicators", caption, Bars(bars, "correlation"))
    table = Table("", "", _HEADERS, rows, "rll", unwrapped=True)
    return Section(best.target, [sentence], [chart, table, Text(_KEY)])
