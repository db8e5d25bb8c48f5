"""Forecasts that pass through given future values.

A path is linear in standard normal variables e: its shocks, and those behind any missing values in
the rows that it starts from. So the conditions say R e = r. Conditioning a draw of e on that is one
projection, e + R'(RR')^-1 (r - R e), which moves all of them at once: a later condition informs
earlier periods, and the ragged end of the data too.
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.dynamics import propagate, respond
from pmbvar.core.linalg import solve_lower
from pmbvar.data.gaps import Gaps
from pmbvar.data.smoother import Smoother
from pmbvar.data.var import Autoregression


def start_factors(var: Autoregression, B: Array, Sigma: Array) -> Array:
    """Return how the last p rows load on standard normals, (draws, p, n, missing cells there).

    That is their spread given each draw's B and Sigma and all that is observed.
    """
    missing = np.isnan(var.data.to_numpy()[-var.lags :])
    factors = np.zeros((len(B), *missing.shape, count := int(missing.sum())))
    if count:
        smoother = Smoother(var, Gaps.of(var))
        for factor, b, sigma in zip(factors, B, Sigma, strict=True):
            factor[missing] = smoother.conditional(b, sigma).last_factor(count)
    return factors


def correction(
    lags: Array, factor: Array, start: Array, gaps: Array, fixed: Array
) -> tuple[Array, Array]:
    """Return the likeliest changes, in the errors and in the start, that move paths by `gaps`.

    `fixed` (steps, n) marks the conditions, `gaps` is (draws, conditions), `factor` holds the
    Cholesky factors of Sigma, and `start` is from `start_factors`.
    """
    (when, which), (count, p, n, cells) = np.nonzero(fixed), start.shape
    periods = int(when.max()) + 1
    responses = respond(lags, factor, periods + 1)
    responses[:, periods] = 0  # for the shocks that come after a condition's date
    delay = when[:, None] - np.arange(periods)
    R = responses[:, np.where(delay < 0, periods, delay), which[:, None]]
    R = R.reshape(count, len(when), -1)
    if cells:
        path = np.concatenate([start, np.zeros((count, periods, n, cells))], axis=1)
        propagate(lags, path)
        R = np.concatenate([R, path[:, p + when, which]], axis=-1)
    Q, triangle = np.linalg.qr(R.mT)
    moves = (Q @ solve_lower(triangle.mT, gaps[..., None]))[..., 0]
    shocks = np.zeros((count, *fixed.shape))
    shocks[:, :periods] = moves[:, : periods * n].reshape(count, periods, n)
    return shocks @ factor.mT, np.einsum("dpnc,dc->dpn", start, moves[:, periods * n :])
