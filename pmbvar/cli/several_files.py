"""Data of several frequencies on the command line: the files, and the rules of `--aggregated`."""

import argparse
from typing import Any

import pandas as pd

import pmbvar as bv
from pmbvar.cli.output import say
from pmbvar.core import checks
from pmbvar.data.missing import aggregation
from pmbvar.data.tables import mixing


def read(
    arguments: argparse.Namespace, wanted: list[str], options: dict[str, Any]
) -> tuple[pd.DataFrame, list[str]]:
    """Return all the files' series in one table, and the names of those of a lower frequency."""
    if "freq" in options:
        raise ValueError("--freq picks one frequency from one file. Leave it out with several.")
    paths = [arguments.file, *arguments.more_files]
    if twice := checks.repeated(list(map(str, paths))):
        raise ValueError(f"The file {checks.listing(twice)} is given twice. Give it once.")
    frames, errors = {}, {}
    for path in map(str, paths):
        try:
            frames[path] = read_one(path, None, options)
        except ValueError as error:
            errors[path] = error
    for path, fault in errors.items():  # it may lie in a series that is not wanted
        rest = [name for name in wanted if not any(name in x for x in frames.values())]
        if len(errors) > 1 or not rest:
            raise fault
        frames[path] = read_one(path, rest, options)
    frame, slower = mixing.join({path: frames[path] for path in map(str, paths)})
    codes = [x.attrs.get("applied_codes", {}) for x in frames.values()]
    frame.attrs = {"applied_codes": {name: x for own in codes for name, x in own.items()}}
    return frame, slower


def read_one(path: Any, columns: list[str] | None, options: dict[str, Any]) -> pd.DataFrame:
    """Read a file, and say what became of its cells."""
    frame = bv.read_data(path, columns, **options)
    say(frame.attrs["account"])
    return frame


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
