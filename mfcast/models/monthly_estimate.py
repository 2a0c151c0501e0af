"""The table of monthly estimates of a slower target, for every kind that has latent months."""

import numpy as np

from mfcast.arrays import Floats, Ints
from mfcast.panel.periods import MONTHS, month_end
from mfcast.panel.series import Series
from mfcast.predictive.forecast import ColumnTable


def monthly_table(
    target: Series, months: Ints, newest: int, value: Floats, lower: Floats, upper: Floats
) -> ColumnTable:
    """`newest` is the last month of which the model has any data; the bounds hold 95%."""
    published = target.at(target.calendar.containing(month_end(months)))
    unpublished = np.where(months <= newest, "nowcast", "forecast")
    return {
        "month": [MONTHS.label(month) for month in months.tolist()],
        "value": value,
        "lower": lower,
        "upper": upper,
        "source": np.where(np.isnan(published), unpublished, "published"),
        "published": published,
    }
