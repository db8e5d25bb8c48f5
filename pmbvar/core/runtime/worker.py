"""One helper process, from both ends of its pipes.

It is a fresh interpreter on every system, and never imports the caller's script, as
multiprocessing's spawn would. So it serves notebooks, and scripts with no `__main__` guard.

A user's own classes and functions are never sent to it. It would see them as they are on disk and
not as they are in memory, and whatever they do on the side would be lost.
"""

import io
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import IO, Any, Self

import numpy as np

import pmbvar
from pmbvar.core.checks import Array
from pmbvar.core.runtime import blas

_SHARED = {"pmbvar", "numpy", "scipy", "pandas", "xarray", "pyarrow", "dateutil", "pytz"}
_SHARED |= sys.stdlib_module_names
# Before anything can print, the results get a channel of their own.
_PROGRAM = """
import os, pickle, sys
channel = os.fdopen(os.dup(1), "wb")
os.dup2(2, 1)
sys.path[:] = pickle.load(sys.stdin.buffer)
from pmbvar.core.runtime.worker import serve
serve(sys.stdin.buffer, channel)
"""
_ONE_THREAD = ("PMBVAR_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# How many replies may wait to be read.
_WAITING = 16


class _Packer(pickle.Pickler):
    def reducer_override(self, x: Any) -> Any:
        if isinstance(x, type | FunctionType) and str(x.__module__).split(".")[0] not in _SHARED:
            raise pickle.PicklingError
        if type(x) is np.ndarray and x.dtype.kind == "f" and not x.flags.forc:
            return _laid_out, (x.copy(), x.strides)
        return NotImplemented


def _laid_out(values: Array, strides: tuple[int, ...]) -> Array:
    """Give an array the layout in memory that it had, on which a product's last digits depend."""
    reach = (np.array(values.shape) - 1) * strides
    memory = bytearray(int(np.abs(reach).sum()) + values.itemsize)
    array: Array = np.ndarray(values.shape, values.dtype, memory, -reach[reach < 0].sum(), strides)
    array[...] = values
    return array


def packed(job: object) -> bytes:
    """Return `job` as a helper takes it, or nothing if it must stay in this process."""
    try:
        _Packer(contents := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(job)
    except (pickle.PicklingError, TypeError, AttributeError):
        return b""
    return contents.getvalue()


def _send(channel: IO[bytes], message: object) -> None:
    channel.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    channel.flush()


def _versions() -> tuple[str, str]:
    return pmbvar.__version__, np.__version__


class Worker:
    """The caller's end. Its methods raise if the process has ended."""

    def __init__(self) -> None:
        if not Path(sys.executable or "").name.lower().startswith("python"):
            raise OSError("Python runs inside another program")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | dict.fromkeys(_ONE_THREAD, "1"),
            # Ctrl-C is for the caller alone, which then ends its helpers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._replies, self._met = self._process.stdin, self._process.stdout, False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.kill()
        for pipe in (self._orders, self._replies):
            with suppress(OSError):
                pipe.close()

    @property
    def ended(self) -> bool:
        return self._process.poll() is not None

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def prepare(self, job: bytes) -> None:
        """Hand over a packed job, and wait until its tasks can start at once."""
        if not self._met:
            _send(self._orders, list(map(os.fspath, sys.path)))
            if self._reply() != _versions():
                raise OSError("pmbvar or NumPy has been replaced since Python started")
            self._met = True
        for _ in self._ask(job):
            pass  # a warning or an error will come again in a task, if it belongs to one

    def run(self, number: int) -> Iterator[tuple[str, Any]]:
        """Yield a task's "result"s, its "warning"s and any "error", and then "done"."""
        return self._ask(number)

    def _ask(self, order: bytes | int) -> Iterator[tuple[str, Any]]:
        _send(self._orders, order)
        while (reply := self._reply())[0] != "done":
            yield reply
        yield reply

    def _reply(self) -> Any:
        try:
            return pickle.load(self._replies)
        except EOFError:
            raise OSError(f"it ended with code {self._process.wait()}") from None


def serve(orders: IO[bytes], replies: IO[bytes]) -> None:
    """The helper's end. It stops when the caller has gone, at its next read or write."""
    outbox: queue.Queue[bytes] = queue.Queue(_WAITING)

    def write() -> None:
        """Wait at the pipe in the tasks' stead, since the caller has a task of its own."""
        with suppress(OSError):
            while True:
                replies.write(outbox.get())
                replies.flush()
        os._exit(0)

    def send(*message: object) -> None:
        outbox.put(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def forward(message: Warning | str, category: type[Warning], *where: Any, **how: Any) -> None:
        send("warning", (str(message), category))

    threading.Thread(target=write, daemon=True).start()
    send(*_versions())
    while True:
        if isinstance(order := pickle.load(orders), bytes):
            job = pickle.loads(order)
        with warnings.catch_warnings(action="default"), blas.single_thread():
            warnings.showwarning = forward
            try:
                if isinstance(order, bytes):
                    job.warm_up()
                else:
                    for result in job(order):
                        send("result", result)
            except Exception as error:
                send("error", error)
        send("done", None)
