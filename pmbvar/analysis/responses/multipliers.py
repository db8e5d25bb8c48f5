"""Dynamic multipliers: the responses to exogenous regressors."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from pmbvar.analysis.explosive import warn_if_responses_distorted
from pmbvar.analysis.reporting import captions
from pmbvar.analysis.responses.impulses import Names, response_paths, summed_series
from pmbvar.core import checks
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted
from pmbvar.data.models.var import Autoregression

# The attribute that tells multipliers from responses to shocks.
MULTIPLIERS = "multipliers"


def multipliers(
    draws: compat.Draws,
    horizon: int,
    *,
    exog: Names | bool | Mapping[str, Names] = None,
    responses: Names = None,
    cumulative: Names | bool = False,
    group: str | None = None,
) -> xr.DataArray:
    r"""Return the responses to a rise of 1 in an exogenous regressor, for one period.

    They need no identification. With :math:`D_0` the regressor's coefficients, they are

    .. math:: D_h = A_1 D_{h-1} + \dots + A_p D_{h-p}.

    Parameters
    ----------
    draws : the result of a sampler, for a VAR with `exog`
    horizon : int
        The last horizon; impact is 0.
    exog : str, list of str or dict, optional
        Which regressors, by default all, each with the others held fixed. If some columns are lags
        of another, list them from lag 0 on, as in ``{"oil": ["oil", "oil_1", "oil_2"]}``.
    responses : str or list of str, optional
    cumulative : bool, str or list of str
        The series whose responses are summed over horizons. The sum is also the response to a rise
        that lasts for ever.
    group : str, optional

    Returns
    -------
    DataArray (chain, draw, horizon, response, shock), with the regressors' names along `shock`

    Examples
    --------
    >>> data = bv.datasets.us_macro()
    >>> var = bv.VAR(data[["gdp", "prices"]], lags=2, exog=data[["rate"]])
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.multipliers(draws, 8).shape
    (2, 50, 9, 2, 1)
    """
    periods = checks.integer("horizon", horizon, 0) + 1
    fitted = Fitted.read(draws, group, "multipliers")
    var, known = fitted.var, exogenous_names(fitted.var)
    fitted.require("terms")
    if isinstance(exog, Mapping) and exog:
        lagged = {str(k): checks.positions(f"exog[{k!r}]", x, known) for k, x in exog.items()}
    else:
        named = None if exog is True else exog  # all, as in historical_decomposition
        lagged = {known[j]: [j] for j in checks.positions("exog", named, known)}
    rows = checks.positions("responses", responses, var.series)
    columns = [j for own in lagged.values() for j in own]
    impact = fitted.B[:, -len(known) :][:, columns].mT
    summed = summed_series(cumulative, var.series)
    values = response_paths(fitted, impact, periods, rows, summed)
    if len(columns) > len(lagged):
        each, values = iter(np.moveaxis(values, -1, 0)), np.zeros_like(values[..., : len(lagged)])
        for j, own in enumerate(lagged.values()):
            for lag in range(len(own)):
                values[:, lag:, :, j] += next(each)[:, : max(periods - lag, 0)]
    warn_if_responses_distorted(var.lag_matrices(fitted.B), values)
    coords = {
        "horizon": np.arange(periods),
        "response": [var.series[i] for i in rows],
        "shock": list(lagged),
    }
    result = fitted.labelled("multipliers", values, coords)
    result.attrs |= {MULTIPLIERS: 1, "shock_size": "unit"}
    return captions.attach(result, captions.of_changes(var, summed, "1, for one period"))


def exogenous_names(var: Autoregression) -> list[str]:
    """Return the names of the exogenous regressors, which are the last rows of B."""
    if var.exog is None:
        raise ValueError(
            "This VAR has no exogenous regressors. Fit one with VAR(data, lags, exog=...), or ask "
            "for the effects of its shocks alone."
        )
    return list(map(str, var.exog.columns))
