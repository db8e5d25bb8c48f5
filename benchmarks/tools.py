"""Data, clocks and fresh processes."""

import io
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar
from unittest import mock

import numpy as np
import pandas as pd

T = TypeVar("T")


def simulated(n: int, rows: int = 240) -> pd.DataFrame:
    """Return a persistent, stable VAR(1), with the timestamps that both libraries take."""
    rng = np.random.default_rng(0)
    A = 0.9 * np.eye(n) + rng.uniform(-0.1, 0.1, (n, n)) / n
    values = rng.standard_normal((rows, n))
    for t in range(1, rows):
        values[t] += A @ values[t - 1]
    dates = pd.date_range("1900", periods=rows, freq="MS")
    return pd.DataFrame(values, dates, [f"y{i}" for i in range(n)])


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """Return the result of `work`, and the seconds it took."""
    began = time.perf_counter()
    result = work()
    return result, time.perf_counter() - began


def median_ms(work: Callable[[], object], repeats: int = 5) -> float:
    """Return the median time of `work`, after one call to warm up."""
    return 1e3 * float(np.median([timed(work)[1] for _ in range(repeats + 1)][1:]))


def peak_mb() -> float:
    """Return the most memory that this process has held."""
    if sys.platform == "linux":  # there getrusage would count the parent's peak too
        with open("/proc/self/status") as status:
            return next(int(x.split()[1]) for x in status if x.startswith("VmHWM")) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def apart(
    function: Callable[..., T], *arguments: Any, release: Path | None = None, **environment: str
) -> T:
    """Call `function` in a new process, so that nothing is imported, cached or allocated.

    That process takes pmbvar from the folder `release`, if there is one.
    """
    context, path = multiprocessing.get_context("spawn"), [str(release)] * bool(release) + sys.path
    with (
        mock.patch.dict(os.environ, environment),
        mock.patch.object(sys, "path", path),
        ProcessPoolExecutor(1, context) as pool,
    ):
        return pool.submit(function, *arguments).result()


@contextmanager
def checked_out(commit: str | None) -> Iterator[Path | None]:
    """Yield a folder with the package as it was at `commit`, if one is given."""
    if commit is None:
        yield None
        return
    command, root = ["git", "archive", "--format=zip", commit, "pmbvar"], Path(__file__).parents[1]
    archive = subprocess.run(command, cwd=root, stdout=subprocess.PIPE, check=True).stdout
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield Path(folder)
