"""How every kernel is compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import njit
from numba.core import event

from mfcast.kernels.disk_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nogil": True,
    # A call between kernels reaches one copy of the callee when freshly compiled and another when
    # loaded from disk, and the two may round differently. Without calls, every run agrees.
    "forceinline": True,
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}


class _SayOnce(event.Listener):  # type: ignore[misc]
    """Tells the user, once, that a first run pauses because kernels are being compiled."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and str(started.data["dispatcher"].__module__).startswith("mfcast."):
            self.said = True
            logging.getLogger("mfcast").info("Compiling the solvers; later runs skip this step.")

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _SayOnce())


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk where a folder is writable."""
    return _kept_on_disk(njit(**_OPTIONS)(function))


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates no arrays, and so compiles faster and counts no references."""
    return _kept_on_disk(njit(_nrt=False, no_cfunc_wrapper=True, **_OPTIONS)(function))


def _kept_on_disk(compiled: Any) -> Any:
    with suppress(RuntimeError):  # the package and the home folder are both read-only
        compiled._cache = KernelCache(compiled.py_func)
    return compiled


def step(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates no arrays.

    That spares the code that unpacks Python's arguments, which is slow to compile, and the
    counting of references to arrays, which is slow to run.
    """
    return njit(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, to avoid reference counting in an inner loop."""
    return njit(inline="always", **_OPTIONS)(function)
