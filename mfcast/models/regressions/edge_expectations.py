"""The values that a joint edge fills in, as a model's expectations."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from mfcast.arrays import Floats
from mfcast.design.lagged.joint_edge import JointEdge
from mfcast.panel.panel import Panel
from mfcast.predictive.expectation import Expectation, SeriesPeriod


def expectations_from(
    edges: Iterable[JointEdge],
    panel: Panel,
    wanted: Sequence[SeriesPeriod],
    slopes: Mapping[str, Floats],
) -> dict[SeriesPeriod, Expectation]:
    """Of the wanted values up to the end of the period being forecast, but not weeks or days.

    `slopes` are the forecast's on each series' values, the newest first.
    """
    found: dict[SeriesPeriod, Expectation] = {}
    for edge in edges:
        names = {name for name in edge.columns if panel[name].calendar == edge.grid.calendar}
        if own := [key for key in wanted if key[0] in names]:
            found.update(
                _of_edge(edge, own, {name: slopes[name] for name in names & slopes.keys()})
            )
    return found


def _of_edge(
    edge: JointEdge, wanted: Sequence[SeriesPeriod], slopes: Mapping[str, Floats]
) -> Iterator[tuple[SeriesPeriod, Expectation]]:
    grid, response = edge.grid, edge.sensitivity(slopes)
    means = grid.from_logs(edge.with_seasons)
    for name, period in wanted:
        row, column = period - grid.first - len(means), edge.columns[name]
        if -len(edge.missing) <= row < 0 and edge.missing[row, column]:
            mean = float(means[row, column])
            unit = 1 + mean / 100 if grid.in_logs[column] else 1.0
            adds_up = grid.persistent[column] or grid.yearly[column]
            ahead = period - grid.series[column].last if adds_up else 1
            sd = unit * float(response.sds[row, column]) * ahead**0.5
            yield (name, period), Expectation(mean, sd, float(response.weights[row, column]) / unit)


def filled_values(edges: Iterable[JointEdge], panel: Panel) -> dict[SeriesPeriod, float]:
    """All the means that `expectations_from` can give, which need no regression."""
    found: dict[SeriesPeriod, float] = {}
    for edge in edges:
        grid, steps = edge.grid, min(len(edge.missing), len(edge.grid.values))
        means, first = (
            grid.from_logs(edge.with_seasons[-steps:]),
            grid.first + len(grid.values) - steps,
        )
        for row, column in np.argwhere(edge.missing[-steps:]).tolist():
            name = grid.series[column].name
            if panel[name].calendar == grid.calendar:
                found[name, first + row] = means.item(row, column)
    return found
