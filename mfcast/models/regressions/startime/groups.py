"""The groups of lags that StarTime found, as a table and in words."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from mfcast.arrays import Floats
from mfcast.design.lagged.alignment import Block
from mfcast.design.lagged.design import Design
from mfcast.design.lagged.trees import calendar_units
from mfcast.errors import listing
from mfcast.panel.periods import Frequency
from mfcast.predictive.forecast import ColumnTable


class _LagGroup(NamedTuple):
    """Adjacent lags with one slope; `coefficient` is their mean in the data's units."""

    first: int
    last: int
    coefficient: float


def _groups(design: Design, slopes: Floats) -> Iterator[tuple[Block, list[list[_LagGroup]]]]:
    """Each series' groups, newest first. A group can have gaps, so it is a list of runs."""
    values, raw = slopes.tolist(), (slopes / design.scale).tolist()
    for block, (start, stop) in zip(design.blocks, pairwise(design.block_ptr), strict=True):
        groups: dict[float, list[_LagGroup]] = {}
        if any(values[start:stop]):
            for column, lag in enumerate(block.weights.argmax(axis=0).tolist(), start):
                if values[column] == 0:
                    continue
                runs = groups.setdefault(values[column], [])
                if runs and runs[-1].last == lag - 1:
                    first, _, mean = runs[-1]
                    runs[-1] = _LagGroup(
                        first, lag, mean + (raw[column] - mean) / (lag - first + 1)
                    )
                else:
                    runs.append(_LagGroup(lag, lag, raw[column]))
        yield block, list(groups.values())


def group_table(design: Design, slopes: Floats) -> ColumnTable:
    rows = [
        (block.info.name, number, *run)
        for block, groups in _groups(design, slopes)
        for number, runs in enumerate(groups, 1)
        for run in runs
    ]
    columns = ("series", "group", "first_lag", "last_lag", "coefficient")
    return {name: [row[position] for row in rows] for position, name in enumerate(columns)}


def describe_groups(design: Design, slopes: Floats) -> list[str]:
    """Such as "ICSA: weeks 1-4 as one month, the rest dropped"; 1 is the newest."""
    sentences, dropped = [], []
    for block, groups in _groups(design, slopes):
        if not groups:
            dropped.append(block.info.name)
            continue
        parts = [_describe(runs, block.frequency) for runs in groups]
        kept = sum(run.last - run.first + 1 for runs in groups for run in runs)
        if kept < len(block.weights):
            parts.append("the rest dropped")
        sentences.append(f"{block.info.name}: {', '.join(parts)}")
    return [*sentences, f"Dropped altogether: {listing(dropped)}"] if dropped else sentences


def _describe(runs: list[_LagGroup], frequency: Frequency) -> str:
    spans = [f"{a + 1}-{b + 1}" if a < b else f"{a + 1}" for a, b, _ in runs]
    first, length = runs[0].first, runs[0].last - runs[0].first + 1
    if len(runs) == 1 and length == 1:
        return f"{frequency.noun} {spans[0]} alone"
    unit = calendar_units(frequency).get(length) if len(runs) == 1 and first % length == 0 else None
    return f"{frequency.noun}s {' and '.join(spans)} as one {unit.noun if unit else 'sum'}"
