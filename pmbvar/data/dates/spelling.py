"""Dates as text: reading them, and writing them for people."""

import re

import pandas as pd

UNDATED = "If the rows are consecutive as they stand, pass data.reset_index(drop=True)."
_PERIOD_TEXT = {r"\d{4}": "Y", r"\d{4}-?[Qq][1-4]": "Q", r"\d{4}-\d\d": "M"}


def parsed(index: pd.Index) -> pd.Index:
    """Turn dates held as text or as objects into periods or timestamps."""
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex):
        return index
    index = pd.Index(list(index))
    if isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.dtype.kind in "iuf":
        return index
    text = [str(entry).strip() for entry in index]
    try:
        for pattern, freq in _PERIOD_TEXT.items():
            if all(re.fullmatch(pattern, entry) for entry in text):
                return pd.PeriodIndex(text, freq=freq)
        return pd.to_datetime(text, format="ISO8601")
    except ValueError:
        raise ValueError(
            f"The index, which starts with {text[0]!r}, does not hold dates written like 1959Q1, "
            f"1959-01 or 1959-01-31 throughout. Convert it to a PeriodIndex. {UNDATED}"
        ) from None


def label(date: object) -> str:
    """Write one date for people."""
    return str(date).removesuffix(" 00:00:00")
