"""Compiled kernels on disk: never out of date, and never a reason for a run to fail."""

import hashlib
import logging
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_IMPORT = re.compile(rb"^from mfcast\.kernels\.(\w+) import", re.MULTILINE)


@cache
def _source_digest(path: Path) -> bytes:
    """Of a module and of the kernel modules that it imports, whose code is compiled into it."""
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
        except Exception:  # a damaged pickle can raise anything
            _warn(f"the compiled solvers in {self.cache_path} were damaged, and are being rebuilt.")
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
