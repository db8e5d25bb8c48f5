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
        for date, value in volatility.items():
            name = f"volatility at {calendar.label(date)}"
            scales[calendar.rows(index, date, "volatility")] = checks.number(name, value, above=0)
    elif volatility is not None:
        raise TypeError("volatility must be a dict or Series by date, as in {'2020Q2': 10}.")
    if exclude is not None:
        several = isinstance(exclude, Iterable) and not isinstance(exclude, str)
        for dates in exclude if several else [exclude]:
            scales[calendar.rows(index, dates, "exclude")] = np.inf
    if np.isinf(scales[lags:]).all():
        raise ValueError("exclude leaves no observations. Name fewer dates.")
    return scales[lags:]
