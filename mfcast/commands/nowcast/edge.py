"""The ragged edge: which observations of each predictor a nowcast already has."""

import pandas as pd

from mfcast.columns.nowcast import EDGE
from mfcast.commands.run import Run
from mfcast.engine.inputs import Origin
from mfcast.panel.panel import Panel


def edge_table(run: Run, origins: list[Origin]) -> pd.DataFrame:
    """How far each predictor reaches into each period being forecast."""
    rows = []
    for origin in origins:
        panel = Panel(run.releases, origin.day, origin.target, origin.period)
        calendar = run.releases[origin.target].calendar
        names = {
            n for model in run.models for n in run.inputs.series_read(model, origin.target)[1:]
        }
        for series in (panel[name] for name in run.releases if name in names):
            before, closing = (
                series.calendar.last_ended(calendar.end(origin.period - back)) for back in (1, 0)
            )
            newest = None if series.is_empty else series.calendar.label(series.last)
            known = 0 if series.is_empty else max(min(series.last, closing) - before, 0)
            period = calendar.label(origin.period)
            frequency = str(series.frequency)
            rows.append(
                (origin.target, period, series.name, frequency, newest, known, closing - before)
            )
    return pd.DataFrame(rows, columns=EDGE.header)
