import pytest

from tests.sources.reading import load


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as the only source, with these keys."""

    def read(content, **keys):
        content = content.encode() if isinstance(content, str) else content
        (tmp_path / "data.csv").write_bytes(content)
        return load({"path": "data.csv", **keys}, folder=tmp_path)

    return read
