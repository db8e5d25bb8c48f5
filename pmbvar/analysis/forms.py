"""Other ways to write a fitted VAR: recursive, companion, and around its mean."""

import numpy as np
import xarray as xr

from pmbvar.analysis.responses.impact import impact_of
from pmbvar.core.numerics.difference_equation import companion, is_stable, largest_root, level_gap
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import compat, memory
from pmbvar.data.fitted import Fitted, cholesky


def recursive_form(draws: compat.Draws, *, group: str | None = None) -> xr.Dataset:
    r"""Return the VAR as a recursive system, with uncorrelated errors.

    .. math:: J^{-1} y_t = G' x_t + e_t, \qquad e_t \sim N(0, \Delta), \qquad \Sigma = J \Delta J'

    Returns
    -------
    Dataset by chain and draw. `J` is unit lower triangular. Entry (i, j) of `J_inverse` is
    minus the coefficient on series j in equation i. `Delta` is the diagonal, and `G` = B J^-1'.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.recursive_form(draws)["J"].values[0, 0, 0].tolist()
    [1.0, 0.0, 0.0]
    """
    fitted = Fitted.read(draws, group, "recursive_form")
    series, factor = list(fitted.var.series), cholesky(fitted.Sigma)
    sd = np.diagonal(factor, axis1=-2, axis2=-1)
    J = factor / sd[:, None]
    inverse = solve_lower(J, np.eye(len(series)))
    square = {"equation": series, "equation_bis": series}
    tall = {"regressor": list(fitted.var.regressors), "equation": series}
    return _dataset(
        fitted.labelled("J", J, square),
        fitted.labelled("J_inverse", inverse, square),
        fitted.labelled("Delta", sd**2, {"equation": series}),
        fitted.labelled("G", fitted.B @ inverse.mT, tall),
    )


def companion_form(draws: compat.Draws, *, group: str | None = None) -> xr.Dataset:
    r"""Return the VAR as one of first order, in the state :math:`s_t = (y_t, \dots, y_{t-p+1})`.

    .. math:: s_t = A s_{t-1} + F e_t + \text{other terms}

    Returns
    -------
    Dataset by chain and draw of `A`, `F` (the impact matrix over zeros) and `largest_root`, the
    largest modulus of A's eigenvalues. A draw is stable if that is below 1.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> bv.companion_form(draws)["A"].shape
    (2, 50, 6, 6)
    """
    fitted = Fitted.read(draws, group, "companion_form")
    var, (impact, shocks) = fitted.var, impact_of(fitted)
    lags = var.lag_matrices(fitted.B)
    state = [f"L{lag}.{name}" for lag in range(var.lags) for name in var.series]
    memory.require(len(lags) * len(state) ** 2, "The companion matrices", "fewer draws")
    F = np.pad(impact, ((0, 0), (0, len(state) - len(var.series)), (0, 0)))
    return _dataset(
        fitted.labelled("A", companion(lags), {"state": state, "state_bis": state}),
        fitted.labelled("F", F, {"state": state, "shock": shocks}),
        fitted.labelled("largest_root", largest_root(lags), {}),
    )


def unconditional_mean(draws: compat.Draws, *, group: str | None = None) -> xr.DataArray:
    r"""Return the mean to which each stable draw reverts, as (chain, draw, series).

    With :math:`c` the constant, it is

    .. math:: \mu = (I - A_1 - \dots - A_p)^{-1} c.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["unemp", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, stable=True, random_seed=1)
    >>> bv.unconditional_mean(draws).dims
    ('chain', 'draw', 'series')
    """
    fitted = Fitted.read(draws, group, "unconditional_mean")
    fitted.require("mean")
    var, B = fitted.var, fitted.B
    if var.trend or var.exog is not None:
        raise ValueError("With a trend or exog the mean changes over time. Use forecast instead.")
    lags, n = var.lag_matrices(B), len(var.series)
    if explosive := 1 - is_stable(lags).mean():
        raise ValueError(
            f"{explosive:.1%} of the draws are explosive, and so have no mean. Draw with "
            f"stable=True."
        )
    constant = B[:, -1] if var.constant else np.zeros((len(B), n))
    mean = np.linalg.solve(level_gap(lags), constant[..., None])[..., 0]
    return fitted.labelled("unconditional_mean", mean, {"series": list(var.series)})


def _dataset(*arrays: xr.DataArray) -> xr.Dataset:
    return xr.Dataset({array.name: array for array in arrays})
