"""How the steps of a long kernel are compiled."""

from numba import njit

from mfcast.kernels.jit import _OPTIONS, Function


def step(function: Function) -> Function:
    """Only for other kernels to call: code to unpack Python's arguments is slow to compile."""
    return njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
