"""Reading files, against pandas, in seconds of CPU."""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pmbvar as bv


def _table(rows: int, series: int, first: str = "1990") -> pd.DataFrame:
    values = 100 + np.random.default_rng(0).standard_normal((rows, series)).cumsum(axis=0)
    days = pd.date_range(first, periods=rows, name="date")
    return pd.DataFrame(values, days, [f"y{i}" for i in range(series)])


def _cpu_seconds(read: Callable[[Path], object], paths: list[Path]) -> float:
    """Return the least time over the files after the first, which warms up."""
    times = []
    for path in paths:
        began = time.process_time()
        read(path)
        times.append(time.process_time() - began)
    return min(times[1:])


def measure(repeats: int = 3) -> dict[str, pd.DataFrame]:
    """Return the time to read each kind of file. Each has new dates, so that none is cached."""
    csv = partial(pd.read_csv, index_col=0, parse_dates=True)
    german = {"sep": ";", "decimal": ","}
    cases = {
        "CSV, 8,000 by 120, all digits": (".csv", (8000, 120), 15, {}, csv),
        "CSV, 8,000 by 120, 4 decimals": (".csv", (8000, 120), 4, {}, csv),
        "The same with decimal commas": (".csv", (8000, 120), 4, german, partial(csv, **german)),
        "Workbook, 2,000 by 60 (1.4 MB)": (".xlsx", (2000, 60), 15, {}, pd.read_excel),
    }
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        for k, (name, (suffix, shape, digits, options, peer)) in enumerate(cases.items()):
            paths = [Path(folder, f"{i}{suffix}") for i in range(repeats + 1)]
            for i, path in enumerate(paths):
                table = _table(*shape, str(1700 + 25 * (k * len(paths) + i) % 500)).round(digits)
                (table.to_csv if suffix == ".csv" else table.to_excel)(path, **options)
            ours, theirs = _cpu_seconds(bv.read_data, paths), _cpu_seconds(peer, paths)
            rows[name] = {"pmbvar, s": ours, "pandas, s": theirs, "ratio": ours / theirs}
    return {"reading files": pd.DataFrame(rows).T}
