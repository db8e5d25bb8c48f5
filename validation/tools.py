"""What the studies share: their settings, their result, tables and worker processes."""

import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from matplotlib.figure import Figure

import pmbvar as bv

T = TypeVar("T")
THREE = bv.datasets.us_macro()[["gdp", "prices", "rate"]]


@dataclass(frozen=True)
class Settings:
    """`quick` runs each study at a token size; `data` holds the files that are not shipped."""

    quick: bool
    data: Path | None


@dataclass(frozen=True)
class Section:
    """A study's part of the page, whether it came out as it should, and its pictures by name."""

    text: str
    passed: bool
    figures: dict[str, Figure] = field(default_factory=dict)


def table(frame: pd.DataFrame) -> str:
    """Write a table in Markdown, with three significant digits."""

    def cell(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "**no**"
        if isinstance(value, float):
            return (
                "" if pd.isna(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
            )
        return str(value)

    rows = [list(frame.columns), ["---"] * frame.shape[1], *frame.astype(object).values.tolist()]
    return "\n".join(f"| {' | '.join(map(cell, row))} |" for row in rows)


def in_parallel(work: Callable[..., T], tasks: Iterable[tuple]) -> list[T]:
    """Run `work(*task)` for each task, with one process on each core."""
    os.environ.update(PMBVAR_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        return list(pool.map(work, *zip(*tasks, strict=True)))
