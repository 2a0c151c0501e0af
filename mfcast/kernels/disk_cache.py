"""How the machine code of kernels is kept on disk.

The disk cache is never out of date, and never a reason for a run to fail. It overrides private
methods of Numba, which is why pyproject.toml gives Numba an upper bound.
"""

import hashlib
import logging
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from mfcast\.kernels\.(\w+) import", re.MULTILINE)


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

    def __init__(self, function: Any, allocates: bool) -> None:
        super().__init__(function)
        self._allocates = allocates

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        source = Path(self._py_func.__code__.co_filename)
        return *super()._index_key(sig, codegen), _source_digest(source)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Numba would first import all that it can compile, which machine code does not need.
            if self._allocates:  # Numba compiles its allocator in every process, which takes 20 MB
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
