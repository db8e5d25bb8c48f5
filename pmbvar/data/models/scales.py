"""Known volatility, and periods that are left out of the likelihood."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pmbvar.core import checks
from pmbvar.core.checks import Array
from pmbvar.core.runtime import foreign
from pmbvar.data.dates import calendar, matching
from pmbvar.data.tables import any_table


def error_scales(index: pd.Index, lags: int, volatility: Any, exclude: Any) -> Array:
    """Return the scale of the errors at each date after the initial rows: infinite if left out."""
    scales = np.ones(len(index))
    if volatility is not None:
        named = np.zeros(len(index), dtype=bool)
        for date, value in _by_date(volatility, index).items():
            rows = calendar.rows(index, date, "volatility")
            if named[rows].any():
                twice = calendar.label(index[rows[named[rows]][0]])
                raise ValueError(f"volatility gives {twice} more than one scale. Give it one.")
            name = f"volatility at {calendar.label(checks.scalar(date))}"
            scales[rows], named[rows] = checks.number(name, value, above=0), True
    if isinstance(exclude, tuple) and len(exclude) == 2:
        raise TypeError(
            f"exclude={exclude!r} could be two dates or a range. Write a list for the two, or "
            f"slice{exclude!r} for the range."
        )
    if exclude is not None:
        for dates in _listed(exclude):
            scales[calendar.rows(index, dates, "exclude")] = np.inf
    if np.isinf(scales[lags:]).all():
        raise ValueError("exclude leaves no observations. Name fewer dates.")
    return scales[lags:]


def _by_date(volatility: Any, index: pd.Index) -> pd.Series | Mapping[Any, Any]:
    """Return the scales of a dict, or of a table with dates and one column."""
    if isinstance(volatility, Mapping) and all(map(any_table.is_single, volatility.values())):
        return volatility
    table = (
        None if any_table.is_single(volatility) else any_table.read(volatility, "volatility", "s")
    )
    if table is None or not table.indexed or table.frame.shape[1] != 1:
        raise TypeError(
            "volatility must be a dict or Series by date, as in {'2020Q2': 10}, or a table with "
            "dates and one column of scales."
        )
    dates = table.frame.index
    if len(dates) and any_table.is_numbered(dates) and len(dates) != len(index):
        raise ValueError(
            f"volatility has {len(dates)} rows and no dates, and the data have {len(index)}. Name "
            f"the date of each scale, as in {{{calendar.label(index[-1])!r}: 10}}."
        )
    matching.require_frequency(dates, index, "volatility")
    if getattr(dates, "tz", None) is not None and isinstance(index, pd.DatetimeIndex):
        matching.require_zone(dates, index, "volatility")
    return table.frame.iloc[:, 0]


def _listed(exclude: Any) -> Iterable[Any]:
    """Return the dates and slices that `exclude` names."""
    exclude = foreign.to_pandas(checks.scalar(exclude))
    if isinstance(exclude, xr.DataArray) and exclude.ndim == 1:
        return exclude.variable.to_index()
    if isinstance(exclude, pd.DataFrame):
        if exclude.shape[1] != 1:
            raise ValueError(
                f"exclude has the columns {checks.listing(exclude.columns)}. Pass only the one "
                f"with the dates to leave out."
            )
        return exclude.iloc[:, 0]
    return exclude if isinstance(exclude, Iterable) and not isinstance(exclude, str) else [exclude]
