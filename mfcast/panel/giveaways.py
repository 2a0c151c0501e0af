"""Keeping the target's outcome from reaching a forecast through the series that it is tied to."""

from mfcast.panel.releases import SeriesReleases


def without_giveaways(
    series: SeriesReleases, target: SeriesReleases, period: int
) -> SeriesReleases:
    """A series as a forecast of the target's `period` may see it.

    Take the target `sales / cpi`. If prices come out first, they are fair evidence; sales would
    then complete the answer. So a series that shares an input with the target loses its values from
    `period` on that came out with the target's own, or later.
    """
    if series.info.name == target.info.name or not (series.info.made_from or target.info.made_from):
        return series
    own, targets = (one.info.made_from or (one.info.name,) for one in (series, target))
    outcome_days = target.published[target.periods >= period]
    if series.info.known_in_advance or outcome_days.size == 0 or set(own).isdisjoint(targets):
        return series
    is_earlier = series.calendar.end(series.periods) <= target.calendar.end(period - 1)
    return series.rows_where(is_earlier | (series.published < outcome_days.min()))
