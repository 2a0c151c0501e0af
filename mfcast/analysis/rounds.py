"""A forecast round: the final figures by quarter and year, and their revisions since another."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from mfcast.analysis.judgement import add_judgement
from mfcast.analysis.origins import nowcast_origins, vintage_day
from mfcast.analysis.outlook import ModelPath, Outlook, first_shown, source_of
from mfcast.analysis.vintage import Vintage, origin_in
from mfcast.columns import declared_table
from mfcast.columns.outlook import FORECAST, OVERVIEW, REVISIONS
from mfcast.engine.inputs import Origin
from mfcast.errors import ConfigError, suggest
from mfcast.panel.paths import YEARLY_MEASURES, modelled_measure, readable_measure, yearly_measure
from mfcast.panel.periods import Frequency, MonthCalendar, calendar_for, day_label
from mfcast.predictive.distributions import Distribution
from mfcast.store.records import Nowcast

_FIGURES = ["forecast", "model_forecast"]


class Round:
    """The table of one nowcast, from the paths of the final figure and of the model's own."""

    def __init__(self, outlook: Outlook) -> None:
        self._run, self._periods = outlook.run, dict[str, range]()
        self.overview = declared_table("overview", self._rows(outlook))

    def _rows(self, outlook: Outlook) -> Iterator[tuple[Any, ...]]:
        """A target's periods run from the end of the year before its newest outcome.

        An earlier day's outlook is given the same periods.
        """
        run = outlook.run
        for start in (start for start in outlook.starts if start.hidden_from is None):
            rows = (row for row in outlook.rows if row.origin.target == start.target)
            if not (leader := run.leading({row.model for row in rows if row.forecast})):
                continue
            models = dict.fromkeys([leader, run.without_judgement(leader)])
            final, *model = outlook.paths_from(start, models)
            first = first_shown(final.path.calendar, final.path.published.last)
            last = max(final.forecasts, default=first)
            self._periods.setdefault(start.target, range(first, last + 1))
            alone = {key[:2]: own.mean for key, own in self._figures([final, *model][-1])}
            for key, own in self._figures(final):
                figures = own.mean, alone.get(key[:2]), own.quantile(0.16), own.quantile(0.84)
                yield start.target, *key, *figures

    def _figures(self, drawn: ModelPath) -> Iterator[tuple[tuple[str, ...], Distribution]]:
        """Each figure that a path gives, by its measure, period, span and source."""
        path, calendar, periods = drawn.path, drawn.path.calendar, self._periods[drawn.start.target]
        usual = readable_measure(modelled_measure(path.info), path.measures)
        main = self._run.measure_of(drawn.start.target) or usual
        spans = {"year" if main in YEARLY_MEASURES else calendar.frequency.noun: main}
        spans.setdefault("year", yearly_measure(main))
        for span, measure in ((s, m) for s, m in spans.items() if m in path.measures):
            for label, source, found in drawn.figures(measure, periods, path):
                yield (measure, label, span, source), found
        if isinstance(calendar, MonthCalendar) and "month" in spans:
            ends = calendar.end(np.array(periods))
            quarters = calendar_for(Frequency.QUARTERLY, ends, calendar.first_month)
            for period in (period for period in periods if calendar.place_in_year(period) % 3 == 2):
                label = quarters.label(quarters.containing(calendar.end(period)))
                if np.isfinite(values := path.in_quarter(main, period)).all():
                    source = FORECAST if np.ndim(values) else source_of(path, main)
                    yield (main, label, "quarter", source), drawn.distribution_of(values)

    def revisions(self, vintage: Vintage, name: str | date) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The changes since a named round or a day, and what run.json says of that one.

        Today's model is run on the earlier data. Its distance from the earlier model's figure is
        the change of model, and from there to today's is what the data did.
        """
        day, earlier = _earlier(vintage, name)
        data, run = vintage.memory.data_of(day, earlier), self._run
        for target in self._periods:
            nowcast_origins(data[target], day, None)  # refuses a day before the data begins
        lasts = (Origin(target, periods[-1], day) for target, periods in self._periods.items())
        origins = [origin_in(data, run.releases, origin, day) for origin in lasts]
        member = run.without_judgement(str(run.leading(run.models)))
        then = replace(run.on(data).quiet(), models={member: run.models[member]})
        outlook = Outlook(add_judgement(then, origins)[0], origins)
        rounds = self.overview.to_numpy(), earlier.overview if earlier else [], self._rows(outlook)
        now, old, again = (
            declared_table("overview", rows).set_index(list(OVERVIEW.keys))[_FIGURES].astype(float)
            for rows in rounds
        )
        # What was not reported then, such as another measure, is taken as it comes out today.
        was_reported = now.index.droplevel("period").isin(old.index.droplevel("period"))
        old, again = old.reindex(now.index), again.reindex(now.index)
        old.loc[~was_reported], redone = again, again["model_forecast"]
        judged_now, judged_then = (rows["forecast"] - rows["model_forecast"] for rows in (now, old))
        table = now.assign(
            previous=old["forecast"],
            change=now["forecast"] - old["forecast"],
            data=now["model_forecast"] - redone,
            model_change=redone - old["model_forecast"],
            judgement=judged_now - judged_then,
        )
        facts: dict[str, Any] = {"round": earlier and earlier.name, "day": day_label(day)}
        facts["is_recorded"] = bool(earlier)
        return table.dropna(subset="previous").reset_index()[REVISIONS.header], facts


def _earlier(vintage: Vintage, name: str | date) -> tuple[int, Nowcast | None]:
    """The day of a round or of a date, and the nowcast that was recorded for it."""
    named = {nowcast.name: nowcast for nowcast in vintage.memory.nowcasts if nowcast.name}
    if found := named.get(str(name)):
        day = found.day
    else:
        try:
            day = vintage_day(name)
        except ConfigError:
            fix = suggest(str(name), named) if named else "name one with --round, or give a day."
            raise ConfigError(f"no round is called `{name}`.", fix=fix) from None
        found = vintage.memory.nowcast_on(day)
        day = found.day if found else day
    if day > vintage.day:
        cause = f"`{name}` is later than this nowcast, which is of {day_label(vintage.day)}."
        raise ConfigError(cause, fix="compare with an earlier round or day.")
    return day, found
