"""The HTTP client of all services: rate limits, retries, size limits, and hiding the API key."""

import logging
import os
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass
from time import sleep
from urllib.parse import urlsplit

import httpx

from mfcast.errors import MfcastError
from mfcast.sources.cells.grid import tidy
from mfcast.sources.cells.limits import check_limit
from mfcast.version import __version__

# Each may be replaced by the environment variable MFCAST_<NAME>_URL.
ADDRESSES = {
    "fred": "https://api.stlouisfed.org/fred",
    "fred_csv": "https://fred.stlouisfed.org/graph",
    "ecb": "https://data-api.ecb.europa.eu/service",
    "eurostat": "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1",
    "oecd": "https://sdmx.oecd.org/public/rest",
    "dbnomics": "https://api.db.nomics.world/v22",
}
_PACE = 0.6  # seconds between requests to one host; FRED allows two a second
_LONGEST_WAIT = 120  # seconds
_WORTH_RETRYING = {408, 423, 429, 500, 502, 503, 504}
_TRIES_WITHOUT_ANSWER = 3
_TIMEOUTS_PER_DOWNLOAD = 5  # ends a reply that trickles in for ever
_KEY_IN_QUERY = re.compile(r"(api_key=)[^&\s\"']+")
_LATER = "try again later; nothing in the store was changed."


class ServiceError(MfcastError):
    """A service that is out of reach, or that answers with something other than data."""


@dataclass(frozen=True)
class Reply:
    status: int
    content: bytes
    host: str

    def unexpected(self, wanted: str) -> ServiceError:
        text = without_secrets(self.content[:4000].decode(errors="replace"))
        words = tidy(re.sub(r"<[^<>]*>", " ", text))[:160] or "nothing"
        status = "" if self.status == 200 else f" with status {self.status}"
        cause = f"{self.host} answered{status}, but not with {wanted}: `{words}`."
        return ServiceError(cause, fix=f"check the name, or {_LATER}")


def address(service: str) -> str:
    return (os.environ.get(f"MFCAST_{service.upper()}_URL") or ADDRESSES[service]).rstrip("/")


def without_secrets(text: str) -> str:
    key = os.environ.get("FRED_API_KEY", "").strip()
    return _KEY_IN_QUERY.sub(r"\1***", text.replace(key, "***") if key else text)


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = without_secrets(record.getMessage()), ()
    return True


# httpx logs every address, and httpcore the headers, which may repeat it.
for _name in ("httpx", "httpcore.http11", "httpcore.http2"):
    logging.getLogger(_name).addFilter(_hide_key)


class Client:
    def __init__(self, timeout: float, retries: int) -> None:
        self._timeout, self._retries = timeout, retries
        self._last_request: dict[str, float] = {}
        self._given_up: dict[str, str] = {}
        try:
            self._http = httpx.Client(
                timeout=httpx.Timeout(timeout, connect=min(timeout, 15)),
                follow_redirects=True,
                headers={"User-Agent": f"mfcast/{__version__}"},
            )
        except (OSError, ValueError, ImportError, httpx.InvalidURL) as error:
            cause = f"cannot set up connections ({type(error).__name__})."
            fix = "check HTTPS_PROXY, ALL_PROXY and SSL_CERT_FILE in the environment."
            raise ServiceError(cause, fix=fix) from None

    def close(self) -> None:
        self._http.close()

    def get(self, url: str, query: Mapping[str, str | int] | None = None) -> Reply:
        """Fetch a URL, retrying temporary failures. Any other reply, even a 404, is returned."""
        host = urlsplit(url).netloc.rpartition("@")[2]
        if host in self._given_up:
            raise ServiceError(self._given_up[host], fix=_LATER)
        tries = silences = 0
        while True:
            tries += 1
            sleep(max(0, self._last_request.get(host, -_PACE) + _PACE - time.monotonic()))
            try:
                status, content, asked_wait = self._download(url, query, host)
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                silences += 1
                trouble, wait, is_down = self._describe(error), 0.5 * tries, True
            else:
                if status not in _WORTH_RETRYING:
                    return Reply(status, content, host)
                trouble = "refuses so many requests" if status == 429 else "fails"
                trouble, wait = f"{trouble} (status {status})", asked_wait or 2.0**tries
                is_down = status != 500  # that may be one series' fault
            finally:
                self._last_request[host] = time.monotonic()
            if tries > self._retries or silences == _TRIES_WITHOUT_ANSWER or wait > _LONGEST_WAIT:
                cause = f"{host} {trouble}, after {tries} {'try' if tries == 1 else 'tries'}."
                if is_down:
                    self._given_up[host] = cause
                raise ServiceError(
                    cause, fix=f"check the address, or {_LATER}" if silences else _LATER
                )
            sleep(wait)

    def _download(
        self, url: str, query: Mapping[str, str | int] | None, host: str
    ) -> tuple[int, bytes, int]:
        deadline = time.monotonic() + _TIMEOUTS_PER_DOWNLOAD * self._timeout
        with self._http.stream("GET", url, params=query) as response:
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                check_limit(len(content), "bytes", host)
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow")
            wait = response.headers.get("Retry-After", "")
            return response.status_code, bytes(content), int(wait) if wait.isdecimal() else 0

    def _describe(self, error: Exception) -> str:
        if isinstance(error, httpx.ReadTimeout):
            return f"did not answer within {self._timeout:g} s (`data.timeout`)"
        return f"cannot be reached ({without_secrets(tidy(str(error))) or type(error).__name__})"
