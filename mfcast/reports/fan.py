"""The fan chart: a target's past, and its forecasts with their ranges."""

import pandas as pd

from mfcast.reports.document import Chart
from mfcast.reports.plots import Band, Line, Lines
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import TimeTicks, long_day, places_of, spaced_ticks

BANDS = (("90% interval", "q05", "q95"), ("68% interval", "q16", "q84"))
_PAST_SHOWN = {"year": 12, "quarter": 12, "month": 24}


def fan_chart(
    data: ReportData, past: pd.DataFrame, own: pd.DataFrame, scale: str, name: str = "fan"
) -> Chart:
    """`past` has periods and values, and `own` the headline's forecasts in order."""
    if past.empty:
        past = pd.DataFrame(columns=["period", "value"])
    past = past[past["period"] < own["period"].iloc[0]].tail(_PAST_SHOWN.get(data.noun, 40))
    periods, values = [*past["period"], *own["period"]], past["value"].tolist()
    x = _time_axis(periods, data.noun)
    # The fan opens at the last published value, unless there is a gap after it.
    joint = values[-1:] if values and x[len(values)] - x[len(values) - 1] == 1 else []
    ahead, published = x[len(values) - len(joint) :], dict(zip(x, values, strict=False))
    span = [float(at) for at in range(int(max(published, default=-1)) + 1)]
    lines = [
        Line("Published", span, [published.get(at, float("nan")) for at in span], "outcome"),
        Line("Forecast", ahead, [*joint, *own["forecast"]], "main"),
    ]
    alone = [at for at in published if at - 1 not in published and at + 1 not in published]
    if alone and len(span) > 1:  # a line does not show a value between two gaps
        lines.append(Line("", alone, [published[at] for at in alone], "point"))

    def edge(quantile: str) -> list[float]:
        """A band's edge, extended flat past the last period so that it is visible."""
        return [*joint, *own[quantile], float(own[quantile].iloc[-1])]

    bands = tuple(
        Band(label, [*ahead, x[-1] + (x[-1] + 1) / 20], edge(low), edge(high))
        for label, low, high in BANDS
        if own[low].notna().any()
    )
    return Chart(
        name,
        f"{data.name} and its forecast",
        f"As published by {long_day(own['origin'].iloc[0])}, and forecast by {data.headline}.",
        Lines(lines, scale, ticks=TimeTicks(spaced_ticks(x, periods), x, periods), bands=bands),
    )


def _time_axis(periods: list[str], noun: str) -> list[float]:
    """Each period's distance from the first, in periods. Weekends leave no gaps."""
    days = {"year": 365.25, "half-year": 182.6, "quarter": 91.3, "month": 30.44, "week": 7}.get(
        noun
    )
    if days is None:
        return [float(at) for at in range(len(periods))]
    ends = places_of(f"{one}-12" if one.isdigit() else one for one in periods)
    return [float(round((end - ends[0]) / days)) for end in ends]
