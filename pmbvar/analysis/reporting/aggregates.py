"""Forecasts and data by quarter or by year."""

from typing import Any, overload

import pandas as pd
import xarray as xr

from pmbvar.analysis.reporting.conversion import convert
from pmbvar.analysis.reporting.measures import MEAN
from pmbvar.data.dates import periods


@overload
def aggregate(
    x: xr.DataArray, freq: str, *, history: Any = ..., units: Any = ..., how: Any = ...
) -> xr.DataArray: ...
@overload
def aggregate(
    x: Any, freq: str, *, history: Any = ..., units: Any = ..., how: Any = ...
) -> Any: ...
def aggregate(
    x: Any, freq: str, *, history: Any = None, units: Any = None, how: Any = MEAN
) -> xr.DataArray | pd.DataFrame | pd.Series:
    r"""Average or sum over longer periods, draw by draw. Each series keeps its units.

    Only whole periods are returned, so one that the forecast ends in the middle of is left out. A
    series in logs is averaged as a level, so over a period of :math:`m` dates it becomes

    .. math:: \log \left( \frac{1}{m} \sum_{t=1}^{m} e^{y_t} \right).

    A series in the VAR's `aggregated=` follows its own rule, so that the result is what will be
    published, and it starts with the first period that has not been. That is the nowcast. Its own
    periods are then combined by `how`, by default under that same rule.

    Parameters
    ----------
    x : the result of `forecast` or `imputed`, or a table or VAR
        Not a summary, since quantiles cannot be averaged.
    freq : str
        "M", "Q" or "Y" for calendar periods, or such as "Y-SEP" for years that end in September.
    history : VAR, table or draws, optional
        The data before `x`, which complete a period that is partly observed. If a value that is
        needed is missing, pass the draws, so that each path is joined to its own imputed value.
    units : {"log100", "log", "level", "rate"}, or a dict of them by series
        100 x log, natural logs, plain levels or rates, in any of the words that `VAR` takes. By
        default as the VAR declares them, which this may not contradict. The last two, and any
        series that a dict leaves out, are averaged as they stand.
    how : {"mean", "sum", "last", "geometric"}, or a dict of them by series
        Of the levels. "geometric" is the mean of the logs. A dict's default is "mean".

    Returns
    -------
    DataArray like `x` with periods for `time`, or a DataFrame for a table

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> years = bv.aggregate(bv.forecast(draws, 5), "Y", history=draws)
    >>> [str(year) for year in years["time"].values]
    ['2009', '2010']
    """
    return convert(x, history, units, how, freq=periods.frequency(freq))
