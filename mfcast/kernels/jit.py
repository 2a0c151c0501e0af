"""How every kernel is compiled. Numba is imported only when a kernel is first called.

So any module may import kernels at its top, and a run that calls none does not pay for Numba.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from typing import Any, TypeVar, cast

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
_BARE = {"_nrt": False, "no_cfunc_wrapper": True}
_LLVM_OPTIONS = (
    # With this on, LLVM vectorises a short loop only if its arrays lie far enough apart in memory.
    # The two ways round differently, so a result would depend on where its arrays were put.
    "-enable-epilogue-vectorization=false",
    # One vector at a pass, not four, so that what is left to scalar code stays short. The similar
    # -force-vector-interleave would not do: it still asks for arrays to lie four vectors apart.
    "-force-target-max-vector-interleave=1",
)


class _Deferred:
    """Stands in for Numba's dispatcher, to Python and to the kernels that call it."""

    def __init__(self, function: Any, is_kept: bool, **options: Any) -> None:
        self._function, self._is_kept, self._options = function, is_kept, options

    @cached_property
    def _dispatcher(self) -> Any:
        from numba import njit

        from mfcast.kernels.disk_cache import KernelCache

        _set_llvm_options()
        dispatcher = njit(**_OPTIONS, **self._options)(self._function)
        if self._is_kept:
            with suppress(RuntimeError):  # the package and the home folder are both read-only
                dispatcher._cache = KernelCache(self._function, "_nrt" not in self._options)
        return dispatcher

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._dispatcher(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dispatcher, name)


@cache
def _set_llvm_options() -> None:
    from llvmlite.binding import set_option

    for option in _LLVM_OPTIONS:
        set_option("mfcast", option)


def kernel(function: Function) -> Function:
    """Compile on first call, and keep the machine code on disk where a folder is writable."""
    return cast(Function, _Deferred(function, is_kept=True))


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates no arrays, and so compiles faster and counts no references."""
    return cast(Function, _Deferred(function, is_kept=True, **_BARE))


def step(function: Function) -> Function:
    """Compile a helper that only other kernels call, and that allocates no arrays.

    That spares the code that unpacks Python's arguments, which is slow to compile, and the
    counting of references to arrays, which is slow to run.
    """
    return cast(Function, _Deferred(function, is_kept=False, no_cpython_wrapper=True, **_BARE))


def inlined(function: Function) -> Function:
    """Compile a helper into its callers, to avoid reference counting in an inner loop."""
    return cast(Function, _Deferred(function, is_kept=False, inline="always"))
