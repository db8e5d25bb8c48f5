"""Longer periods in a regular calendar: which dates each one holds, and how many make a year."""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import calendar, frequencies

_NAMES = {"year": "Y", "annual": "Y", "quarter": "Q", "month": "M", "A": "Y"}
_NAMES |= {"YE": "Y", "QE": "Q", "ME": "M", "YS": "Y", "QS": "Q", "MS": "M"}


def frequency(freq: Any) -> str:
    """Return pandas' full name for the periods `freq`, such as Y-DEC for "Y"."""
    try:
        dtype = pd.PeriodDtype(_NAMES.get(freq, freq))
        if dtype.freq.n == 1:
            return pd.PeriodIndex([], dtype=dtype).freqstr
    except (AttributeError, TypeError, ValueError):
        pass
    raise ValueError(
        f"freq must name a period, such as 'M', 'Q', 'Y', or 'Y-SEP' for years that end in "
        f"September, not {freq!r}."
    )


def per_year(index: pd.Index, stated: int | None) -> int:
    """Return the dates in a year, which must be `stated` unless they are counted in months."""
    months = frequencies.months(getattr(index, "freq", None))
    if months and 12 % months == 0:
        if stated not in (None, 12 // months):
            raise ValueError(
                f"periods_per_year is {stated}, but a year has {12 // months} of these dates. "
                f"Leave it out."
            )
        return 12 // months
    if stated is None:
        raise ValueError(
            f"Dates such as {calendar.label(index[0])} do not say how many make a year. Pass "
            f"periods_per_year=, such as 4 for quarters or 52 for weeks."
        )
    return checks.integer("periods_per_year", stated, 1)


def whole_periods(index: pd.Index, freq: str) -> tuple[pd.PeriodIndex, Array]:
    """Return the periods that `index` covers in full, and the row at which each starts.

    A further row marks the end of the last. A week belongs to the period in which it ends.
    """
    if not isinstance(index, pd.PeriodIndex | pd.DatetimeIndex) or index.freq is None:
        raise ValueError(
            f"Rows labelled like {calendar.label(index[0])} cannot be sorted into periods. Give "
            f"the data dates, as with data.set_axis(pd.period_range('1959Q1', periods=len(data)))."
        )
    # One more date at either end shows whether the outer periods are complete.
    if isinstance(index, pd.PeriodIndex):
        wider = pd.period_range(index[0] - 1, periods=len(index) + 2)
        first, last = wider.asfreq("D", "start"), wider.asfreq("D", "end")
    else:
        clock = index.tz_localize(None)
        stamps = clock.insert(0, clock[0] - index.freq).insert(
            len(index) + 1, clock[-1] + index.freq
        )
        first = last = stamps.to_period("D")
        if count := frequencies.months(index.freq):
            month = stamps.to_period("M") - (count - 1) * type(index.freq).__name__.endswith("End")
            first, last = month.asfreq("D", "start"), (month + (count - 1)).asfreq("D", "end")
    owner = last.asfreq(freq)
    split = frequencies.months(index.freq) and (first.asfreq(freq) != owner).any()
    if split or (np.diff(owner.asi8) > 1).any():
        raise ValueError(
            f"Dates of frequency {index.freqstr} do not each lie within one period of {freq}. "
            f"Choose longer periods that end where these do, or give the data a PeriodIndex."
        )
    edges = np.flatnonzero(np.diff(owner.asi8))
    return owner[edges[:-1] + 1], edges
