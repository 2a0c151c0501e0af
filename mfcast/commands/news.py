"""news: the releases between two days, replayed one at a time."""

from dataclasses import replace
from datetime import date
from typing import Unpack

from mfcast.analysis.health import check_the_data
from mfcast.analysis.judgement import add_judgement
from mfcast.analysis.measures import choose_measure, to_year_end, year_ends_only
from mfcast.analysis.news import news_tables
from mfcast.analysis.origins import nowcast_origins, vintage_day
from mfcast.analysis.run import Execution, Names
from mfcast.commands.session import finished, opened
from mfcast.config.load import ConfigLike
from mfcast.errors import ConfigError
from mfcast.panel.periods import day_label, period_span
from mfcast.results.results import Results
from mfcast.store.memory import Memory

_USUAL_DAYS = 7


def news(
    config: ConfigLike = "config.yaml",
    *,
    start: str | date | None = None,
    end: str | date | None = None,
    period: str | None = None,
    measure: str | None = None,
    models: Names | None = None,
    **execution: Unpack[Execution],
) -> Results:
    """The impact of each release after the day `start`, up to `end`; returns the news table.

    Without `end`, it is the day on which the newest value became known; without `start`, a week
    before that. The periods are those that `nowcast` forecasts on `end`. The news of a period stops
    on the day on which its outcome was published.
    """
    with opened("news", config, models, execution) as run:
        memory = Memory(run.output, run.config, run.releases)
        last = memory.newest_day if end is None else vintage_day(end)
        first = last - _USUAL_DAYS if start is None else vintage_day(start)
        if first > last:
            cause = f"the news cannot run from {day_label(first)} back to {day_label(last)}."
            raise ConfigError(cause, fix="give --from a day before --to.")
        timeline = memory.timeline([first, last], files_decide=end is None)
        run, lasts = run.on(timeline.on(last)), []
        for target in run.targets:
            nowcast_origins(target, first, period)  # refuses a day before the data begins
            lasts += nowcast_origins(target, last, period)
        check_the_data(run, [last], last)
        run = choose_measure(run, measure, last)
        lasts = year_ends_only(run, to_year_end(run, lasts))
        # Judgement bears on the day on which it was made, even if its period is published by now.
        made = [entry.made for several in run.config.judgement.values() for entry in several]
        days = {first, *(min(max(period_span(day)[1], first), last) for day in made if day)}
        earlier = [replace(origin, day=day) for day in sorted(days) for origin in lasts]
        run, judgement = add_judgement(run, [*earlier, *lasts])
        tables = news_tables(run, memory, timeline, first, lasts) | judgement
        return finished(run, tables, **{"from": day_label(first), "to": day_label(last)})
