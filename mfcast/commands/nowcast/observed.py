"""The targets' recent past, from which a fan chart opens."""

import math

import pandas as pd

from mfcast.columns.nowcast import OBSERVED
from mfcast.commands.outlook.tables import period_label
from mfcast.commands.run import Run
from mfcast.panel.measures import modelled_measure
from mfcast.panel.paths import TargetPath
from mfcast.panel.releases import END_OF_TIME

_PERIODS = 60


def observed_table(run: Run, day: int) -> pd.DataFrame:
    """Each target's newest values in the run's measure, as they were known on that day."""
    rows = []
    for target in run.targets:
        name, measure = target.info.name, run.config.measure
        if measure in (None, modelled_measure(target.info)):
            known = target.as_of(day)
            recent = zip(known.periods[-_PERIODS:].tolist(), known.values[-_PERIODS:], strict=True)
            rows += [(name, known.calendar.label(period), value) for period, value in recent]
            continue
        path = TargetPath.as_of(target, day, END_OF_TIME)
        values = [
            (name, label, float(path.values(str(measure), period)))
            for period in path.published.periods.tolist()[-12 * _PERIODS :]
            if (label := period_label(path.calendar, str(measure), period))
        ]
        rows += [row for row in values if math.isfinite(row[2])][-_PERIODS:]
    return pd.DataFrame(rows, columns=OBSERVED.header)
