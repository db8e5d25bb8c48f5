"""Data of several frequencies on the command line: the files, and the rules of `--aggregated`."""

import argparse
from typing import Any

import pandas as pd

import pmbvar as bv
from pmbvar.core import checks
from pmbvar.data import aggregation, mixing


def read(arguments: argparse.Namespace, options: dict[str, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Return all the files' series in one table, and the names of those of a lower frequency."""
    if "freq" in options:
        raise ValueError("--freq picks one frequency from one file. Leave it out with several.")
    paths = [arguments.file, *arguments.more_files]
    if twice := checks.repeated(list(map(str, paths))):
        raise ValueError(f"The file {checks.listing(twice)} is given twice. Give it once.")
    return mixing.join({str(path): bv.read_data(path, **options) for path in paths})


def rules(pairs: dict[str, Any], frame: pd.DataFrame, slower: list[str]) -> dict[str, Any]:
    """Return the VAR's `aggregated`, which must cover the `slower` series in `frame`."""
    if pairs:
        checks.positions("--aggregated", list(pairs), list(frame.columns))
    if lacking := [name for name in slower if name in frame and name not in pairs]:
        raise ValueError(
            f"{checks.listing(lacking)} has a lower frequency than the other series. Say how its "
            f"values relate to the shorter periods, as in --aggregated {lacking[0]}=mean. The "
            f"rules are {checks.listing(aggregation.RULES)}."
        )
    return pairs
