import threading

import pytest

from mfcast.sources.services import client
from tests.sources.services.mock import KEY, Services


@pytest.fixture(autouse=True)
def services(monkeypatch, tmp_path):
    """Every address leads to the mock, and waits are recorded instead of waited."""
    server = Services()
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    for service in client.ADDRESSES:
        monkeypatch.setenv(f"MFCAST_{service.upper()}_URL", f"{server.url}/{service}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.setenv(name, "*")
    monkeypatch.setenv("FRED_API_KEY", KEY)
    server.waits = []
    monkeypatch.setattr(client, "sleep", server.waits.append)
    monkeypatch.chdir(tmp_path)
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()
