"""Compilation by Numba. It is slow to import, so import kernels only where they are called."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep that on disk. It releases the GIL."""
    try:
        return numba.njit(function, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # there is no folder that the cache may be written to
        return numba.njit(function, nogil=True, error_model="numpy")
