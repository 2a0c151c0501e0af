"""Reaching a host from inside an institution: through its proxy, trusting its certificates."""

import ipaddress
import os
import ssl
from contextlib import suppress
from pathlib import Path
from urllib.request import getproxies, proxy_bypass

import certifi
import httpx
import truststore

from mfcast.errors import MfcastError

_CERTIFICATE_FILES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
PROXY_FIX = "check HTTPS_PROXY, which may need a login: http://USER:PASSWORD@HOST:PORT."


class ServiceError(MfcastError):
    """A service that is out of reach, or that answers with something other than data."""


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


def proxy_for(url: httpx.URL) -> str | None:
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


class Routes(httpx.BaseTransport):
    """Sends each request directly or through its proxy. httpx's own rule refuses IPv6 ranges."""

    def __init__(self) -> None:
        self._transports: dict[tuple[str | None, bool], httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        route = proxy, is_secure = proxy_for(request.url), request.url.scheme == "https"
        if route not in self._transports:
            verify = (
                trusted_certificates() if is_secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
            )
            try:
                self._transports[route] = httpx.HTTPTransport(verify=verify, proxy=proxy)
            except (ValueError, ImportError, httpx.InvalidURL):
                raise ServiceError("the proxy's address cannot be used.", fix=PROXY_FIX) from None
        return self._transports[route].handle_request(request)

    def close(self) -> None:
        for transport in self._transports.values():
            transport.close()


def check_local_fault(error: Exception, host: str) -> None:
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
    if proxy := proxy_for(error.request.url):
        if not isinstance(error, httpx.ProxyError):
            trouble, fix = "cannot be reached", PROXY_FIX
        elif str(error).startswith("407"):
            trouble, fix = "asks for a login (status 407)", PROXY_FIX
        elif str(error).startswith("5"):
            return
        else:
            trouble = f"refuses to connect to {host} ({error})"
            fix = "ask its administrators to allow that host."
        name = httpx.URL(proxy).netloc.decode()
        raise ServiceError(f"the proxy {name} {trouble}.", fix=fix) from None
