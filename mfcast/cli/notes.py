"""The library's notes, for commands that make no forecasts and so show no progress bar."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from mfcast.cli.messages import progress_bar


@contextmanager
def notes(quiet: bool) -> Iterator[None]:
    with progress_bar(quiet=True):
        logging.getLogger("mfcast").setLevel(logging.WARNING if quiet else logging.INFO)
        yield
