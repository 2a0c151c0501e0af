"""Charts of a fit's inner workings: its links' intervals, its penalties and its indicator."""

import numpy as np

from mfcast.reports.document import Chart
from mfcast.reports.plots import Bar, Bars, Interval, Intervals, Line, Lines
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import figure, legible

_MOST_LINKS, _MOST_TRACES, _MOST_RELEASES = 12, 6, 20


def link_intervals(data: ReportData, model: str) -> Chart | None:
    links = data.rows("links", model=model)
    if links.empty or "lower" not in links:
        return None
    links = links.assign(main=links["to"] == data.target, own=links["to"] == links["from"])
    ranked = links.assign(size=links["weight"].abs()).sort_values(
        ["main", "own", "size"], ascending=[False, True, False]
    )
    rows = []
    for link in ranked.head(_MOST_LINKS).to_dict("records"):
        lag = f" ({link['periods_back']} back)" * (link["periods_back"] > 1)
        label = legible(f"{link['from']}{lag} \N{RIGHTWARDS ARROW} {link['to']}")
        ends, text = (link["lower"], link["upper"]), figure(link["inclusion"], ".0%")
        rows.append(Interval(label, link["weight"], ends, ends, text, link["main"]))
    caption = (
        f"{len(rows)} of the {len(links)} selected links, the target's first: the 95% credible "
        "interval, the mean of the non-zero draws, and on the right the inclusion probability."
    )
    return Chart("links", f"The links of {model}", caption, Intervals(rows, "Slope"))


def penalty_traces(data: ReportData, model: str) -> Chart | None:
    traces = data.rows("penalty_traces", model=model, chain=1)
    if traces.empty:
        return None
    last = traces.groupby("series", sort=False)["lambda"].last()
    # The penalty of a series that is left out hardly moves, so the selected ones come first.
    chosen = data.rows("selection", model=model).set_index("series").assign(last=last)
    names = chosen.sort_values(["inclusion", "last"], ascending=[False, True]).index[:_MOST_TRACES]
    lines = [
        Line(data.describe(name), own["sweep"].tolist(), np.log(own["lambda"]).tolist())
        for name in names
        if len(own := traces[traces["series"] == name])
    ]
    caption = (
        f"The first chain, for the likeliest {len(lines)} of {len(last)} series. A flat line has "
        "settled; one that keeps rising belongs to a series that is being shrunk away."
    )
    plot = Lines(lines, "Logarithm of the penalty", "Sweep")
    return Chart("penalties", f"How {model} tunes its penalties", caption, plot)


def indicator_releases(data: ReportData, model: str) -> Chart | None:
    rows = data.rows("indicator_releases", model=model)
    if len(rows) < 2:
        return None
    shown = rows.iloc[np.unique(np.linspace(0, len(rows) - 1, _MOST_RELEASES).round().astype(int))]
    bars = [
        Bar(
            legible(f"Day {figure(row.days_after_end, '+z.0f')}: {row.released}"),
            0.0,
            row.correlation,
            figure(row.correlation, ".2f"),
        )
        for row in shown.itertuples()
    ]
    caption = (
        f"Its correlation with {data.name}, in sample, from the columns published by each day. "
        f"Day 0 is the {data.noun}'s last."
    )
    plot = Bars(bars, "Correlation", (min(0.0, shown["correlation"].min()), 1.0))
    return Chart("releases", f"The indicator of {model}, release by release", caption, plot)
