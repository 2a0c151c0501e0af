"""DBnomics, which mirrors many providers and keeps no vintages."""

import json
from urllib.parse import quote

import numpy as np

from mfcast.errors import DataError, listing
from mfcast.sources.cells.grid import tidy
from mfcast.sources.observations import Observations
from mfcast.sources.services.client import Client, address
from mfcast.sources.services.download import Request
from mfcast.sources.tables.headers import STATUS


def fetch_dbnomics(client: Client, request: Request, vintages: bool) -> Observations:
    url = f"{address('dbnomics')}/series/{quote(request.identifier, safe='/:@+,')}"
    reply = client.fetch(url, params={"observations": 1, "metadata": 0})
    try:
        found = json.loads(reply.content)["series"] if reply.status != 404 else {"docs": []}
        documents = found["docs"]
    except (ValueError, KeyError, TypeError):
        raise reply.unexpected("the series as JSON") from None
    if not documents:
        raise DataError("DBnomics has no such series.", fix="check its code.")
    if found["num_found"] > 1:
        codes = listing(tidy(document["series_code"]) for document in documents)
        cause = f"this code matches {found['num_found']:,} series: {codes}."
        raise DataError(cause, fix="list each series that you want.")
    own, title = documents[0], tidy(documents[0].get("series_name") or "")
    series = request.series(own["period"], map(str, own["value"]), title)
    attributes = dict(own.get("observations_attributes") or ())
    statuses = (np.array(attributes.get(name.upper()), object) for name in STATUS)
    # A status that all the values share is given once.
    return series.obeying([np.broadcast_to(given, series.days.shape) for given in statuses])
