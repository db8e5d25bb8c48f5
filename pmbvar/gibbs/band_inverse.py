"""The entries of a banded matrix's inverse that lie within the band, by Takahashi's recursion."""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.log_variance import compiled


@compiled
def log_det_slopes(root: Array) -> Array:
    """Return the derivatives of log det U'U in the entries of its upper band, stored as U is."""
    width, size = root.shape
    # Row i holds the inverse's entries from column i - width + 1 to i + width - 1.
    inverse, slopes = np.zeros((size, 2 * width - 1)), np.zeros((width, size))
    sums, middle = np.empty(width), width - 1
    for i in range(size - 1, -1, -1):
        reach, pivot = min(width, size - i), root[middle, i]
        sums[:] = 0.0
        for a in range(1, reach):
            factor, row = root[middle - a, i + a] / pivot, inverse[i + a, middle - a :]
            for b in range(1, reach):
                sums[b] -= factor * row[b]
        own = 1 / pivot
        for b in range(1, reach):
            inverse[i, middle + b] = inverse[i + b, middle - b] = sums[b]
            slopes[middle - b, i + b] = 2 * sums[b]
            own -= root[middle - b, i + b] * sums[b]
        inverse[i, middle] = slopes[middle, i] = own / pivot
    return slopes
