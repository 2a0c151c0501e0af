"""What only the user can settle: a growth rate taken twice, a change of base, a slip in a target.

Each check sees the data as it stood on one day. A setting that answers its question ends it.
"""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mfcast.arrays import Floats
from mfcast.notices import Doubt, Notice, Topic
from mfcast.panel.releases import SeriesReleases
from mfcast.panel.series import Series
from mfcast.panel.transforms import GROWTH_RATES, StoredAs, Transform
from mfcast.prepare.anomalies import in_pandemic, is_surge
from mfcast.prepare.forms import apparent_rate
from mfcast.prepare.robust import centre_and_spread
from mfcast.thresholds import (
    BASE_CHANGE,
    CALM,
    CRISIS_SHARE,
    FEW_SERIES,
    FEWEST_FOR_A_SPREAD,
    OUTSIDE_THE_SAMPLE,
    SHARED_JUMP,
    SMALLEST_BASE_CHANGE,
    START_FAR_OUT,
    TIMES_THE_NEXT,
    UNFINISHED,
)

_DAYS_NEARBY = 28
_YEARS_COMPARED = 2  # as far back as annual growth looks
_MOST_JUMPS = 8  # of one series, that are compared with the other series


class _Moves(NamedTuple):
    """A series' changes less their median: in logarithms if it is positive, or else plain."""

    series: Series
    changes: Floats
    spread: float
    are_relative: bool

    @classmethod
    def of(cls, series: Series) -> "_Moves":
        are_relative = not (series.info.stored_as.rate or (series.values <= 0).any())
        values = np.log(series.values) if are_relative else series.values
        known = np.flatnonzero(~np.isnan(values))
        changes = np.full(values.size, np.nan)
        changes[known[1:]] = np.diff(values[known]) / np.sqrt(np.diff(known))
        centre, spread = centre_and_spread(changes)
        changes = series.as_changes(changes, 1).at(series.periods)
        return cls(series, np.nan_to_num(changes - centre), spread, are_relative)

    def jumps_near(self, other: Series, period: int, sds: float) -> bool:
        """Whether it jumps in or next to a period of another series. A dummy's rise is a jump."""
        start, end = other.calendar.end(period - 1), other.calendar.end(period)
        first, last = map(
            self.series.calendar.containing, (start - _DAYS_NEARBY + 1, end + _DAYS_NEARBY)
        )
        periods = self.series.periods
        near = np.abs(self.changes[(first <= periods) & (periods <= last)])
        is_rare = np.mean(self.changes != 0) < CRISIS_SHARE
        return bool((near > (0 if is_rare else sds * self.spread)).any())


@np.errstate(all="ignore")
def doubts_on(
    day: int, used: Sequence[SeriesReleases], targets: Collection[str], first_day: int | None = None
) -> list[Notice]:
    """The doubts about forecasts that are made up to `day`: from `first_day`, or on it alone."""
    # Seasons would hide a jump, so they are removed wherever jumps are looked for.
    cuts = (
        series.adjusted_as_of(day)
        if series.info.name in targets or len(used) <= FEW_SERIES
        else series.flows_as_of(day)
        for series in used
    )
    every = [_Moves.of(cut) for cut in cuts if not cut.is_empty]
    found: list[Notice] = []
    for moves in every:
        info = moves.series.info
        if "stored_as" not in info.stated and info.stored_as is StoredAs.LEVEL:
            found += _growth_of_a_rate(moves.series, info.name in targets)
        is_long = moves.changes.size > 2 * FEWEST_FOR_A_SPREAD
        if is_long and not (info.has_real_jumps or info.known_in_advance):
            found += _jumps(moves, every, info.name in targets, first_day or day)
    return found


def _growth_of_a_rate(stored: Series, is_target: bool) -> Iterator[Doubt]:
    name, transform = stored.name, stored.info.transform
    if transform not in GROWTH_RATES:
        return
    if form := apparent_rate(stored, is_target):
        cause = f"{name} seems to be growth already, so `{transform}` would transform it twice."
        setting = f"{{stored_as: {form}, transform: level}}"
    elif transform in (Transform.PCT, Transform.YOY) and np.nanmin(stored.values) < 0:
        cause = f"{name} has negative values, so `{transform}` is erratic wherever it nears zero."
        setting = "{transform: diff} for a balance or {transform: level} for a growth rate"
    else:
        return
    fix = f"under data.series, give it {setting}; to keep the transform, {{stored_as: level}}."
    yield Doubt.of(name, cause, fix)


def _jumps(
    moves: _Moves, every: Sequence[_Moves], is_target: bool, first_day: int
) -> Iterator[Notice]:
    """A jump that other series share is real, and so is one in the pandemic."""
    series, sizes = moves.series, np.abs(moves.changes)
    if sizes.max() <= OUTSIDE_THE_SAMPLE * moves.spread:
        return
    if not is_target and len(every) > FEW_SERIES:
        return
    for at in _slipped_points(moves) if is_target else ():
        # An old slip that was undone at once is only an outlier, which estimation leaves out.
        age = min(series.calendar.last_ended(first_day), series.last) - series.first - at
        is_undone = abs(moves.changes[at - 1 : at + 2].sum()) < 1
        if not is_undone or age <= _YEARS_COMPARED * series.calendar.per_year:
            yield _jump_doubt(series, at, "as if its decimal point or its unit had moved")
            return
        sizes[at] = 0
    sizes[in_pandemic(series)] = 0
    if "breaks" in series.info.stated or np.mean(sizes == 0) > 0.5:  # as in a price that is set
        return
    others = [each for each in every if each is not moves]
    needed = max(1, int(CRISIS_SHARE * len(every)))
    for at in np.argsort(-sizes)[:_MOST_JUMPS].tolist():
        # In a large panel some series always jump a little, so they must match a large jump.
        sds = np.clip(sizes[at] / moves.spread / 2, SHARED_JUMP, SHARED_JUMP * min(needed, 2))
        shared = (each.jumps_near(series, series.first + at, sds) for each in others)
        if sizes[at] > CALM * moves.spread and sum(shared) >= needed:
            sizes[at] = 0
    if sizes.max() > OUTSIDE_THE_SAMPLE * moves.spread:
        yield from _lone_jump(moves, int(sizes.argmax()), sizes, is_target)


def _lone_jump(moves: _Moves, at: int, sizes: Floats, is_target: bool) -> Iterator[Notice]:
    series, change = moves.series, moves.changes[at]
    sds, is_newest = abs(change) / moves.spread, at == sizes.size - 1
    if abs(change) < TIMES_THE_NEXT * np.delete(sizes, at).max():
        return
    transform = series.info.transform
    is_quantity = moves.are_relative and (transform.is_logged or transform in GROWTH_RATES)
    is_step = is_quantity and sds > BASE_CHANGE and abs(change) > SMALLEST_BASE_CHANGE
    is_step = is_step and not is_surge(np.exp(change), sds)
    stays = abs(moves.changes[at + 1 : at + 7].sum()) < abs(change) / 3
    if is_newest and is_target and (is_step or (sds > START_FAR_OUT and not is_quantity)):
        yield _jump_doubt(series, at, "as never before, and no other series jumps")
    elif is_step and stays and not is_newest and (is_target or series.frequency.per_year <= 52):
        yield _jump_doubt(series, at, "and stays there, as at a change of base")
    elif is_newest and is_target and moves.are_relative and change < np.log(1 - UNFINISHED):
        text = "the last value falls as never before (if its period is unfinished, delete it)"
        yield Notice(Topic.OUTLIER, text, f"{series.name} in {series.calendar.label(series.last)}")


def _slipped_points(moves: _Moves) -> list[int]:
    """The changes by a power of ten, in a series that otherwise moves little."""
    if not moves.are_relative or BASE_CHANGE * moves.spread > np.log(10):
        return []
    powers = np.round(moves.changes / np.log(10))
    is_slip = np.abs(moves.changes - powers * np.log(10)) < max(4 * moves.spread, 0.02)
    found = np.flatnonzero(is_slip & (powers != 0))
    is_shutdown = found.size == 1 and in_pandemic(moves.series)[found[0]] and powers[found[0]] == -1
    return [] if is_shutdown else found.tolist()


def _jump_doubt(series: Series, at: int, how: str) -> Doubt:
    label, earlier = series.calendar.label(series.first + at), series.values[:at]
    move = f"from {earlier[~np.isnan(earlier)][-1]:.6g} to {series.values[at]:.6g}"
    is_growth = series.info.transform.reach(1)
    rebased = f"{{breaks: [{label}]}}" if is_growth else f"a `transform` and {{breaks: [{label}]}}"
    fix = (
        f"correct the value if it is a slip. Otherwise, under data.series, give {series.name} "
        f"{rebased} if it has a new base, or {{breaks: []}} if the jump is real."
    )
    return Doubt.of(series.name, f"{series.name} jumps {move} in {label}, {how}.", fix)
