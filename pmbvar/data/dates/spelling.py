"""Dates as text: reading them, and writing them for people."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

from pmbvar.data.dates import grammar

UNDATED = "If the rows are consecutive as they stand, pass data.reset_index(drop=True)."
DATED = "data.set_axis(pd.period_range('1959Q1', periods=len(data), freq='Q'))"


def period(text: str, like: Any = None) -> pd.Period | None:
    """Return the year, quarter, month or day that `text` names, if it can name only one.

    If `like` is a frequency of fiscal quarters or years, a quarter or a year is one of those.
    """
    text = text.strip()
    found = {} if re.search(r"\d:\d\d", text) else grammar.readings(text)
    usual = "decimal" if len(text) == 4 else "months" if re.match(r"\d{4}-\d\d?$", text) else ""
    date = found.get(grammar.CERTAIN) or found.get(usual)
    if date is None and len(found) == 1 and re.fullmatch(r"\d\d?\D\d\d?\D\d{4}", text):
        (date,) = found.values()  # such as 31/12/2008
    if date is None or date.year < 100 or (usual == "decimal" and not text.isdecimal()):
        return None
    own = "" if like is None else pd.Period(ordinal=0, freq=like).freqstr.lstrip("0123456789")
    freq = own if own[:2] == f"{date.unit}-" else date.unit
    if date.unit in "YQ":
        return pd.Period(f"{date.year}" + f"Q{date.month // 3 + 1}" * (date.unit == "Q"), freq)
    return pd.Period(year=date.year, month=date.month, day=date.day, freq=freq)


def is_date(text: str) -> bool:
    """Tell whether `text` can only be a date, as a bare number cannot."""
    if re.fullmatch(r"\d{4}-\d\d([-T ].*)?", text := text.strip()):
        return True
    return not text.isdecimal() and period(text) is not None


def parsed(index: pd.Index, like: Any = None) -> pd.Index:
    """Turn dates held as text or as objects into periods or timestamps. See `period` for `like`."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index
    index = pd.Index(list(index))
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.dtype.kind in "iuf":
        return index
    text = [str(entry).strip() for entry in index]
    if not text:
        return pd.PeriodIndex([], freq="Y")
    first = period(text[0], like)
    with suppress(ValueError):
        if first is None or first.freqstr == "D":
            return pd.to_datetime(text, format="ISO8601")
    named = [period(entry, like) for entry in text]
    if first is not None and all(x is not None and x.freq == first.freq for x in named):
        periods = pd.PeriodIndex(named)
        return periods.to_timestamp() if first.freqstr == "D" else periods
    raise ValueError(
        f"The index, which starts with {text[0]!r}, does not hold dates written like 1959Q1, "
        f"1959-01 or 1959-01-31 throughout. Convert it to a PeriodIndex. {UNDATED}"
    )


def label(date: object) -> str:
    """Write one date for people."""
    return str(date).removesuffix(" 00:00:00")
