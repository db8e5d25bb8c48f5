"""The labels and units that users give their series."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from pmbvar.core import checks

# By argument, "labels" or "units", and then by series. A unit is that of a level and of a change.
Naming: TypeAlias = dict[str, dict[str, Any]]

_LOG100 = ("100 \N{MULTIPLICATION SIGN} log", "percent")
_KNOWN = {
    "100 x log": _LOG100,
    "100 * log": _LOG100,
    _LOG100[0]: _LOG100,
    "log100": _LOG100,
    "log": ("log", "change in the log"),
    "percent": ("percent", "percentage points"),
    "per cent": ("per cent", "percentage points"),
    "%": ("%", "percentage points"),
    "percent of gdp": ("percent of GDP", "percentage points of GDP"),
    "% of gdp": ("% of GDP", "percentage points of GDP"),
    "percentage points": ("percentage points", "percentage points"),
    "basis points": ("basis points", "basis points"),
}


def unit_pair(unit: str) -> tuple[str, str]:
    """Return the unit of a level and that of a change in it, which is empty if it is not known."""
    return _KNOWN.get(unit.strip().lower(), (unit, ""))


def checked(labels: Any, units: Any, series: Sequence[str]) -> Naming:
    """Return those of `labels` and `units` that were given, in types that JSON holds."""
    naming: Naming = {}
    for argument, given in (("labels", labels), ("units", units)):
        if given is None:
            continue
        if not isinstance(given, Mapping | pd.Series):
            raise TypeError(
                f"{argument} must be a dict of text by series, as in {{{series[0]!r}: '...'}}, "
                f"not {given!r}."
            )
        if entries := {str(name): _entry(argument, name, x) for name, x in given.items()}:
            checks.positions(argument, list(entries), series)
            naming[argument] = entries
    return naming


def _entry(argument: str, name: object, value: object) -> str | list[str]:
    if isinstance(value, str):
        return list(unit_pair(value)) if argument == "units" else value
    pair = list(value) if argument == "units" and isinstance(value, tuple | list) else []
    if len(pair) == 2 and all(isinstance(x, str) for x in pair):
        return pair
    other = ", or a pair of texts for a level and a change" * (argument == "units")
    raise TypeError(f"{argument}[{name!r}] must be text{other}, not {value!r}.")
