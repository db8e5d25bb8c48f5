"""Frequencies and time zones, written so that JSON can hold them and read back exactly."""

import datetime as dt
import importlib
import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from dateutil import relativedelta, tz
from pandas.tseries.frequencies import to_offset

_ZONE_MAKERS = {"pytz": "timezone", "zoneinfo": "ZoneInfo"}


def is_pandas_own(freq: pd.DateOffset) -> bool:
    """Tell whether `freq` is one of pandas' offsets, and not a user's subclass."""
    return getattr(pd.offsets, type(freq).__name__, None) is type(freq)


def describe_offset(freq: pd.DateOffset) -> dict[str, Any] | None:
    """Return the settings of a frequency that its name does not give, such as its holidays."""
    settings = dict(freq.kwds)
    days = settings.pop("calendar", None)
    if days is not None:
        settings["weekmask"] = "".join(str(int(day)) for day in days.weekmask)
        with suppress(AttributeError):  # keep the user's spelling, which pandas compares
            if (np.busdaycalendar(freq.weekmask).weekmask == days.weekmask).all():
                settings["weekmask"] = freq.weekmask
        settings["holidays"] = days.holidays.astype(str).tolist()
    else:
        with suppress(ValueError):
            if to_offset(freq.freqstr) == freq:
                return None
    return {
        "name": type(freq).__name__,
        "n": int(freq.n),
        "normalize": bool(freq.normalize),
        "settings": {name: _written(value) for name, value in settings.items()},
    }


def restore_offset(description: Mapping[str, Any]) -> pd.DateOffset:
    """Rebuild the frequency that `describe_offset` wrote down."""
    form = getattr(pd.offsets, description["name"])
    settings = {name: _read(value) for name, value in description["settings"].items()}
    return form(description["n"], normalize=description["normalize"], **settings)


def _written(value: Any) -> Any:
    if isinstance(value, tuple | list | np.ndarray):
        return [_written(entry) for entry in value]
    if isinstance(value, dt.timedelta):
        return {"seconds": value.total_seconds()}
    if isinstance(value, relativedelta.weekday):
        return {"weekday": value.weekday, "n": value.n}
    if isinstance(value, dt.time):
        return value.strftime("%H:%M")
    return value.item() if isinstance(value, np.generic) else value


def _read(value: Any) -> Any:
    if isinstance(value, dict):
        return dt.timedelta(**value) if "seconds" in value else relativedelta.weekday(**value)
    return value


def zone_name(zone: dt.tzinfo) -> str:
    """Return the name by which pandas finds `zone` again."""
    if isinstance(zone, tz.tzlocal):
        return "tzlocal()"
    if isinstance(zone, tz.tzfile):
        path = zone._filename  # dateutil keeps the name nowhere else
        path = os.path.realpath(path) if os.path.isabs(path) and "zoneinfo" not in path else path
        name = path.replace(os.sep, "/").rpartition("zoneinfo/")[2]
        if tz.gettz(name) is not None:
            return f"dateutil/{name}"
    elif name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    elif (offset := zone.utcoffset(None)) is not None and not offset.total_seconds() % 60:
        return str(dt.timezone(offset))
    raise ValueError(
        f"The dates' time zone, {zone!r}, has no name by which to store it. Convert them to a "
        f"named one, as with data.tz_convert('America/New_York')."
    )


def zone_library(zone: dt.tzinfo | None) -> str:
    """Return the library that `zone` comes from. They disagree: pytz ends summer time in 2037."""
    return type(zone).__module__.partition(".")[0]


def restore_zone(name: str, library: str | None) -> dt.tzinfo | str:
    """Return the zone from its own library where that is installed, and otherwise its name."""
    if library in _ZONE_MAKERS:
        with suppress(ImportError, KeyError):
            return getattr(importlib.import_module(library), _ZONE_MAKERS[library])(name)
    return name


def months(freq: pd.DateOffset | None) -> int | None:
    """Return the months in one step, or None if `freq` is not counted in months."""
    for word, count in (("Year", 12), ("Quarter", 3), ("Month", 1)):
        name = type(freq).__name__
        if freq is not None and name.endswith((f"{word}Begin", f"{word}End")):
            return None if name.startswith("Semi") else count * freq.n
    return None


def working_unit(freq: pd.DateOffset | None) -> pd.Timedelta | None:
    """Return the day or hour that each date stands for, if `freq` skips closed days or hours."""
    if isinstance(freq, pd.offsets.BusinessDay | pd.offsets.BusinessHour) and freq.n == 1:
        return pd.Timedelta(hours=24 if isinstance(freq, pd.offsets.BusinessDay) else 1)
    return None
