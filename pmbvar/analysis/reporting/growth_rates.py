"""Growth rates, as statistical agencies publish them."""

from typing import Any, overload

import pandas as pd
import xarray as xr

from pmbvar.analysis.reporting.conversion import convert
from pmbvar.analysis.reporting.measures import MEAN
from pmbvar.core import checks
from pmbvar.data.dates import periods

KINDS = ("period", "annualized", "yoy", "annual_average")


@overload
def growth(
    x: xr.DataArray,
    history: Any = ...,
    *,
    units: Any = ...,
    kind: str = ...,
    compound: bool = ...,
    freq: str | None = ...,
    how: Any = ...,
    periods_per_year: int | None = ...,
) -> xr.DataArray: ...
@overload
def growth(
    x: Any,
    history: Any = ...,
    *,
    units: Any = ...,
    kind: str = ...,
    compound: bool = ...,
    freq: str | None = ...,
    how: Any = ...,
    periods_per_year: int | None = ...,
) -> Any: ...
def growth(
    x: Any,
    history: Any = None,
    *,
    units: Any = None,
    kind: str = "period",
    compound: bool = True,
    freq: str | None = None,
    how: Any = MEAN,
    periods_per_year: int | None = None,
) -> xr.DataArray | pd.DataFrame | pd.Series:
    r"""Turn levels or logs into growth rates in percent, draw by draw.

    With :math:`Y` the level and :math:`m` periods in a year, the kinds are

    .. math::

        \text{period:} \quad & 100 \, (Y_t / Y_{t-1} - 1) \\
        \text{annualized:} \quad & 100 \, ((Y_t / Y_{t-1})^m - 1) \\
        \text{yoy:} \quad & 100 \, (Y_t / Y_{t-m} - 1)

    and "annual_average", which is the percent change in the year's average of :math:`Y`, by year.

    Parameters
    ----------
    x : the result of `forecast` or `imputed`, or a table or VAR
        Not a summary, since quantiles cannot be differenced.
    history : VAR, table or draws, optional
        The data before `x`. If a value that is needed is missing, pass the draws, so that each
        path is joined to its own imputed value. Without it the first dates of `x` are lost.
    units : {"log100", "log", "level", "rate"}, or a dict of them by series
        100 x log, natural logs or plain levels, in any of the words that `VAR` takes. By default
        as the VAR declares them, which this may not contradict. A "rate" passes through and does
        not become a growth rate, and nor does a series that a dict leaves out.
    kind : {"period", "annualized", "yoy", "annual_average"}
    compound : bool
        False gives 100 times the change in logs, which is multiplied by m to annualise it.
    freq : str, optional
        First `aggregate` to these periods, such as "Q", or "Y-SEP" for fiscal years. This gives
        the nowcast of an aggregated series' growth.
    how : {"mean", "sum", "last", "geometric"}, or a dict of them by series
        The rule for that, as in `aggregate`. A series under a growth rule stays a log change.
    periods_per_year : int, optional
        m, for data whose dates are not months, quarters or years.

    Returns
    -------
    DataArray like `x`, whose coordinate `measure` says what each series is; a DataFrame for a table

    Examples
    --------
    >>> gdp = bv.datasets.us_macro()["gdp"]
    >>> bv.growth(gdp, units="log100", kind="annualized").iloc[-3:].round(1).tolist()
    [-6.4, -0.7, 2.8]
    """
    kind = checks.choice("kind", kind, KINDS)
    freq = None if freq is None else periods.frequency(freq)
    if kind == "annual_average":
        kind, freq = "period", freq or periods.frequency("Y")
        if not freq.startswith("Y"):
            raise ValueError(f"An annual average needs years, not freq={freq!r}. Change kind.")
        how = "mean" if how is MEAN else how  # whatever the rule of an aggregated series
    if freq is None and not (isinstance(how, str) and how == "mean"):
        raise ValueError("how says how to aggregate, so it needs freq, such as 'Q' or 'Y'.")
    if periods_per_year is not None:
        periods_per_year = checks.integer("periods_per_year", periods_per_year, 1)
    return convert(
        x,
        history,
        units,
        how,
        freq=freq,
        kind=kind,
        compound=checks.flag("compound", compound),
        periods_per_year=periods_per_year,
    )
