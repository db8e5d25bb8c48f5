"""The months, quarters or years that dates stand for, and the longer periods that hold them."""

from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data.dates import frequencies
from pmbvar.data.dates.spelling import DATED, label

UNITS = {1: "M", 3: "Q", 12: "Y"}
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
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


def of_calendar(stamps: pd.DatetimeIndex, step: int) -> Array:
    """Mark the timestamps that open, close or halve a calendar period of `step` months.

    Agencies date a period by any of these, so each stands for the period that holds it.
    """
    place = (stamps.month - 1) % step
    opens, closes = (place == 0) & (stamps.day < 15), place == step - 1
    return np.asarray(opens | closes | ((step == 3) & (place == 1) & (abs(stamps.day - 15) < 3)))


def last_months(index: pd.Index, within: str | None = None) -> tuple[int, pd.PeriodIndex] | None:
    """Return the months in a row and the month in which each ends, if rows are whole months.

    Timestamps that are not `of_calendar` open or close a fiscal period, as their frequency says. So
    do others, if only then do they lie `within` longer periods of that name. Numbers such as 2008
    or 2008.75 are years and their parts.
    """
    if index.dtype.kind in "iuf":
        return _of_numbers(index.to_numpy())
    if not (step := frequencies.months(getattr(index, "freq", None))):
        return None
    if isinstance(index, pd.PeriodIndex):
        return step, index.asfreq("M", "end")
    stamps = index.tz_localize(None)
    months = stamps.to_period("M")
    fiscal = months + (step - 1) * type(index.freq).__name__.endswith("Begin")
    nested = within and ((fiscal - (step - 1)).asfreq(within) == fiscal.asfreq(within)).all()
    if step in (3, 12) and of_calendar(stamps, step).all() and not nested:
        return step, months.asfreq(UNITS[step]).asfreq("M", "end")
    return step, fiscal


def _of_numbers(years: Array) -> tuple[int, pd.PeriodIndex] | None:
    steps = np.diff(years)
    if not len(years) or years.min() < 1000 or years.max() >= 3000 or (steps <= 0).any():
        return None
    count = round(1 / steps.min()) if len(steps) else 1
    if count not in (1, 4, 12) or np.abs(years * count - (years * count).round()).max() >= 0.1:
        return None
    ordinals = ((years * count).round().astype(int) + 1) * (12 // count) - 1 - 1970 * 12
    return 12 // count, pd.PeriodIndex.from_ordinals(ordinals, freq="M")


def months_in_row(index: pd.Index) -> int | None:
    """Return how many months each date stands for, if it is a whole number of them."""
    if index.dtype.kind not in "iuf":
        return frequencies.months(getattr(index, "freq", None))
    return None if (found := last_months(index)) is None else found[0]


def as_periods(index: pd.Index) -> pd.PeriodIndex | None:
    """Return the months, quarters or years that `index` stands for, or None if it is not such."""
    if (found := last_months(index)) is None or found[0] not in UNITS:
        return None
    step, ends = found
    if isinstance(index, pd.PeriodIndex) and index.freq.n == 1:
        return index
    month = 12 if step == 3 and ends[0].month % 3 == 0 else ends[0].month
    return ends if step == 1 else ends.asfreq(f"{UNITS[step]}-{MONTHS[month - 1]}")


def per_year(index: pd.Index, stated: int | None) -> int:
    """Return the dates in a year, which must be `stated` unless they are counted in months."""
    months = months_in_row(index)
    if months and 12 % months == 0:
        if stated is not None and index.dtype.kind in "iuf":  # the numbers may be no years at all
            return stated
        if stated not in (None, 12 // months):
            raise ValueError(
                f"periods_per_year is {stated}, but a year has {12 // months} of these dates. "
                f"Leave it out."
            )
        return 12 // months
    if stated is None:
        raise ValueError(
            f"Dates such as {label(index[0])} do not say how many make a year. Pass "
            f"periods_per_year=, such as 4 for quarters or 52 for weeks."
        )
    return checks.integer("periods_per_year", stated, 1)


def whole_periods(index: pd.Index, freq: str) -> tuple[pd.PeriodIndex, Array]:
    """Return the periods that `index` covers in full, and the row at which each starts.

    A further row marks the end of the last. A week belongs to the period in which it ends.
    """
    monthly = last_months(index, freq)
    if monthly is None and getattr(index, "freq", None) is None:
        raise ValueError(
            f"Rows labelled like {label(index[0])} cannot be sorted into periods. Give the data "
            f"dates, as with {DATED}."
        )
    # One more date at either end shows whether the outer periods are complete.
    if monthly is not None:
        step, ends = monthly
        last = pd.period_range(ends[0] - step, periods=step * (len(index) + 2))[::step]
        first = last - (step - 1)
    elif isinstance(index, pd.PeriodIndex):
        first = last = pd.period_range(index[0] - 1, periods=len(index) + 2).asfreq("D", "end")
    else:
        clock = index.tz_localize(None)
        stamps = clock.insert(0, clock[0] - index.freq).append(clock[-1:] + index.freq)
        first = last = stamps.to_period("D")
    owner = last.asfreq("D", "end").asfreq(freq)
    if (first.asfreq("D", "start").asfreq(freq) != owner).any() or (np.diff(owner.asi8) > 1).any():
        raise ValueError(
            f"Dates such as {label(index[0])} do not each lie within one period of {freq}. "
            f"Choose longer periods that end where these do, or give the data a PeriodIndex."
        )
    edges = np.flatnonzero(np.diff(owner.asi8))
    return owner[edges[:-1] + 1], edges
