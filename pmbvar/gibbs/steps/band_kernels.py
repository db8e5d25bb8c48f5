"""Banded and sparse algebra for the integrated density. Numba runs this.

A symmetric banded matrix is stored as LAPACK stores its upper triangle, (width, size), with the
diagonal last. At these sizes a call to SciPy costs more than its arithmetic.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmbvar.core.checks import Array
from pmbvar.core.runtime.jit import compiled


class Entries(NamedTuple):
    """The nonzero entries of a sparse matrix, with its shape."""

    rows: Array
    columns: Array
    values: Array
    height: int
    width: int


def entries(matrix: sparse.sparray) -> Entries:
    found = sparse.coo_array(matrix)
    # Unsigned positions spare the test for a negative one.
    rows, columns = (x.astype(np.uint32) for x in (found.row, found.col))
    return Entries(rows, columns, found.data.astype(float), *map(int, found.shape))


@compiled
def times(matrix: Entries, x: Array) -> Array:
    """Return the product of `matrix` and a vector."""
    rows, columns, values, result = *matrix[:3], np.zeros(matrix.height)
    for i in range(len(values)):
        result[rows[i]] += values[i] * x[columns[i]]
    return result


@compiled
def transpose_times(matrix: Entries, x: Array) -> Array:
    """Return the product of the transpose of `matrix` and a vector."""
    rows, columns, values, height, width = matrix
    return times(Entries(columns, rows, values, width, height), x)


@compiled
def factor(band: Array) -> float:
    """Overwrite K = U'DU with D and the unit triangle U, and return log det K, or else NaN."""
    (width, size), total, product = band.shape, 0.0, 1.0
    last = width - 1
    for i in range(size):
        pivot, reach = band[last, i], min(width, size - i)
        if not pivot > 0:
            return math.nan
        product *= pivot
        if not 1e-100 < product < 1e100:
            total, product = total + math.log(product), 1.0
        for a in range(1, reach):
            ratio = band[last - a, i + a] / pivot
            for b in range(a, reach):
                band[last - b + a, i + b] -= ratio * band[last - b, i + b]
            band[last - a, i + a] = ratio
    return total + math.log(product)


@compiled
def solve(factors: Array, x: Array) -> None:
    """Overwrite x with K^-1 x."""
    width, size = factors.shape
    last = width - 1
    for i in range(size):
        for a in range(1, min(width, size - i)):
            x[i + a] -= factors[last - a, i + a] * x[i]
    for i in range(size - 1, -1, -1):
        total = x[i] / factors[last, i]
        for a in range(min(width, size - i) - 1, 0, -1):
            total -= factors[last - a, i + a] * x[i + a]
        x[i] = total


@compiled
def log_det_slopes(factors: Array) -> Array:
    """Return the derivatives of log det K in the entries of its band, by Takahashi's recursion."""
    width, size = factors.shape
    # Row i holds the inverse's entries from column i - width + 1 to i + width - 1.
    inverse, slopes = np.zeros((size, 2 * width - 1)), np.zeros((width, size))
    last, row = width - 1, np.empty(width)
    for i in range(size - 1, -1, -1):
        reach, own = min(width, size - i), 1 / factors[last, i]
        for a in range(1, reach):
            row[a] = factors[last - a, i + a]
        for b in range(1, reach):
            total = 0.0
            for a in range(1, reach):
                total -= row[a] * inverse[i + b, last - b + a]
            inverse[i, last + b] = inverse[i + b, last - b] = total
            slopes[last - b, i + b] = 2 * total
            own -= row[b] * total
        inverse[i, last] = slopes[last, i] = own
    return slopes


class Layout(NamedTuple):
    """Where the latent cells lie among the windows, and how they move with the free ones.

    Attributes
    ----------
    table : (windows, places), with the first guess in the latent cells
    places : those in a window that latent cells ever take
    entry, cell : each latent cell's every position in those columns, flattened, and its number
    earlier, later : the pairs of such places that occur together
    pair_source, pair_target : for each pair of cells in a window, its position among those pairs
        in all windows, and in the flattened band of the latent cells' precision
    loadings, projection : from free to latent cells, and from the latent band to the free one
    initial_precision, away : of the initial values' prior, and the first guess less its mean
    """

    table: Array
    places: Array
    entry: Array
    cell: Array
    earlier: Array
    later: Array
    pair_source: Array
    pair_target: Array
    loadings: Entries
    projection: Entries
    initial_precision: Array
    away: Array


@compiled
def integrated(H: Array, weights: Array, s: Layout, gradient: Array) -> float:
    """Return minus the log likelihood, and fill in its `gradient` in H.

    H turns windows into errors, and `weights` (windows, n) are their precisions. The value is NaN
    if the cells have no law.
    """
    entry, cell, source, target = s.entry, s.cell, s.pair_source, s.pair_target
    n, pairs = H.shape[1], len(s.earlier)
    products = np.empty((n, pairs))
    for j in range(pairs):
        for i in range(n):
            products[i, j] = H[s.earlier[j], i] * H[s.later[j], i]
    terms, precision = np.dot(weights, products).ravel(), np.zeros(s.projection.width)
    precision[-len(s.away) :] = s.initial_precision  # the diagonal is the last row of the band
    for j in range(len(source)):
        precision[target[j]] += terms[source[j]]
    factors = times(s.projection, precision).reshape((-1, s.loadings.width))
    log_det = factor(factors)
    if math.isnan(log_det):
        return log_det

    # Move the cells from the first guess to their mean.
    errors, latent = np.dot(s.table, H), H[s.places]
    slopes = np.dot(errors * weights, latent.T).ravel()
    pull = s.initial_precision * s.away
    for j in range(len(entry)):
        pull[cell[j]] += slopes[entry[j]]
    free = transpose_times(s.loadings, pull)
    solve(factors, free)
    shift, flat = times(s.loadings, free), np.zeros(len(slopes))
    for j in range(len(entry)):
        flat[entry[j]] = shift[cell[j]]
    shifts = flat.reshape((len(weights), len(latent)))
    errors -= np.dot(shifts, latent)
    weighted, left = errors * weights, s.away - shift
    squares = np.dot(errors.ravel(), weighted.ravel()) + np.dot(left * left, s.initial_precision)

    on_band = transpose_times(s.projection, log_det_slopes(factors).ravel())
    on_terms = np.zeros(len(terms))
    for j in range(len(source)):
        on_terms[source[j]] = on_band[target[j]]
    spread = np.dot(weights.T, on_terms.reshape((len(weights), pairs)))
    np.dot(s.table.T, weighted, gradient)
    undone = np.dot(shifts.T, weighted)
    for j in range(len(latent)):
        gradient[s.places[j]] -= undone[j]
    for j in range(pairs):
        for i in range(n):
            gradient[s.earlier[j], i] += spread[i, j] * H[s.later[j], i] / 2
            gradient[s.later[j], i] += spread[i, j] * H[s.earlier[j], i] / 2
    return (squares + log_det) / 2
