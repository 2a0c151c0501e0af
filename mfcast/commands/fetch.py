"""fetch: bring the store of downloads up to date."""

import numpy as np
import pandas as pd

from mfcast.config.load import ConfigLike, load_config
from mfcast.errors import MfcastError, listing
from mfcast.notices import collecting, group_notices
from mfcast.panel.periods import calendar_for
from mfcast.results.results import Results
from mfcast.sources.frequency import settle_frequency
from mfcast.sources.services.archive import (
    Request,
    requests_of,
    store_folder,
    warn_without_vintages,
)
from mfcast.sources.services.client import Client
from mfcast.sources.services.updating import Update, update_store
from mfcast.store.revisions import ChangeLog

_COLUMNS = ["series", "source", "last", "new", "revised", "vintages", "withdrawn"]


def fetch(config: ConfigLike = "config.yaml", *, accept_shorter: bool = False) -> Results:
    """Download every series that comes from a service, and say what changed.

    One failure does not stop the others: they are stored, and then it is raised. A download that
    seems cut short is a failure, unless `accept_shorter` is set.
    """
    config = load_config(config)
    data, store = config.data, store_folder(config.data, config.folder)
    rows: dict[tuple[object, object], list[object]] = {}
    failures: dict[str, MfcastError] = {}
    with Client(data, accept_shorter) as client, collecting() as notices:
        for request in requests_of(*data.sources):
            try:
                update = update_store(client, request, store, data)
                for row in (_row(request, update, name) for name in update.names):
                    rows.setdefault((row[0], row[1]), row)
                warn_without_vintages(request, update.after)
            except MfcastError as error:
                failures[request.label] = error
    if failures:
        first, *others = failures
        if others:
            failures[first].cause += f" Also not fetched: {listing(others)}."
        raise failures[first]
    table = pd.DataFrame(list(rows.values()), columns=_COLUMNS)
    return Results.of("fetch", {"fetch": table}, group_notices(notices), {"store": str(store)})


def _row(request: Request, update: Update, name: str) -> list[object]:
    before, stored = update.before.series.get(name), update.after.series[name]
    old, now = before.history if before else ChangeLog(), stored.history.latest()
    news = old.news_in(now.days, now.values, 0)
    changed = news.days[~np.isnan(news.values)]
    new = int(np.isin(changed, old.latest().days, invert=True).sum())
    published = np.unique(stored.history.published)
    _, frequency = settle_frequency(stored, request.source.frequency or stored.said.frequency)
    calendar = calendar_for(frequency, stored.days)
    last = calendar.label(calendar.containing(int(now.days[-1]))) if now.days.size else None
    name = request.source.rename.get(name, name)
    withdrawn = news.days.size - changed.size
    return [name, request.label, last, new, changed.size - new, published.size, withdrawn]
