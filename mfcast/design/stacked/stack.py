"""The stack: one row per target period, one column per series and sub-period."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Literal

import numpy as np

from mfcast.arrays import Bools, Floats, Ints
from mfcast.design.lagged.design import training_periods
from mfcast.design.lagged.edge import newest_usable
from mfcast.design.memory import require_memory
from mfcast.design.stacked.settings import StackSettings, screen
from mfcast.errors import FitError
from mfcast.notices import Cause, Notice, Topic
from mfcast.panel.panel import Panel
from mfcast.panel.periods import Calendar, Frequency, MonthCalendar, month_end
from mfcast.panel.series import Series, SeriesInfo
from mfcast.prepare.sample import Sample
from mfcast.settings import for_series

PeriodWeights = Literal["equal", "declining"]

_FEWEST_ROWS = 8
# Estimation ends up to this many rows early to wait for a late series. A series that is later
# still is taken to be discontinued.
_LONGEST_WAIT = 2
_ROUNDING = 1e-10
_WORKING_COPIES = 32  # of the coefficients: a path of solutions, and the solver's own arrays
_PER_MONTH = {Frequency.WEEKLY: 4, Frequency.DAILY: 20}
_DAYS_PER_WEEK = 5


@dataclass(frozen=True, eq=False)
class StackLayout:
    """The target first, then each predictor's `widths` columns, newest first."""

    infos: tuple[SeriesInfo, ...]
    frequencies: tuple[Frequency, ...]
    widths: tuple[int, ...]

    @cached_property
    def names(self) -> list[str]:
        return [info.name for info in self.infos]

    @cached_property
    def series_ptr(self) -> Ints:
        """The columns of series s are ``series_ptr[s]:series_ptr[s + 1]``."""
        return np.cumsum([0, *self.widths])

    @cached_property
    def series_of_column(self) -> Ints:
        return np.arange(len(self.widths)).repeat(self.widths)

    @cached_property
    def ages(self) -> Ints:
        """How many sub-periods each column is older than its series' newest."""
        return np.concatenate([np.arange(width) for width in self.widths])

    @cached_property
    def places(self) -> Ints:
        """Each column's place in its period, counted from 1 at the oldest."""
        return np.repeat(self.widths, self.widths) - self.ages

    @cached_property
    def labels(self) -> list[str]:
        """`INDPRO m3` is a quarter's third month; a series with one column keeps its name."""
        return [
            name if width == 1 else f"{name} {frequency[0]}{width - age}"
            for name, frequency, width in zip(
                self.names, self.frequencies, self.widths, strict=True
            )
            for age in range(width)
        ]

    def per_series(self, setting: float | dict[str, float], default: float) -> Floats:
        """Each series' value of a `PerSeries` setting."""
        series = zip(self.names, self.frequencies, strict=True)
        return np.array(
            [for_series(setting, name, frequency, default) for name, frequency in series]
        )


def width_of(frequency: Frequency, base: Frequency) -> int:
    """The number of columns that a series takes in a stack of `base` periods."""
    if frequency.per_year <= base.per_year:
        return 1
    if base is Frequency.WEEKLY:
        return _DAYS_PER_WEEK
    if frequency in _PER_MONTH:
        return _PER_MONTH[frequency] * Frequency.MONTHLY.per(base)
    return frequency.per(base)


def slots(calendar: Calendar, base: Calendar, rows: Ints) -> Ints:
    """Which period of a series goes in each row and column: shape (rows, width), newest first.

    The series must be at least as fast as `base`. Weeks and days are counted back from the end of
    each month, so that a column always has the same place in the month. A month with too few of
    them repeats its first.
    """
    width = width_of(calendar.frequency, base.frequency)
    if width == 1 or isinstance(calendar, MonthCalendar):
        return calendar.last_ended(base.end(rows))[:, None] - np.arange(width)
    if isinstance(base, MonthCalendar):
        months = (base.start_month(rows[:, None] + 1) - 1 - np.arange(base.months)).ravel()
        ends, ends_before, count = month_end(months), month_end(months - 1), width // base.months
    else:
        ends, ends_before, count = base.end(rows), base.end(rows - 1), width
    last = calendar.last_ended(ends)
    first = np.minimum(calendar.last_ended(ends_before) + 1, last)
    return np.maximum(last[:, None] - np.arange(count), first[:, None]).reshape(rows.size, width)


@dataclass(frozen=True, eq=False)
class Stack:
    """Standardised rows to estimate on, and the ragged rows to forecast from.

    Attributes
    ----------
    history : shape (consecutive periods from `first`, K)
        Zero, the mean, where a value is excluded or its series had not begun.
    rows
        The rows of `history` whose equations are estimated. In these and in their lags, the
        target is always a published value that is not excluded.
    recent : shape (lags + steps, K)
        Complete rows to start from, then the rows up to the forecast period, with NaN for what is
        unpublished. The forecast is of ``recent[-1, 0]``.
    centre, scale : shape (K,)
    n_candidates
        The number of predictors before screening.
    """

    layout: StackLayout
    calendar: Calendar
    lags: int
    first: int
    history: Floats
    rows: Ints
    recent: Floats
    centre: Floats
    scale: Floats
    n_candidates: int
    notices: tuple[Notice, ...]

    @property
    def periods(self) -> Ints:
        return self.first + self.rows

    @property
    def steps(self) -> int:
        return len(self.recent) - self.lags

    @cached_property
    def Y(self) -> Floats:
        return self.history[self.rows]

    @cached_property
    def Z(self) -> Floats:
        """Shape (n, lags * K): all of lag 1, then all of lag 2..."""
        return self.lagged(self.rows)

    def lagged(self, rows: Ints) -> Floats:
        return self.history[rows[:, None] - np.arange(1, self.lags + 1)].reshape(rows.size, -1)

    def window(self, rows: Ints) -> "Stack":
        """The stack estimated on some of its rows, and standardised afresh on those."""
        values = self.history[with_lags(rows, self.lags)]
        centre, scale = values.mean(axis=0), values.std(axis=0, ddof=1)
        scale[scale < _ROUNDING] = 1.0
        return replace(
            self,
            history=(self.history - centre) / scale,
            rows=rows,
            recent=(self.recent - centre) / scale,
            centre=self.centre + centre * self.scale,
            scale=self.scale * scale,
        )

    def as_seen(self, row: int) -> Floats:
        """What `recent` would have been, at the same ragged edge, when `row` was forecast."""
        whole = self.history[row + 1 - len(self.recent) : row + 1]
        return np.where(np.isnan(self.recent), np.nan, whole)

    def outcome(self, standardised: float) -> float:
        """A value of the target, in the data's units."""
        return float(self.centre[0] + self.scale[0] * standardised)

    def reordered(self, series: Ints) -> "Stack":
        """The stack of these series, of which the first becomes the target."""
        layout = self.layout
        columns = np.argsort(series.argsort()[layout.series_of_column], kind="stable")
        parts = layout.infos, layout.frequencies, layout.widths
        return replace(
            self,
            layout=StackLayout(*(tuple(part[s] for s in series) for part in parts)),
            history=self.history[:, columns],
            recent=self.recent[:, columns],
            centre=self.centre[columns],
            scale=self.scale[columns],
        )


@dataclass(frozen=True, eq=False)
class _SeriesColumns:
    """One series' columns. `usable` is `values` with NaN in excluded periods too."""

    series: Series
    values: Floats
    usable: Floats
    published: int  # the number of rows up to its last complete one


def with_lags(rows: Ints, lags: int) -> Ints:
    """The rows that estimation reads, on either side of its equations."""
    return np.unique(rows[:, None] - np.arange(lags + 1))


def build_stack(
    panel: Panel,
    sample: Sample,
    settings: StackSettings,
    *,
    aggregate: PeriodWeights | None = None,
    scale_by_series: bool = False,
    up_to_first: bool = False,
) -> Stack:
    """Stack the target and its predictors by date, using only what the Panel has published.

    `aggregate` leaves one column per series, its mean over the period with those weights.
    `scale_by_series` gives all the columns of a series one mean and one standard deviation.
    `up_to_first` stops a shift at the forecast period's first sub-period. What is published after
    that stays in `recent`, to be conditioned on.
    """
    target, lags = panel[panel.target], settings.lags
    periods = training_periods(panel, sample, _FEWEST_ROWS)
    earlier = periods[:, None] - np.arange(1, lags + 1)
    lacking = np.isnan(target.at(earlier)) | sample.excluded(target.calendar, earlier)
    periods = periods[~lacking.any(axis=1)]
    _require_rows(target, periods.size)
    first = int(periods[0]) - lags
    span, rows = np.arange(first, panel.period + 1), periods - first
    predictors = [panel[name] for name in settings.predictor_names(panel, panel.target)]
    if settings.predictors is not None and not aggregate:
        widths = (width_of(series.frequency, target.frequency) for series in predictors)
        _require_memory(1 + sum(widths), lags, span.size)

    shift = None if settings.ragged_edge != "shift" else "first" if up_to_first else "last"
    own, *blocks = _cut([target, *predictors], span, sample, shift, aggregate)
    blocks, notices = _drop_unusable(blocks, rows)
    n_candidates = len(blocks)
    if settings.predictors is None:
        usable = [block.usable for block in blocks]
        edges = [~np.isnan(block.values[-2:]) for block in blocks]
        seen = edges if settings.screen_on == "published" else None
        kept = screen(own.values[rows, 0], usable, rows, settings.max_predictors, seen)
        blocks = [blocks[position] for position in kept]
        _require_memory(1 + sum(block.values.shape[1] for block in blocks), lags, span.size)
    waits = (block.published for block in blocks)
    complete = min([own.published, *(n for n in waits if n >= own.published - _LONGEST_WAIT)])
    rows = rows[(rows < complete) & _covered(blocks, rows - lags)]
    _require_rows(target, rows.size)

    blocks.insert(0, own)
    layout = StackLayout(
        tuple(block.series.info for block in blocks),
        tuple(block.series.frequency for block in blocks),
        tuple(block.values.shape[1] for block in blocks),
    )
    read = with_lags(rows, lags)
    moments = [_moments(block.usable[read], scale_by_series) for block in blocks]
    centre, scale = np.concatenate(moments, axis=1)
    history = (np.hstack([block.usable for block in blocks]) - centre) / scale
    recent = (np.hstack([block.values[complete - lags :] for block in blocks]) - centre) / scale
    recent[:lags] = np.nan_to_num(recent[:lags])
    return Stack(
        layout=layout,
        calendar=target.calendar,
        lags=lags,
        first=first,
        history=np.nan_to_num(history[: rows[-1] + 1]),
        rows=rows,
        recent=recent,
        centre=centre,
        scale=scale,
        n_candidates=n_candidates,
        notices=tuple(notices),
    )


def _cut(
    members: Sequence[Series],
    span: Ints,
    sample: Sample,
    shift: str | None,
    aggregate: PeriodWeights | None,
) -> Iterator[_SeriesColumns]:
    """The columns of each series, for a span of the first one's periods.

    A `shift` goes no further than the `first` or the `last` sub-period of the forecast period.
    """
    target = members[0]
    slots_of = cache(partial(slots, base=target.calendar, rows=span))  # most share their calendar
    for series in members:
        if series.is_empty:
            unknown = np.full((span.size, 1), np.nan)
            yield _SeriesColumns(series, unknown, unknown, 0)
            continue
        if series.frequency.per_year < target.frequency.per_year:
            # A slower series has no value of its own in each row, so it repeats its newest.
            moved = np.minimum(span + span[-1] - target.last, span[-1]) if shift else span
            held = newest_usable(series.calendar, series.last, target.calendar, moved)[:, None]
        else:
            held = slots_of(series.calendar)
            furthest = min(series.last, held[-1, -1 if shift == "first" else 0])
            held = held + furthest - held[target.last - span[0], 0] if shift else held
        values = series.interpolated().at(held)
        if shift and held.shape[1] > 1:
            values[held > slots_of(series.calendar)[-1, 0]] = np.nan  # after the forecast period
        elif shift:
            values[span > target.last] = np.nan
        usable = np.where(sample.excluded(series.calendar, held), np.nan, values)
        if aggregate:
            weights = np.arange(values.shape[1], 0, -1) if aggregate == "declining" else None
            values, usable = (np.average(v, 1, weights, keepdims=True) for v in (values, usable))
        yield _SeriesColumns(series, values, usable, int((held[:, 0] <= series.last).sum()))


def _drop_unusable(
    blocks: list[_SeriesColumns], rows: Ints
) -> tuple[list[_SeriesColumns], list[Notice]]:
    kept, notices = [], []
    for block in blocks:
        values = block.usable[rows]
        values = values[~np.isnan(values).any(axis=1)]
        if len(values) < min(_FEWEST_ROWS, rows.size // 2):
            reason, cause = "too short in the sample for their lags", None
        elif np.ptp(values, axis=0).max() <= _ROUNDING * np.abs(values).max():
            reason, cause = "constant in the sample", Cause.CONSTANT
        else:
            kept.append(block)
            continue
        notices.append(
            Notice(Topic.DROPPED, f"dropped, as {reason}", block.series.name, cause=cause)
        )
    return kept, notices


def _covered(blocks: list[_SeriesColumns], rows: Ints) -> Bools:
    """Which rows come at or after the start of the earliest predictor."""
    starts = (int(np.isnan(block.values).any(axis=1).argmin()) for block in blocks)
    return rows >= min(starts, default=0)


def _moments(values: Floats, by_series: bool) -> Floats:
    """The means and standard deviations (2, width) of one series' columns."""
    columns = values.reshape(-1, 1) if by_series else values
    counts = (~np.isnan(columns)).sum(axis=0)
    centre = np.nansum(columns, axis=0) / np.maximum(counts, 1)
    scale = np.sqrt(np.nansum((columns - centre) ** 2, axis=0) / np.maximum(counts - 1, 1))
    # A column that never varies borrows the scale of its siblings.
    flat = scale <= _ROUNDING * np.abs(centre).max()
    scale[flat] = 1.0 if flat.all() else scale.max()
    return np.broadcast_to([centre, scale], (2, values.shape[1]))


def _require_rows(target: Series, rows: int) -> None:
    if rows < _FEWEST_ROWS:
        raise FitError(
            f"too little history: {rows} complete {target.frequency} rows of {target.name} and its "
            f"predictors, {_FEWEST_ROWS} needed"
        )


def _require_memory(columns: int, lags: int, rows: int) -> None:
    needed = 8 * columns * lags * (_WORKING_COPIES * columns + 8 * rows)
    problem = (
        f"the stack is too large: {columns:,} columns at lag order {lags} make "
        f"{columns**2 * lags:,} coefficients"
    )
    require_memory(needed, problem, "list fewer `predictors` or lower `lags`")


def cut_to_common_edge(panel: Panel, predictors: Sequence[str]) -> Panel:
    """The Panel with `predictors` ending where the slowest of them to publish ends.

    If payrolls are out for May and production only for April, both end in April. Only series
    faster than the target set the edge, and it never lies before the target's newest value.
    """
    target, others = panel[panel.target], [panel[name] for name in predictors]
    faster = (s for s in others if s.frequency.per_year > target.frequency.per_year)
    reached = min((int(s.calendar.end(s.last)) for s in faster), default=panel.day)
    edge = max(reached, int(target.calendar.end(target.last)))
    return panel.replacing(s.before(int(s.calendar.last_ended(edge)) + 1) for s in others)
