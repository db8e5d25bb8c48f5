"""Forecasts that pass through given future values.

A path is linear in its standard normal shocks e, so the conditions say R e = r. Conditioning a
draw of e on that is one projection, e + R'(RR')^-1 (r - R e), which moves the shocks of every
period at once: a later condition informs earlier periods.
"""


import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.dynamics import respond
from pmbvar.core.linalg import solve_lower


def correction(lags: Array, factor: Array, gaps: Array, fixed: Array) -> Array:
    """Return the least change in the errors (draws, steps, n) that moves paths by `gaps`.

    `fixed` (steps, n) marks the conditions, `gaps` is (draws, conditions), and `factor` holds the
    Cholesky factors of Sigma.
    """
    (when, which), (count, n, _) = np.nonzero(fixed), factor.shape
    periods = int(when.max()) + 1
    responses = respond(lags, factor, periods + 1)
    responses[:, periods] = 0  # for the shocks that come after a condition's date
    delay = when[:, None] - np.arange(periods)
    R = responses[:, np.where(delay < 0, periods, delay), which[:, None]].reshape(
        count, len(when), -1
    )
    Q, triangle = np.linalg.qr(R.mT)
    shocks = np.zeros((count, *fixed.shape))
    shocks[:, :periods] = (Q @ solve_lower(triangle.mT, gaps[..., None])).reshape(count, periods, n)
    return shocks @ factor.mT
