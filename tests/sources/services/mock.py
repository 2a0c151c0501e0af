"""FRED, the ECB, Eurostat, the OECD and DBnomics on loopback, as their documents describe them."""

import json
import threading
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit

KEY = "0123456789abcdefghijklmnopqrstuv"
FOREVER = "9999-12-31"


class Services(ThreadingHTTPServer):
    """`fred` holds rows of (date, day published, value); a value of None ends the one before.

    `bodies` holds anything else by path, and each of `troubles` answers one request first.
    """

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.fred, self.bodies, self.troubles, self.requests = {}, {}, [], []
        self.not_in_alfred = set()
        self.most_vintages, self.page_size = 2000, 100_000
        self.closing = threading.Event()

    def answer(self, path, query):
        if path.startswith("/fred/"):
            return self._fred(path, query)
        if path == "/fred_csv/fredgraph.csv" and query["id"] in self.fred:
            latest = {day: value for day, _, value in sorted(self.fred[query["id"]])}
            rows = [f"{day},{value}\n" for day, value in latest.items() if value is not None]
            return 200, f"observation_date,{query['id']}\n{''.join(rows)}"
        formats = {"ecb": "csvdata", "eurostat": "SDMX-CSV", "oecd": "csvfile", "bis": "csv"}
        if query.get("format") != formats.get(path.split("/")[1]):
            return 200, "<?xml version='1.0'?><GenericData/>"
        path += "?history" * (query.get("includeHistory") == "true")
        return (200, self.bodies[path]) if path in self.bodies else (404, "NoRecordsFound")

    def _fred(self, path, query):
        def refusal(message):
            return 400, json.dumps({"error_code": 400, "error_message": f"Bad Request. {message}"})

        if query.get("api_key") != KEY:
            return refusal("The value for variable api_key is not registered.")
        if query["series_id"] not in self.fred:
            return refusal("The series does not exist.")
        rows, today = self.fred[query["series_id"]], date.today().isoformat()
        is_dates = path.endswith("vintagedates")
        if query["series_id"] in self.not_in_alfred and (is_dates or "realtime_start" in query):
            return refusal("The series does not exist in ALFRED but may exist in FRED.")
        start, end = query.get("realtime_start", today), query.get("realtime_end", today)
        vintages = sorted({published for _, published, _ in rows})
        if today < end < FOREVER:
            return refusal("Variable realtime_end can not be after today's date.")
        if not is_dates and sum(start <= day <= end for day in vintages) > self.most_vintages:
            return refusal("This exceeds the maximum number of vintage dates allowed (2000).")
        items = vintages if is_dates else list(_clipped(sorted(rows), start, end))
        offset = int(query["offset"])
        page = items[offset : offset + min(int(query["limit"]), self.page_size)]
        key = "vintage_dates" if is_dates else "observations"
        return 200, json.dumps({"count": len(items), key: page}) if query["file_type"] else ""


def _clipped(rows, start, end):
    for (day, published, value), after in zip(rows, [*rows[1:], [None]], strict=True):
        until = FOREVER
        if after[0] == day:
            until = (date.fromisoformat(after[1]) - timedelta(days=1)).isoformat()
        if value is not None and published <= end and until >= start:
            span = {"realtime_start": max(published, start), "realtime_end": min(until, end)}
            yield {**span, "date": day, "value": str(value)}


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        self.server.accepted = self.headers["Accept"]
        address = urlsplit(self.path)
        trouble = self.server.troubles.pop(0) if self.server.troubles else None
        if trouble == "stall":
            self.server.closing.wait(5)
        if trouble in ("stall", "hang up"):
            return
        status, body = self.server.answer(unquote(address.path), dict(parse_qsl(address.query)))
        headers = {}
        if isinstance(trouble, int):
            status, body = trouble, f"<html><h1>Error</h1> at {self.path}</html>"
        elif isinstance(trouble, tuple):
            status, body, headers = trouble
        body = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if trouble == "cut short" else body)

    def log_message(self, *_):
        pass
