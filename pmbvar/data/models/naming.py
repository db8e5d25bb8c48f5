"""The labels and units that users give their series."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from pmbvar.core import checks

# By argument, "labels" or "units", and then by series. A unit is that of a level and of a change.
Naming: TypeAlias = dict[str, dict[str, Any]]

# What a series can be measured in. All else that is known of units follows from these four.
SCALES = ("log100", "log", "level", "rate")
LOG_FACTORS = {"log100": 100.0, "log": 1.0}

# Each word for a unit: its scale, and what plots call a level and a change.
_LOG100 = ("log100", "100 \N{MULTIPLICATION SIGN} log", "percent")
_KNOWN = {
    **dict.fromkeys(("log100", "100 x log", "100 * log", _LOG100[1]), _LOG100),
    "log": ("log", "log", "change in the log"),
    "level": ("level", "level", ""),
    "index": ("level", "index", ""),
    "rate": ("rate", "rate", ""),
    "percent": ("rate", "percent", "percentage points"),
    "per cent": ("rate", "per cent", "percentage points"),
    "%": ("rate", "%", "percentage points"),
    "percent of gdp": ("rate", "percent of GDP", "percentage points of GDP"),
    "% of gdp": ("rate", "% of GDP", "percentage points of GDP"),
    "percentage points": ("rate", "percentage points", "percentage points"),
    "basis points": ("rate", "basis points", "basis points"),
}


def unit_pair(unit: str) -> tuple[str, str]:
    """Return the unit of a level and that of a change in it, which is empty if it is not known."""
    return _KNOWN.get(unit.strip().lower(), ("", unit, ""))[1:]


def scale_of(unit: str) -> str | None:
    """Return the one of `SCALES` that a unit is a word for, if it is known."""
    return _KNOWN.get(unit.strip().lower(), (None,))[0]


def scales(units: Mapping[str, Sequence[str]]) -> dict[str, str]:
    """Return the scale of each series whose pair of `units` shows one."""
    return {name: x for name, pair in units.items() if (x := scale_of(pair[0]))}


def required_scale(argument: str, unit: Any) -> str:
    """Return the scale of a unit as `VAR` takes it: a word, or a pair that starts with one."""
    word = checks.scalar(unit[0] if isinstance(unit, tuple | list) and len(unit) == 2 else unit)
    return (isinstance(word, str) and scale_of(word)) or checks.choice(argument, word, SCALES)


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
