"""Triangular roots of the same rows under many sets of weights.

Cross products of data in levels are too ill-conditioned to factor. So the rows are factored once
by QR, at central weights, as Q R. At other weights the root is C R, where C is the Cholesky factor
of Q' D Q and D holds the squared ratios of the weights to the central ones. The condition number
of that matrix is at most the ratio of D's extremes, whatever the data, so QR is needed again only
for weights far from the centre.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.linalg import solve_triangular

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import triangular_root

# The largest condition number allowed, and the fewest sets of weights that repay the first QR.
_CONDITION, _FEWEST = 1e6, 16
# The most floats to hold in cross products, and to work on at a time.
_HELD, _AT_A_TIME = 2**22, 2**16


def reweighted_roots(
    rows: Array, weights: Array, by_qr: Callable[[int], Array], *, diagonals: bool = False
) -> Array:
    """Return the root of `rows` (r, m) at each of `weights` (count, r), or only its diagonal.

    The rows must have full column rank. `by_qr(i)` gives the answer for the ith set of weights.
    """
    count, size = len(weights), rows.shape[1]
    result = np.empty((count, size) if diagonals else (count, size, size))
    left = np.ones(count, dtype=bool)
    for which, lower, root in _near_the_centre(rows, weights):
        left[which] = False
        result[which] = lower.diagonal(0, 1, 2) * root.diagonal() if diagonals else lower.mT @ root
    for i in np.flatnonzero(left).tolist():
        result[i] = by_qr(i)
    return result


def _near_the_centre(rows: Array, weights: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield the positions of some sets of weights, with C' for each, and R."""
    size = rows.shape[1]
    if len(weights) < _FEWEST:
        return
    # Neighbouring rows that always share a weight share a cross product.
    starts = np.flatnonzero(np.append(True, (weights[:, 1:] != weights[:, :-1]).any(axis=0)))
    shared = weights[:, starts]
    centre = np.median(shared, axis=0)
    with np.errstate(all="ignore"):
        squares = np.square(shared / centre)
        near = np.flatnonzero(squares.max(axis=1) / squares.min(axis=1) < _CONDITION)
    if len(near) < _FEWEST or len(starts) * size**2 > _HELD:
        return
    central = rows * centre.repeat(np.diff(starts, append=len(rows)))[:, None]
    root = triangular_root(central)
    Q = solve_triangular(root, central.T, trans="T", check_finite=False).T
    products = np.array([(part.T @ part).ravel() for part in np.split(Q, starts[1:])])
    step = max(1, _AT_A_TIME // size**2)
    for start in range(0, len(near), step):
        which = near[start : start + step]
        yield which, np.linalg.cholesky((squares[which] @ products).reshape(-1, size, size)), root
