"""The equation that an identified shock belongs to."""

import numpy as np
import xarray as xr

from pmbvar.analysis.responses.impact import UNIDENTIFIED, impact_of
from pmbvar.core import checks
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.core.runtime import compat
from pmbvar.data.fitted import Fitted, cholesky

# Beside the others, and in standard deviations, a coefficient this small is a zero restriction.
_ROUNDING = 1e-10


def structural_equation(
    draws: compat.Draws, shock: str, series: str | None = None, *, group: str | None = None
) -> xr.Dataset:
    r"""Return the coefficients of one shock's equation, such as a policy rule.

    With :math:`\theta` the shock's impact, its column of :math:`A_0` is :math:`a`, and

    .. math:: a' y_t = a' B' x_t + e_t, \qquad a = \Sigma^{-1} \theta.

    In a VECM, :math:`y_t` stands for the changes.

    Parameters
    ----------
    draws : the result of a sampler or of `identify`
        Draws that are not identified get Cholesky shocks, in the order of the data.
    shock : str
    series : str, optional
        Solve the equation for this series: y_series = current'y_others + lagged'x + scale e.
        Without it, current'y = lagged'x + scale e, with a scale of one.
    group : str, optional

    Returns
    -------
    Dataset of `current` (chain, draw, series), `lagged` (chain, draw, regressor) and `scale`
        Solved for a series these are ratios, with heavy tails, so report their quantiles.

    References
    ----------
    - Arias, Caldara and Rubio-Ramírez (2019), Journal of Monetary Economics.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> draws = bv.Minnesota().posterior(var).sample(50, chains=2, random_seed=1)
    >>> sorted(bv.structural_equation(draws, "rate", "rate").data_vars)
    ['current', 'lagged', 'scale']
    """
    fitted = Fitted.read(draws, group, "structural_equation")
    (impact, shocks), names = impact_of(fitted), list(fitted.var.series)
    (j,) = checks.positions("shock", [shock], shocks)
    unnamed = [name for name in shocks if name.startswith(UNIDENTIFIED)]
    if shocks[j] in unnamed and len(unnamed) > 1:
        raise ValueError(
            f"The shocks {checks.listing(unnamed)} have a meaning only together, so {shocks[j]!r} "
            f"has no equation of its own. Name a shock that the scheme restricts."
        )
    inverse = solve_lower(cholesky(fitted.Sigma), np.eye(len(names)))
    current = (inverse.mT @ (inverse @ impact[:, :, [j]]))[..., 0]
    current[np.abs(current) < _ROUNDING * np.linalg.norm(inverse, axis=1)] = 0
    fitted.require("terms")
    lagged, scale = (fitted.B @ current[..., None])[..., 0], np.ones(len(current))
    if series is not None:
        (i,) = checks.positions("series", [series], names)
        if not current[:, i].all():
            raise ValueError(
                f"{names[i]!r} is not in the equation of {shocks[j]!r}, so that cannot be solved "
                f"for it. Name another series."
            )
        scale = 1 / current[:, i]
        current, lagged = (
            0 - np.delete(current, i, axis=1) * scale[:, None],
            lagged * scale[:, None],
        )
        del names[i]
    parts = {
        "current": (current, {"series": names}),
        "lagged": (lagged, {"regressor": list(fitted.var.regressors)}),
        "scale": (scale, {}),
    }
    return xr.Dataset({name: fitted.labelled(name, *part) for name, part in parts.items()})
