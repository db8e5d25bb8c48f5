"""Compilation by Numba. It is slow to import, so import kernels only where they are called.

A kernel that Python calls takes numbers, arrays and tuples of them, and returns numbers or nothing.
To take a Generator or to return an array, Numba runs Python code and ignores its errors, and a
Ctrl-C that arrives then crashes the process.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from pmbvar.core.runtime import interrupts

Function = TypeVar("Function", bound=Callable[..., Any])


class _OptionalCache(FunctionCache):
    """A cache that only saves time: what cannot be read is compiled, and need not be written."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a damaged pickle can raise anything
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            self._forget()  # the index is written first, and may name the code of an older version

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self.cache_path, f"{self._impl.filename_base}.nbi").unlink()


def compiled(function: Function) -> Function:
    """Compile `function` at its first call, and keep that on disk. It releases the GIL."""
    kernel: Any = numba.njit(function, nogil=True, error_model="numpy")
    if kernel is not function:  # as it is under NUMBA_DISABLE_JIT
        # LLVM calls back into Python, and there Ctrl-C would be lost and leave the code unusable.
        kernel.compile = interrupts.deferred()(kernel.compile)
        with suppress(RuntimeError, OSError):  # there is no folder that may be written to
            kernel._cache = _OptionalCache(function)
    return kernel
