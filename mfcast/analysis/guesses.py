"""What an economist would guess of a file's series: their settings, and which of them are spare.

Publishers put one series in several forms side by side under any names: a level, its growth, an
adjusted copy. So those are told by their values alone.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from mfcast.arrays import Floats
from mfcast.panel.periods import MONTHS, MONTHS_IN_WORDS, Frequency, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.seasonal import seasonally_adjusted
from mfcast.panel.series import Series
from mfcast.panel.transforms import StoredAs, Transform, flows_of, periods_a_year
from mfcast.prepare.forms import (
    apparent_rate,
    growth_in_percent,
    is_survey,
    month_of_reset,
    named_index,
    usual_transform,
)
from mfcast.sources.publication import CAUTIOUS_LAGS
from mfcast.thresholds import FEWEST_TO_MATCH, LARGEST_RATE, SAME_FORM, SEASONS_REPEAT

_FORMS = (Transform.LEVEL, Transform.DIFF, Transform.PCT, Transform.PCT_ANNUALIZED, Transform.YOY)
_YEARS_COMPARED, _FEWEST_COMPARED = 8, 30
_MOST_MONTHS_LATE = 4
_LOGS = (Transform.LOG, Transform.LOG_DIFF, Transform.LOG_DIFF2, Transform.PCT_DIFF)


@dataclass
class SeriesProposal:
    """A series' settings, which of them are `guessed`, and a `hint` for whoever checks them."""

    settings: dict[str, object] = field(default_factory=dict)
    guessed: list[str] = field(default_factory=list)
    hint: str = ""

    def guess(self, key: str, value: object) -> None:
        self.settings[key] = value
        self.guessed.append(key)


def propose_series(
    series: SeriesReleases,
    given: frozenset[str],
    transform: Transform | None,
    is_target: bool,
    edge: int,
    on_the_year: bool = False,
) -> SeriesProposal:
    """`given` names the settings that its source has, and `transform` is one that a file states.

    `edge` is the last day that its file reaches. `on_the_year` says that the target is growth on a
    year earlier, which predictors then follow.
    """
    proposal = SeriesProposal({"transform": transform})
    cut = series.flows_as_of(END_OF_TIME)
    if "stored_as" not in given:
        cut = _guess_stored(proposal, cut, transform, is_target)
    if transform is None:
        levels = seasonally_adjusted(cut).values if cut.info.adjust == "auto" else cut.values
        positive = bool(np.nanmin(series.values) > 0 and np.nanmin(cut.values) > 0)
        transform = (
            Transform.LEVEL
            if cut.info.stored_as.rate or is_survey(cut)
            else usual_transform(levels, cut.frequency, positive)
        )
        if transform is Transform.LOG_DIFF and on_the_year and cut.frequency.per_year <= 52:
            transform = Transform.YOY
        is_rate = np.nanmedian(np.abs(levels)) <= LARGEST_RATE
        if is_target and is_rate and transform is Transform.DIFF:
            transform = Transform.LEVEL  # a rate is wanted as it is published
        proposal.guess("transform", transform)
    if is_target:
        _suit_target(proposal, cut, transform, given)
    if not series.has_vintages and "release_lag" not in given:
        proposal.guess("release_lag", _lag_from_edge(series, edge))
    return proposal


def _lag_from_edge(series: SeriesReleases, edge: int) -> int:
    """A lag on the late side. A series that ends well before the rest of its file needs longer.

    Its next period had ended so long before the file's edge, and still was not out.
    """
    calendar, usual = series.calendar, CAUTIOUS_LAGS[series.calendar.frequency]
    if not isinstance(calendar, MonthCalendar):
        return usual
    waited = MONTHS.last_ended(edge) - MONTHS.containing(calendar.end(int(series.periods[-1]) + 1))
    has_stopped = waited > max(calendar.months, _MOST_MONTHS_LATE)
    return usual if has_stopped else max(usual, 30 * waited + CAUTIOUS_LAGS[Frequency.MONTHLY])


def _guess_stored(
    proposal: SeriesProposal, cut: Series, transform: Transform | None, is_target: bool
) -> Series:
    """Guess `stored_as`, and convert the series to match."""
    if month := month_of_reset(cut):
        proposal.guess("stored_as", StoredAs.YEAR_TO_DATE)
        if month != cut.calendar.first_month:
            proposal.guess("year_starts", MONTHS_IN_WORDS[month - 1])
        calendar = MonthCalendar(cut.frequency, month)
        return Series.trimmed(cut.info, calendar, *flows_of(cut.values, cut.first, calendar))
    rate = named_index(cut) or apparent_rate(cut, is_target)
    if transform in (None, Transform.LEVEL) and rate:
        proposal.guess("stored_as", rate)
        return replace(cut, info=replace(cut.info, stored_as=rate))
    return cut


def _suit_target(
    proposal: SeriesProposal, cut: Series, transform: Transform, given: frozenset[str]
) -> None:
    """A target is growth in percent, whatever code makes it stationary as a predictor."""
    if transform in _LOGS and "transform" not in given:
        is_quarterly = cut.frequency is Frequency.QUARTERLY
        proposal.guess("transform", growth_in_percent(cut.frequency))
        proposal.hint = (
            f"{'pct is growth on the quarter, and ' * is_quarterly}yoy is growth on the year"
        )
    elif transform is Transform.LEVEL and not cut.info.stored_as.rate:
        proposal.hint = "if it is a growth rate, add stored_as: pct, pct_annualized or yoy"


@dataclass(frozen=True)
class Forms:
    """`spare` maps each form that is not needed to the one that is kept in its place.

    `adjusted` maps each unadjusted target to its publisher's adjusted series, which is spare too.
    """

    spare: dict[str, str]
    adjusted: dict[str, str]


def find_forms(series: Sequence[Series], targets: Collection[str]) -> Forms:
    """Keep the adjusted level of each series. Of a target's forms, keep the target alone."""
    origins: dict[str, str] = {}
    adjusted: dict[str, str] = {}
    for frequency in Frequency:
        group = [cut for cut in series if cut.frequency is frequency and not cut.is_empty]
        if not group:
            continue
        per_year = periods_a_year(group[0].calendar)
        rows = _side_by_side(group, max(_YEARS_COMPARED * per_year, _FEWEST_COMPARED))
        with np.errstate(all="ignore"):
            origins |= {group[a].name: group[b].name for a, b in _transformed(rows, per_year)}
            adjusted |= {group[a].name: group[b].name for a, b in _unadjusted(rows, per_year)}
    origins = adjusted | origins

    def root(name: str) -> str:
        passed = set()
        while name in origins and name not in passed:
            passed.add(name)
            name = origins[name]
        return name

    kept = {root(target): target for target in targets}
    stand_ins = {cut.name: kept.get(root(cut.name), root(cut.name)) for cut in series}
    return Forms(
        {name: other for name, other in stand_ins.items() if name not in (other, *targets)},
        {name: adjusted[name] for name in targets if adjusted.get(name, name) not in targets},
    )


def _side_by_side(group: Sequence[Series], count: int) -> Floats:
    """A row for each series, and a column for each of the last days on which any period ends."""
    ends = [cut.calendar.end(cut.periods) for cut in group]
    days = np.unique(np.concatenate(ends))[-count:]
    rows = np.full((len(group), days.size), np.nan)
    for row, cut, own in zip(rows, group, ends, strict=True):
        row[np.isin(days, own)] = cut.values[own >= days[0]]
    return rows


def _transformed(rows: Floats, per_year: int) -> Iterator[tuple[int, int]]:
    """Pair each row that is a copy, a change or a growth rate of another with that other."""
    made = {form: _in_form(rows, form, per_year) for form in _FORMS}
    known = np.isfinite(rows)
    for row, values in enumerate(rows):
        misses = {form: _misses(values, others) for form, others in made.items()}
        # Levels that trend together miss each other by little, so a copy must be exact.
        # Of two copies, the first is kept.
        is_copy = (misses.pop(Transform.LEVEL) == 0) & (np.arange(len(rows)) < row)
        least = np.where(is_copy, 0, np.fmin.reduce(list(misses.values())))
        is_as_long = 2 * (known & known[row]).sum(axis=1) > known[row].sum()
        least[~is_as_long | np.isnan(least) | (np.arange(len(rows)) == row)] = np.inf
        if least.min() < SAME_FORM:
            yield row, int(least.argmin())


def _in_form(rows: Floats, form: Transform, per_year: int) -> Floats:
    made = form.apply(rows, lambda _: _shifted(rows, form.reach(per_year)), per_year)
    # In a daily list of changes, each change holds until the next, so only those days compare.
    return np.where(made == 0, np.nan, made) if form is Transform.DIFF and per_year > 53 else made


def _misses(values: Floats, others: Floats) -> Floats:
    """How far each row is from the values, as a share of their variation where both are known."""
    shared = np.where(np.isfinite(others), values, np.nan)
    variation = _mean(np.abs(shared - _mean(shared)[:, None]))
    return np.where(np.isclose(variation, 0), np.nan, _mean(np.abs(others - values)) / variation)


def _unadjusted(rows: Floats, per_year: int) -> Iterator[tuple[int, int]]:
    """Pair each row with the smoother one from which it differs only by seasons.

    The logarithm of their ratio then repeats from year to year, and each year's mean is near zero.
    """
    if not 1 < per_year <= 12:
        return
    logs = np.log(rows)
    roughness = _mean(np.abs(logs - _shifted(logs, 1)))
    for row, values in enumerate(logs):
        ratios = values - logs
        yearly = sum(_shifted(ratios, back) for back in range(per_year)) / per_year
        size = _mean(np.abs(ratios))
        repeats = _mean(ratios * _shifted(ratios, per_year)) / _mean(ratios**2)
        drift = _mean(np.abs(yearly)) / size
        drift[~((repeats > SEASONS_REPEAT) & (roughness < roughness[row]))] = np.inf
        if np.nanmin(drift) < SAME_FORM:
            yield row, int(np.nanargmin(drift))


def _shifted(rows: Floats, periods: int) -> Floats:
    return np.pad(rows, ((0, 0), (periods, 0)), constant_values=np.nan)[:, : rows.shape[1]]


def _mean(values: Floats) -> Floats:
    """The mean along the last axis, or NaN where too few values are known."""
    known = np.isfinite(values)
    counts = known.sum(axis=-1)
    return np.where(counts >= FEWEST_TO_MATCH, values.sum(axis=-1, where=known) / counts, np.nan)
