"""How much a source may hold. Every limit is far above real use."""

from mfcast.errors import DataError

MOST = {
    "bytes": 1_000_000_000,  # of a file or a download, and again once unpacked
    "cells": 100_000_000,
    "series": 100_000,
    "files": 10_000,  # in an archive, or matched by a pattern
}


def check_limit(count: int, what: str, file: str) -> None:
    if count > MOST[what]:
        raise DataError(
            f"this holds over {MOST[what]:,} {what}, the most that mfcast reads.",
            fix="split it, or remove what you do not need.",
            file=file,
        )
