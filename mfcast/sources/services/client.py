"""The HTTP client of all services: its proxies, certificates, limits, retries and secrets."""

import ipaddress
import logging
import os
import re
import ssl
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from pathlib import Path
from time import sleep
from typing import Any
from urllib.parse import unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import truststore

from mfcast.errors import MfcastError
from mfcast.sources.cells.grid import check_limit, tidy
from mfcast.sources.settings import DataSettings
from mfcast.version import __version__

# Each may be replaced by the environment variable MFCAST_<NAME>_URL.
ADDRESSES = {
    "fred": "https://api.stlouisfed.org/fred",
    "fred_csv": "https://fred.stlouisfed.org/graph",
    "ecb": "https://data-api.ecb.europa.eu/service",
    "eurostat": "https://ec.europa.eu/eurostat/api/dissemination/sdmx/2.1",
    "oecd": "https://sdmx.oecd.org/public/rest",
    "imf": "https://api.imf.org/external/sdmx/2.1",
    "bis": "https://stats.bis.org/api/v1",
    "dbnomics": "https://api.db.nomics.world/v22",
}
_PACE = 0.6  # seconds between requests to one host; FRED allows two a second
_LONGEST_WAIT = 120  # seconds
_WORTH_RETRYING = {408, 423, 429, 500, 502, 503, 504}
_BRIEF_TRIES = 3
_FRAMING = ("Content-Length", "Transfer-Encoding")
_TIMEOUTS_PER_DOWNLOAD = 5  # ends a reply that trickles in for ever
_VALUE_IN_QUERY = re.compile(r"([?&;][\w.%-]+=)[^&\s\"'<>]+")
_LOGIN = re.compile(r"(?<=://)[^/\s@]+@")
_SHORTEST_SECRET = 6  # characters
_LATER = "try again later; nothing in the store was changed."
_PROXY_FIX = "check HTTPS_PROXY, which may need a login: http://USER:PASSWORD@HOST:PORT."
_CERTIFICATE_FILES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")


class ServiceError(MfcastError):
    """A service that is out of reach, or that answers with something other than data."""


@dataclass(frozen=True)
class Reply:
    status: int
    content: bytes
    headers: httpx.Headers
    url: str = field(repr=False)

    def words(self) -> str:
        """The start of the text, without markup or anything secret from the address."""
        text, parts = self.content[:4000].decode(errors="replace"), urlsplit(self.url)
        values = [pair.rpartition("=")[2] for pair in parts.query.split("&")]
        for secret in (parts.password or "", *parts.path.rstrip("/").split("/")[:-1], *values):
            if len(secret) >= _SHORTEST_SECRET:
                text = text.replace(secret, "***").replace(unquote(secret), "***")
        return tidy(re.sub(r"<[^<>]*>", " ", _without_secrets(text)))[:160] or "nothing"

    def unexpected(self, wanted: str) -> ServiceError:
        status = "" if self.status == 200 else f" with status {self.status}"
        cause = f"{_host(self.url)} answered{status}, but not with {wanted}: `{self.words()}`."
        return ServiceError(cause, fix=f"check the name, or {_LATER}")

    @property
    def asked_wait(self) -> float:
        """The seconds in a Retry-After header, which holds either those or a date."""
        if (text := self.headers.get("Retry-After", "")).isdecimal():
            return float(text)
        try:
            return max(0, mktime_tz(parts) - time.time()) if (parts := parsedate_tz(text)) else 0
        except (OverflowError, ValueError):
            return 0


@dataclass(frozen=True)
class Setback:
    """Why a request is to be tried again. `is_brief` ones get three tries, and short waits."""

    trouble: str
    is_brief: bool = False
    is_host_down: bool = False


CUT_SHORT = Setback("sends a reply that is cut short", is_brief=True)


def address(service: str) -> str:
    return (os.environ.get(f"MFCAST_{service.upper()}_URL") or ADDRESSES[service]).rstrip("/")


def api_key() -> str:
    return os.environ.get("FRED_API_KEY", "").strip()


def _host(url: str) -> str:
    return urlsplit(url).netloc.rpartition("@")[2]


def _without_secrets(text: str) -> str:
    text = _LOGIN.sub("***@", text.replace(api_key(), "***") if api_key() else text)
    return _VALUE_IN_QUERY.sub(r"\1***", text)


def _hide_key(record: logging.LogRecord) -> bool:
    record.msg, record.args = _without_secrets(record.getMessage()), ()
    return True


# httpx logs every address, and httpcore the headers, which may repeat it.
for _name in ("httpx", "httpcore.http11", "httpcore.http2"):
    logging.getLogger(_name).addFilter(_hide_key)


class Client(httpx.Client):
    """With `accept_shorter`, a download that seems cut short is taken to be whole."""

    def __init__(self, data: DataSettings, accept_shorter: bool = False) -> None:
        super().__init__(
            timeout=httpx.Timeout(data.timeout, connect=min(data.timeout, 15)),
            follow_redirects=True,
            headers={"User-Agent": f"mfcast/{__version__}"},
            transport=_Routes(),
        )
        self._data, self._accept_shorter = data, accept_shorter
        self._last_request: dict[str, float] = {}
        self._given_up: dict[str, str] = {}
        self._files: dict[str, Reply] = {}

    def refuse_as_short(self, name: str, sign: str) -> None:
        if not self._accept_shorter:
            fix = f"{_LATER} If it is whole, run `mfcast fetch --accept-shorter`."
            raise ServiceError(f"the download of {name} may be cut short: {sign}.", fix=fix)

    def fetch_file(self, url: str) -> Reply:
        """Fetch a file once, however many sources read it."""
        sizes: list[int] = []

        def unless_repeated(reply: Reply) -> Setback | None:
            sizes.append(len(reply.content))
            return None if sizes[-2] == sizes[-1] == max(sizes) else CUT_SHORT

        if url not in self._files:
            reply = self.fetch(url)
            if reply.status == 200 and not any(name in reply.headers for name in _FRAMING):
                # Nothing shows whether such a reply is whole, except that it comes twice alike.
                sizes.append(len(reply.content))
                reply = self.fetch(url, unless_repeated)
            self._files[url] = reply
        return self._files[url]

    def fetch(
        self, url: str, check: Callable[[Reply], Setback | None] = lambda _: None, **options: Any
    ) -> Reply:
        """Fetch a URL, retrying temporary failures and replies in which `check` finds one.

        Any other reply, even a 404, is returned. `options` are httpx's `params` and `headers`.
        """
        if (host := _host(url)) in self._given_up:
            raise ServiceError(self._given_up[host], fix=_LATER)
        tries = brief_tries = 0
        while True:
            tries += 1
            sleep(max(0, self._last_request.get(host, -_PACE) + _PACE - time.monotonic()))
            try:
                reply = self._download(url, options)
                if (setback := _refusal(reply) or check(reply)) is None:
                    return reply
                asked_wait, fix = reply.asked_wait, _LATER
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                setback, asked_wait = self._setback_of(error, host), 0
                fix = f"check the address, or {_LATER}"
            finally:
                self._last_request[host] = time.monotonic()
            brief_tries += setback.is_brief
            wait = asked_wait or (0.5 * tries if setback.is_brief else 2.0**tries)
            if tries > self._data.retries or brief_tries == _BRIEF_TRIES or wait > _LONGEST_WAIT:
                cause = (
                    f"{host} {setback.trouble}, after {tries} {'tries' if tries > 1 else 'try'}."
                )
                if setback.is_host_down:
                    self._given_up[host] = cause
                raise ServiceError(cause, fix=fix)
            sleep(wait)

    def _download(self, url: str, options: Mapping[str, Any]) -> Reply:
        deadline = time.monotonic() + _TIMEOUTS_PER_DOWNLOAD * self._data.timeout
        with self.stream("GET", url, **options) as response:
            content = bytearray()
            for chunk in response.iter_bytes():
                content += chunk
                check_limit(len(content), "bytes", _host(url))
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("too slow", request=response.request)
        return Reply(response.status_code, bytes(content), response.headers, url)

    def _setback_of(self, error: Exception, host: str) -> Setback:
        _check_local_fault(error, host)
        if isinstance(error, httpx.TooManyRedirects):
            raise ServiceError(f"{host} redirects in a loop.", fix="check the address.") from None
        # A host that this one redirects to may be the one that is down.
        is_down = isinstance(error, httpx.ConnectError | httpx.TimeoutException) and (
            error.request.url.netloc.decode() == host.lower()
        )
        reason = _without_secrets(tidy(str(error))) or type(error).__name__
        trouble = f"cannot be reached ({reason})"
        if isinstance(error, httpx.ReadTimeout):
            trouble = f"did not answer within {self._data.timeout:g} s (`data.timeout`)"
        return Setback(trouble, is_brief=True, is_host_down=is_down)


def _refusal(reply: Reply) -> Setback | None:
    if reply.status == 407:
        raise ServiceError("the proxy asks for a login (status 407).", fix=_PROXY_FIX)
    if reply.status not in _WORTH_RETRYING:
        return None
    trouble = "refuses so many requests" if reply.status == 429 else "fails"
    # A status of 500 may be one series' fault.
    return Setback(f"{trouble} (status {reply.status})", is_host_down=reply.status != 500)


def trusted_certificates() -> ssl.SSLContext:
    """The system's root certificates, the public ones, and any that the environment names."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.load_verify_locations(certifi.where())  # a bare container has no others
    for variable in filter(os.environ.get, _CERTIFICATE_FILES):
        path = Path(os.environ[variable])
        try:
            if path.is_dir():
                context.load_verify_locations(capath=path)
            elif b"-----BEGIN" in (content := path.read_bytes()):
                context.load_verify_locations(path)
            else:
                context.load_verify_locations(cadata=content)
        except (OSError, ValueError) as error:
            is_unreadable = isinstance(error, OSError) and not isinstance(error, ssl.SSLError)
            trouble = "cannot be read" if is_unreadable else "holds no certificate"
            fix = "name the file of your institution's root certificate, as PEM or DER."
            raise ServiceError(f"{variable} names {path}, which {trouble}.", fix=fix) from None
    return context


def _proxy_for(url: httpx.URL) -> str | None:
    """The proxy that the environment or the system sets for an address."""
    proxies = getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or proxy_bypass(url.netloc.decode()):
        return None
    for exception in proxies.get("no", "").split(","):
        with suppress(ValueError):  # not a range of addresses
            if ipaddress.ip_address(url.host) in ipaddress.ip_network(exception.strip(), False):
                return None
    return proxy if "://" in proxy else f"http://{proxy}"


class _Routes(httpx.BaseTransport):
    """Sends each request directly or through its proxy. httpx's own rule refuses IPv6 ranges."""

    def __init__(self) -> None:
        self._transports: dict[tuple[str | None, bool], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        route = proxy, is_secure = _proxy_for(request.url), request.url.scheme == "https"
        if route not in self._transports:
            verify = (
                trusted_certificates() if is_secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
            try:
                self._transports[route] = httpx.HTTPTransport(verify=verify, proxy=proxy)
            except (ValueError, ImportError, httpx.InvalidURL):
                raise ServiceError("the proxy's address cannot be used.", fix=_PROXY_FIX) from None
        return self._transports[route].handle_request(request)

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()


def _check_local_fault(error: Exception, host: str) -> None:
    """Raise for a fault of certificate or proxy, which trying again cannot cure."""
    if not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.ProxyError):
        return
    if "certificate" in str(error).lower():
        reason = str(error).rpartition("failed: ")[2].partition(" (_ssl")[0]
        raise ServiceError(
            f"the certificate that was shown for {host} is not trusted ({reason}).",
            fix="if your institution inspects connections, install its root certificate on this "
            "system, or name its file in SSL_CERT_FILE.",
        ) from None
    if proxy := _proxy_for(error.request.url):
        if not isinstance(error, httpx.ProxyError):
            trouble, fix = "cannot be reached", _PROXY_FIX
        elif str(error).startswith("407"):
            trouble, fix = "asks for a login (status 407)", _PROXY_FIX
        elif str(error).startswith("5"):
            return
        else:
            trouble = f"refuses to connect to {host} ({error})"
            fix = "ask its administrators to allow that host."
        name = httpx.URL(proxy).netloc.decode()
        raise ServiceError(f"the proxy {name} {trouble}.", fix=fix) from None
