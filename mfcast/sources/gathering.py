"""Gathering the series of several tables, in which one name may stand for one series or several."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mfcast.sources.observations import Observations
from mfcast.sources.settings import Source

_LONGEST_BREAK = 7  # days between two parts of a daily series


def within_a_part(source: Source, unnamed: str) -> Source:
    """The source, wanting each series also by the name that it has in its own table."""
    if source.names_wanted is None:
        return source
    wanted = [unnamed, *source.names_wanted]
    wanted += [name[at + 1 :] for name in wanted for at, mark in enumerate(name) if mark == "."]
    return source.model_copy(update={"series": tuple(wanted), "rename": {}})


def agree(parts: Sequence[Observations]) -> bool:
    """Whether no period has two different values."""
    if any(part.published is not None for part in parts):
        return False
    whole = joined(parts)
    whole = whole.rows(whole.known)
    whole = whole.rows(np.lexsort((whole.days, whole.months)))
    repeats = (np.diff(whole.days) == 0) & (np.diff(whole.months) == 0)
    return not (repeats & (whole.values[1:] != whole.values[:-1])).any()


def run_on(parts: Sequence[Observations]) -> bool:
    """Whether the parts have one frequency, and each carries on where another ends."""
    days = sorted((np.unique(part.days) for part in parts), key=lambda one: one[0])
    steps = [float(np.median(np.diff(one))) for one in days if one.size > 1]
    if len({int(part.months.min()) for part in parts}) > 1 or not steps:
        return False
    longest = max(1.5 * min(steps), _LONGEST_BREAK)
    return max(steps) < 2 * min(steps) and all(
        b[0] - a[-1] <= longest and b[-1] > a[-1] for a, b in pairwise(days)
    )


def joined(parts: Sequence[Observations]) -> Observations:
    names = ("lines", "days", "months", "values")
    columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return replace(parts[0], **columns)  # type: ignore[arg-type]
