"""The weighted regressions of the recursive form, at given settings of the prior. Numba runs this.

Equation i has the first k + i columns of [X Z] as its regressors, and the next as its target. One
Cholesky factor of their cross product, prior included, gives its evidence and its coefficients.
"""

import math

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime.jit import compiled
from pmbvar.gibbs.series_volatility.shrinkage import Shrinkage


@compiled
def evidence(
    products: Array, prior: Shrinkage, settings: Array, noise: Array, drawn: Array
) -> float:
    """Return log p(Y | settings) given the weights, up to a constant, and draw the equations.

    It is the density of the data and the dummy rows together, less that of those rows alone.
    `products` are the data's and the prior's that no setting changes, as lower triangles. Row i of
    `drawn` gets equation i with every term moved to the left, for standard normal `noise[i]`.
    """
    (n, columns), own, cross = drawn.shape, settings[0], settings[1]
    total = -prior.own_count * math.log(own) - prior.cross_count * math.log(cross)
    shared = np.zeros((columns, columns))
    for j in range(len(prior.shared)):
        shared = _added(shared, prior.shared[j], settings[j + 1] ** -2.0, shared, 0.0, columns)
    for i in range(n):
        target, row, size = columns - n + i, drawn[i], prior.sizes[i]
        L = np.linalg.cholesky(
            _added(products[i], shared, 1.0, prior.own[i], own**-2.0 - cross**-2.0, target + 1)
        )
        total -= _log_diagonal(L, target) + (L[target, target] * size / prior.sd[i]) ** 2 / 2
        for j in range(columns):
            row[j] = noise[i, j] * prior.sd[i] - size * L[target, j] if j < target else 0.0
        row[target] = size
        for j in range(target - 1, -1, -1):
            value = row[j] = row[j] / L[j, j]
            for a in range(j):
                row[a] -= value * L[j, a]
    return total - _dummy_rows(prior, settings) if len(prior.row_settings) else total


@compiled
def _dummy_rows(prior: Shrinkage, settings: Array) -> float:
    """Return the log density of the dummy rows alone, each divided by its setting."""
    (n, count), own, cross, total = prior.observed.shape, settings[0], settings[1], 0.0
    shared, whitened = cross**2 * prior.lag_spread, np.empty(count)
    for j in range(count):
        shared[j, j] += settings[prior.row_settings[j]] ** 2
        total += n * math.log(settings[prior.row_settings[j]])
    for i in range(n):
        L = np.linalg.cholesky(
            _added(prior.rest_spread[i], shared, 1.0, prior.own_spread[i], own**2 - cross**2, count)
        )
        total -= _log_diagonal(L, count)
        for j in range(count):
            left = prior.observed[i, j]
            for a in range(j):
                left -= L[j, a] * whitened[a]
            whitened[j] = left / L[j, j]
            total -= whitened[j] ** 2 / 2
    return total


@compiled
def _added(A: Array, B: Array, b: float, C: Array, c: float, size: int) -> Array:
    """Return the leading block of A + b B + c C."""
    total = np.empty((size, size))
    for i in range(size):
        for j in range(size):
            total[i, j] = A[i, j] + b * B[i, j] + c * C[i, j]
    return total


@compiled
def _log_diagonal(L: Array, size: int) -> float:
    total = 0.0
    for j in range(size):
        total += math.log(L[j, j])
    return total
