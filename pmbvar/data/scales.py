"""Known volatility, and periods that are left out of the likelihood."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.data import calendar


def error_scales(index: pd.Index, lags: int, volatility: Any, exclude: Any) -> Array:
    """Return the scale of the errors at each date after the initial rows: infinite if left out."""
    scales = np.ones(len(index))
    if isinstance(volatility, pd.Series | Mapping):
        named = np.zeros(len(index), dtype=bool)
        for date, value in volatility.items():
            rows = calendar.rows(index, date, "volatility")
            if named[rows].any():
                twice = calendar.label(index[rows[named[rows]][0]])
                raise ValueError(f"volatility gives {twice} more than one scale. Give it one.")
            name = f"volatility at {calendar.label(date)}"
            scales[rows], named[rows] = checks.number(name, value, above=0), True
    elif volatility is not None:
        raise TypeError("volatility must be a dict or Series by date, as in {'2020Q2': 10}.")
    if isinstance(exclude, tuple) and len(exclude) == 2:
        raise TypeError(
            f"exclude={exclude!r} could be two dates or a range. Write a list for the two, or "
            f"slice{exclude!r} for the range."
        )
    if exclude is not None:
        several = isinstance(exclude, Iterable) and not isinstance(exclude, str)
        for dates in exclude if several else [exclude]:
            scales[calendar.rows(index, dates, "exclude")] = np.inf
    if np.isinf(scales[lags:]).all():
        raise ValueError("exclude leaves no observations. Name fewer dates.")
    return scales[lags:]
