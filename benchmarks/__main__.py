"""Run the benchmarks, and print the tables of docs/speed.md."""

import argparse
import platform
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_info

from benchmarks import (
    backtests,
    exact,
    gibbs,
    mixed,
    nuts,
    own_models,
    readers,
    samplers,
    scale,
    startup,
    volatility,
    weighted_signs,
)
from benchmarks.tools import checked_out
from pmbvar.core.runtime.chunks import thread_count

_PARTS = {
    "exact": exact,
    "scale": scale,
    "startup": startup,
    "nuts": nuts,
    "own_models": own_models,
    "readers": readers,
    "mixed": mixed,
}
_ON_DATA = {"gibbs": gibbs, "volatility": volatility, "weighted_signs": weighted_signs}
_COMPARED = {"samplers": samplers, "backtests": backtests}


def _figure(x: float) -> str:
    return "" if np.isnan(x) else f"{x:,.0f}" if x >= 100 else f"{round(x, 3):.3g}"


def _show(tables: dict[str, pd.DataFrame]) -> None:
    for title, table in tables.items():
        rows = [[table.index.name or "", *table.columns], ["---", *["--:"] * table.shape[1]]]
        rows += [[name, *map(_figure, row)] for name, row in table.iterrows()]
        print(f"\n## {title}\n", *(f"| {' | '.join(row)} |" for row in rows), sep="\n", flush=True)


def main() -> None:
    """Describe the machine, and run the parts that the command line names."""
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="*", choices=_PARTS | _ON_DATA | _COMPARED)
    parser.add_argument(
        "--data",
        type=Path,
        help="a folder with the research data, for Gibbs sampling, zeros and narratives",
    )
    parser.add_argument("--against", metavar="COMMIT", help="time its samplers and backtest too")
    arguments = parser.parse_args()
    possible = _PARTS | _ON_DATA | _COMPARED if arguments.data else _PARTS
    if lacking := [part for part in arguments.only or [] if part not in possible]:
        parser.error(f"{lacking[0]} needs --data")
    packages = ", ".join(f"{x} {version(x)}" for x in ("impulso", "numpy", "pymc", "nutpie"))
    blas = max(library["num_threads"] for library in threadpool_info())
    print(f"{platform.machine()}, Python {platform.python_version()}, {packages}")
    print(
        f"Threads: pmbvar {thread_count()}, each with one for BLAS; Impulso 1, with {blas} for BLAS"
    )
    with checked_out(arguments.against) as earlier:
        for part in arguments.only or possible:
            given = [arguments.data] * (part not in _PARTS) + [earlier] * (part in _COMPARED)
            _show(possible[part].measure(*given))


if __name__ == "__main__":
    main()
