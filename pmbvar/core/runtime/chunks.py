"""Work on many draws in cache-sized chunks, spread over threads.

The chunks depend on the size of the problem alone and each has its own random stream, so a
seed gives the same draws whatever the number of threads.
"""

import math
import os
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache

import numpy as np

from pmbvar.core.runtime import blas, interrupts, progress

_NUMBERS_PER_CHUNK = 2**17
# On Windows an endless wait does not notice Ctrl-C, so a wait lasts this many seconds at a time.
POLL = 0.1


def thread_count() -> int:
    """Return PMBVAR_NUM_THREADS, or else the number of cores that this process may use."""
    setting = os.environ.get("PMBVAR_NUM_THREADS")
    if not setting:
        usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else None
        return len(usable) if usable else os.cpu_count() or 1
    if not setting.isdecimal() or int(setting) < 1:
        raise ValueError(f"PMBVAR_NUM_THREADS must be a positive whole number, not {setting!r}.")
    return int(setting)


def _split(count: int, numbers_each: int) -> list[slice]:
    pieces = math.ceil(count * max(1, numbers_each) / _NUMBERS_PER_CHUNK)
    # An even number of equal pieces keeps two cores, the commonest case, equally busy.
    step = max(1, math.ceil(count / (pieces + pieces % 2 if pieces > 1 else 1)))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


@cache
def _helpers(count: int, process: int) -> ThreadPoolExecutor:
    """Return threads that outlive a call. A forked `process` has none of its parent's."""
    return ThreadPoolExecutor(count, "pmbvar")


@blas.single_thread()
def _run(work: Callable[..., None], *arguments: list) -> None:
    """Work through the tasks in this thread, with whatever help arrives in time.

    After an error or an interrupt in any thread the others stop, and none outlasts the call.
    """
    tasks, spare = deque(zip(*arguments, strict=True)), thread_count() - 1
    total, stop, helping = len(tasks), threading.Event(), []

    def drain() -> None:
        try:
            while not stop.is_set() and (task := _next(tasks)) is not None:
                work(*task)
                report(1 - len(tasks) / total)
        except interrupts.Stopped:
            if not stop.is_set():  # it is a call further out that has stopped
                raise
        except BaseException:
            stop.set()
            raise

    with progress.when_slow("Working through the draws") as report, interrupts.obeying(stop):
        try:
            for _ in range(min(spare, total - 1)):
                with interrupts.deferred():  # so that no helper starts unrecorded
                    helping.append(_helpers(spare, os.getpid()).submit(copy_context().run, drain))
            drain()
            started = [future for future in helping if not future.cancel()]
            while wait(started, POLL).not_done:
                pass
        except BaseException:
            stop.set()
            with interrupts.deferred():
                wait([future for future in helping if not future.cancel()])
            raise
    for future in started:
        future.result()


def _next(tasks: deque[tuple]) -> tuple | None:
    try:
        return tasks.popleft()
    except IndexError:
        return None


def for_chunks(work: Callable[[slice], None], count: int, numbers_each: int) -> None:
    """Call `work(chunk)` over `count` draws, each of which touches `numbers_each` floats."""
    _run(work, _split(count, numbers_each))


def for_random_chunks(
    work: Callable[[slice, np.random.Generator], None],
    count: int,
    numbers_each: int,
    rng: np.random.Generator,
    purpose: str,
) -> None:
    """As `for_chunks`, calling `work(chunk, stream)` with independent streams seeded by `rng`.

    They differ by `purpose`, since users give one seed to the draws and to what follows them.
    """
    chunks = _split(count, numbers_each)
    entropy = [*rng.integers(2**63, size=2).tolist(), *purpose.encode()]
    seeds = np.random.SeedSequence(entropy).spawn(len(chunks))
    _run(work, chunks, [np.random.Generator(np.random.SFC64(seed)) for seed in seeds])
