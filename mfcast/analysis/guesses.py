"""What an economist would guess of a series from its name and its values."""

from dataclasses import dataclass, field, replace

import numpy as np

from mfcast.panel.periods import MONTHS, MONTHS_IN_WORDS, Frequency, MonthCalendar
from mfcast.panel.releases import END_OF_TIME, SeriesReleases
from mfcast.panel.seasonal import seasonally_adjusted
from mfcast.panel.series import Series
from mfcast.panel.transforms import StoredAs, Transform, flows_of
from mfcast.prepare.forms import (
    apparent_index,
    growth_in_percent,
    is_survey,
    month_of_reset,
    named_index,
    named_rate,
    usual_transform,
)
from mfcast.sources.publication import CAUTIOUS_LAGS
from mfcast.thresholds import LARGEST_RATE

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
    rate = named_index(cut) or named_rate(cut) or (apparent_index(cut) if is_target else None)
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
