"""Forecasts that pass through given future values.

A path is linear in standard normal variables e: its shocks, and those behind any missing values in
the rows that it starts from. So the conditions say R e = r. Conditioning a draw of e on that is one
projection, e + R'(RR')^-1 (r - R e), which moves all of them at once: a later condition informs
earlier periods, and the ragged end of the data too.
"""

import numpy as np

from pmbvar.analysis.forecasting.period_figures import Combinations
from pmbvar.analysis.forecasting.starting_rows import depth
from pmbvar.core.checks import Array
from pmbvar.core.numerics.difference_equation import propagate, respond
from pmbvar.core.numerics.linalg import log_det, solve_lower
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.missing.smoother import Smoother
from pmbvar.dynamics.linear import LinearDynamics


def start_factors(errors: LinearDynamics, rng: np.random.Generator, reach: int = 0) -> Array:
    """Return how the last rows load on standard normals, (draws, `depth`, n, normals).

    The normals are those behind the last p rows, or `reach` if that is more. This is those rows'
    spread, given each draw's parameters and all that is observed. Earlier rows move with them, and
    so keep to any aggregates.
    """
    var, B, Sigma = errors.fitted.var, errors.fitted.B, errors.fitted.Sigma
    missing = np.isnan(var.values[-depth(var) :])
    if not (count := int(missing[-max(var.lags, reach) :].sum())):
        return np.zeros((len(B), *missing.shape, 0))
    gaps, moved = Gaps.of(var), int(missing.sum())
    if gaps.loadings is not None:
        count = len(gaps.free) - int(gaps.loadings[-count:].indices.min())
    factors = np.zeros((len(B), *missing.shape, count))
    smoother, scales = Smoother(var, gaps), errors.realised(rng)
    for i, factor in enumerate(factors):
        law = smoother.conditional(B[i], Sigma[i], None if scales is None else scales[i])
        free = law.loadings(count)
        factor[missing] = (free if gaps.loadings is None else gaps.loadings @ free)[-moved:]
    return factors


def shock_loadings(lags: Array, factor: Array, scales: Array | None, fixed: Array) -> Array:
    """Return how the conditions load on the shocks up to their last date, by draw."""
    when, which = np.nonzero(fixed)
    periods = int(when.max()) + 1
    responses = respond(lags, factor, periods + 1)
    responses[:, periods] = 0  # for the shocks that come after a condition's date
    delay = when[:, None] - np.arange(periods)
    R = responses[:, np.where(delay < 0, periods, delay), which[:, None]]
    return (R if scales is None else R * scales[:, None, :periods]).reshape(len(R), len(when), -1)


def correction(
    lags: Array,
    factor: Array,
    scales: Array | None,
    start: Array,
    gaps: Array,
    fixed: Array,
    combinations: Combinations | None = None,
) -> tuple[Array, Array]:
    """Return the likeliest changes, in the errors and in the start, that move paths by `gaps`.

    `fixed` (steps, n) marks the conditions, and `gaps` is (draws, conditions). `factor` holds the
    Cholesky factors of Sigma, `scales` the errors' own, and `start` is from `start_factors`.
    With `combinations` the conditions are those, of the cells that `fixed` marks.
    """
    (when, which), (count, _, n, cells) = np.nonzero(fixed), start.shape
    p = lags.shape[-1] // n
    periods, R = int(when.max()) + 1, shock_loadings(lags, factor, scales, fixed)
    if cells:
        path = np.concatenate([start[:, -p:], np.zeros((count, periods, n, cells))], axis=1)
        propagate(lags, path)
        R = np.concatenate([R, path[:, p + when, which]], axis=-1)
    if combinations is not None:
        unmoved = np.zeros((*start.shape[:-1], periods * n))
        R = combinations.of(R, np.concatenate([unmoved, start], axis=-1))
    Q, triangle = np.linalg.qr(R.mT)
    moves = (Q @ solve_lower(triangle.mT, gaps[..., None]))[..., 0]
    shocks = np.zeros((count, *fixed.shape))
    shocks[:, :periods] = moves[:, : periods * n].reshape(count, periods, n)
    errors = (shocks if scales is None else shocks * scales) @ factor.mT
    return errors, np.einsum("dpnc,dc->dpn", start, moves[:, periods * n :])


def log_density(lags: Array, factor: Array, scales: Array, gaps: Array, fixed: Array) -> Array:
    """Return each draw's log density of values that lie `gaps` from its path without shocks."""
    triangle = np.linalg.qr(shock_loadings(lags, factor, scales, fixed).mT)[1]
    squares = np.square(solve_lower(triangle.mT, gaps[..., None])).sum(axis=(1, 2))
    return -log_det(np.abs(triangle)) - (squares + gaps.shape[1] * np.log(2 * np.pi)) / 2
