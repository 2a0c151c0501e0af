"""Refusing at once a problem that cannot fit in memory."""

import os

from mfcast.errors import FitError


def require_memory(needed: float, problem: str, fix: str) -> None:
    """Raise FitError unless `needed` bytes are to be had. `problem` says what needs them."""
    if needed > (available := _machine_memory()):
        raise FitError(
            f"{problem} and need about {needed / 1e9:,.0f} GB, but this machine has "
            f"{available / 1e9:.0f} GB; {fix}"
        )


def _machine_memory() -> float:
    try:
        import resource

        installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
        allowed = resource.getrlimit(resource.RLIMIT_AS)[0]
    except (ImportError, AttributeError, ValueError):  # Windows does not say
        return 16e9
    return installed if allowed == resource.RLIM_INFINITY else min(installed, allowed)
