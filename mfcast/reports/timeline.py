"""One model's fits at one horizon, laid along a time axis."""

from dataclasses import dataclass, replace

import pandas as pd

from mfcast.reports.document import Chart
from mfcast.reports.plots import Lines, Ticks
from mfcast.reports.report_data import ReportData
from mfcast.reports.wording import horizon_words, in_order, places_of, time_ticks

_SMOOTHED_FROM, _SPAN = 120, 21


@dataclass(frozen=True)
class Timeline:
    data: ReportData
    model: str
    horizon: str
    periods: list[str]

    def rows(self, table: str, **equal: object) -> pd.DataFrame:
        return self.data.rows(table, model=self.model, horizon=self.horizon, **equal)

    def grid(self, rows: pd.DataFrame, index: str, values: str) -> pd.DataFrame:
        """A column for each period, with zeros where there is no row."""
        table = rows.pivot_table(values, index, "period")
        return table.reindex(columns=self.periods).fillna(0.0)

    @property
    def places(self) -> list[float]:
        return places_of(self.periods)

    @property
    def ticks(self) -> Ticks:
        return time_ticks(self.places, self.periods)

    @property
    def column_ticks(self) -> Ticks:
        return time_ticks(range(len(self.periods)), self.periods, letters=28)

    @property
    def when(self) -> str:
        return horizon_words(self.horizon, self.data.noun)

    @property
    def made(self) -> str:
        return f"Forecasts made {self.when}."


def timelines(data: ReportData, model: str) -> list[Timeline]:
    """Each horizon with several fits, the farthest first."""
    fits = data.forecasts[data.forecasts["model"] == model].groupby("horizon")
    return [
        Timeline(data, model, horizon, in_order(own.reset_index())["period"].tolist())
        for horizon in fits["days_to_end"].mean().sort_values(ascending=False).index
        if len(own := fits.get_group(horizon)) > 1
    ]


def smoothed(chart: Chart) -> Chart:
    """Replace a long and noisy chart's lines by their centred means."""
    plot = chart.plot
    if not isinstance(plot, Lines) or all(len(line.y) < _SMOOTHED_FROM for line in plot.lines):
        return chart
    means = (
        pd.Series(line.y).rolling(_SPAN, center=True, min_periods=1).mean() for line in plot.lines
    )
    lines = [replace(line, y=mean.tolist()) for line, mean in zip(plot.lines, means, strict=True)]
    caption = f"{chart.caption} Each line is a centred mean of {_SPAN} periods."
    return replace(chart, plot=replace(plot, lines=lines), caption=caption)
