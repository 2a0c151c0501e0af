"""How every kernel is compiled, and how its machine code is kept on disk.

The disk cache is never out of date, and never a reason for a run to fail. It overrides private
methods of Numba, which is why pyproject.toml gives Numba an upper bound.
"""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from llvmlite.binding import set_option
from numba import njit
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from mfcast\.kernels\.(\w+) import", re.MULTILINE)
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
# With this on, LLVM vectorises a short loop only if its arrays lie far enough apart in memory. The
# two ways round differently, so a result would depend on where its arrays happened to be put.
set_option("mfcast", "-enable-epilogue-vectorization=false")


@cache
def _source_digest(path: Path) -> bytes:
    """Hash a module, and the kernel modules whose code is compiled into it."""
    text = path.read_bytes()
    imported = (path.with_name(f"{name.decode()}.py") for name in _IMPORT.findall(text))
    return hashlib.blake2b(text + b"".join(map(_source_digest, imported))).digest()


@cache
def _warn(text: str) -> None:
    logging.getLogger("mfcast").warning("warning: %s", text)


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, which by itself notices only edits to a kernel's own file."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        source = Path(self._py_func.__code__.co_filename)
        return *super()._index_key(sig, codegen), _source_digest(source)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first import all that it can compile, which machine code does not need.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        except Exception as error:  # a damaged pickle can raise anything
            if not isinstance(error, ImportError | AttributeError):  # or else an older release's
                _warn(
                    f"the compiled solvers in {self.cache_path} were damaged, "
                    "and are being rebuilt."
                )
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _warn(
                f"cannot keep the compiled solvers in {self.cache_path} "
                f"({getattr(error, 'strerror', error)}), so every run compiles them again; "
                "free some space there, or set NUMBA_CACHE_DIR to another folder."
            )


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
