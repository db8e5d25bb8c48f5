"""The data, with each draw's values in the gaps."""

import xarray as xr

from pmbvar.analysis import captions, own_periods
from pmbvar.analysis.fitted import Fitted
from pmbvar.core import compat


def imputed(draws: compat.Draws) -> xr.DataArray:
    """Return the data as (chain, draw, time, series), each draw with its own missing values.

    An aggregated series has its unobserved value at every date, such as monthly GDP.
    `summarize` and `plot_forecast` take the result.
    """
    fitted = Fitted.read(draws, None, "imputed")
    var = fitted.var
    if var.complete:
        raise ValueError("No values are missing from these data, so there is nothing to impute.")
    coords = {"time": var.index, "series": list(var.series)}
    result = own_periods.marked(fitted.labelled("imputed", fitted.data(), coords), var)
    return captions.attach(result, captions.of_levels(var))
