"""Point forecasts alone, for the commands that follow a nowcast through time."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from mfcast.columns.nowcast import PATH
from mfcast.commands.nowcast.moves import for_point_forecasts
from mfcast.commands.run import Run
from mfcast.engine.inputs import Origin
from mfcast.notices import Notice
from mfcast.panel.periods import day_label
from mfcast.panel.releases import Releases
from mfcast.reports.compose import headline


def point_rows(run: Run, origins: Sequence[Origin], data: Releases | None = None) -> pd.DataFrame:
    """Rows of path.csv, from the run's own data or other `data`. A failed fit is a warning."""
    releases = run.releases if data is None else data
    made = run.forecast_rows(origins, for_point_forecasts(replace(run.inputs, releases=releases)))
    rows = []
    for one in made:
        origin = one.origin
        if one.forecast:
            period = releases[origin.target].calendar.label(origin.period)
            point = one.forecast.distribution.mean
            rows.append((one.model, origin.target, period, day_label(origin.day), point))
        elif one.has_failed:
            run.notices.append(Notice("failed", f"{one.model} failed ({one.status})"))
    return pd.DataFrame(rows, columns=PATH.header)


def leading_model(run: Run, path: pd.DataFrame, target: str) -> str | None:
    """The model that leads a target's report, of those with a forecast in `path`."""
    own = {PATH.name: path[path["target"] == target]}
    return headline(own, {"config": run.config.model_dump(mode="json")})
