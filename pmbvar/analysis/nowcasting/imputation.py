"""The data, with each draw's values in the gaps."""

import xarray as xr

from pmbvar.analysis.nowcasting import own_periods
from pmbvar.analysis.reporting import captions
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted


def imputed(draws: compat.Draws) -> xr.DataArray:
    r"""Return the data as (chain, draw, time, series), each draw with its own missing values.

    Each is a draw from

    .. math:: p(Y_\text{missing} \mid Y_\text{observed}, B, \Sigma).

    An aggregated series has its unobserved value at every date, such as monthly GDP.
    `summarize` and `plot_forecast` take the result.

    Examples
    --------
    >>> data = bv.datasets.us_macro()[["gdp", "prices", "rate"]].copy()
    >>> data.loc["2009Q3", "gdp"] = np.nan
    >>> draws = bv.Minnesota().posterior(bv.VAR(data, lags=2)).sample(50, random_seed=1)
    >>> bool(bv.imputed(draws).notnull().all())
    True
    """
    fitted = Fitted.read(draws, None, "imputed")
    var = fitted.var
    if var.complete:
        raise ValueError("No values are missing from these data, so there is nothing to impute.")
    coords = {"time": var.index, "series": list(var.series)}
    result = own_periods.marked(fitted.labelled("imputed", fitted.data(), coords), var)
    return captions.attach(result, captions.of_levels(var))
