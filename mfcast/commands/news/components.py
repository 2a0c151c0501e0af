"""The news of a bottom-up forecast by component."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mfcast.columns.models import COMPONENTS
from mfcast.predictive.forecast import Forecast


def component_moves(
    days: Sequence[str], forecasts: Sequence[Forecast]
) -> Iterator[tuple[str, str, str, float]]:
    """The day, component, subtotal and impact for each day on which a contribution changed."""
    tables = {
        day: one.tables.get(COMPONENTS.name) for day, one in zip(days, forecasts, strict=True)
    }
    for (_, before), (day, after) in pairwise(tables.items()):
        if before and after:
            impacts = np.subtract(after["contribution"], before["contribution"]).tolist()
            rows = zip(after["component"], after["subtotal"], impacts, strict=True)
            yield from ((day, name, subtotal, impact) for name, subtotal, impact in rows if impact)
