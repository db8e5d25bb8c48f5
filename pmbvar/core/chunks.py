"""Work on many draws in cache-sized chunks, spread over threads.

The chunks depend on the size of the problem alone and each has its own random stream, so a
seed gives the same draws whatever the number of threads.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from pmbvar.core import blas

_NUMBERS_PER_CHUNK = 2**17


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
    step = max(1, _NUMBERS_PER_CHUNK // max(1, numbers_each))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


@blas.single_thread()
def _run(work: Callable[..., None], *arguments: list) -> None:
    threads = min(thread_count(), len(arguments[0]))
    if threads <= 1:
        list(map(work, *arguments))
        return
    pool = ThreadPoolExecutor(threads)
    try:
        list(pool.map(work, *arguments))
    finally:
        pool.shutdown(cancel_futures=True)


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
