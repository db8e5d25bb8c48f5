"""The date at which a pandemic starts, which may lie before the data, among them or after them."""

from contextlib import suppress
from typing import Any

import pandas as pd

from pmbvar.data.dates import calendar

# How many periods before the data to look, in turn.
_REACHES = [2**power for power in range(4, 16)]


def start_row(index: pd.Index, date: Any, argument: str) -> int | None:
    """Return the row of one date: negative if it is before the data, and None if after them."""
    earlier, later = (_names_any(index, span) for span in (slice(None, date), slice(date, None)))
    if earlier and not later:
        return None
    if later and not earlier:
        for reach in _REACHES:
            with suppress(OverflowError, ValueError):  # pandas' timestamps go back only so far
                wider = _preceding(index, reach).append(index)
                if not _names_any(wider[:1], slice(date, None)):
                    break
        else:
            wider = index
        return _only_row(wider, date, argument) - (len(wider) - len(index))
    return _only_row(index, date, argument)


def dates_from(index: pd.Index, row: int, count: int) -> pd.Index:
    """Return `count` dates from a row of `index`, even if they reach beyond either of its ends."""
    if row >= 0:
        return calendar.shifted(index, row, count)
    return _preceding(index, -row).append(calendar.shifted(index, 0, count))[:count]


def _preceding(index: pd.Index, count: int) -> pd.Index:
    if isinstance(index, pd.DatetimeIndex):
        return pd.date_range(end=index[0], periods=count + 1, freq=index.freq, unit=index.unit)[:-1]
    return calendar.shifted(index, -count, count)


def _names_any(index: pd.Index, span: slice) -> bool:
    try:
        calendar.rows(index, span, "")
    except ValueError:
        return False
    return True


def _only_row(index: pd.Index, date: Any, argument: str) -> int:
    rows = calendar.rows(index, date, argument)
    if len(rows) > 1:
        first, last = (calendar.label(index[row]) for row in rows[[0, -1]])
        raise ValueError(
            f"{argument}={date!r} covers {len(rows)} dates of the data, {first} to {last}. Name "
            f"one of them."
        )
    return int(rows[0])
