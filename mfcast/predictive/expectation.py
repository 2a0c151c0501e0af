"""What a model expects of a value that is not yet published."""

from typing import NamedTuple

# A series' name, and a period of its own calendar.
SeriesPeriod = tuple[str, int]


class Expectation(NamedTuple):
    """In the units of the transformed series.

    If this value alone were published next, the forecast would move by `weight` times the value's
    excess over `mean`. So ``abs(weight) * sd`` is the release's typical impact.
    """

    mean: float
    sd: float
    weight: float
