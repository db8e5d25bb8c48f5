"""The largest c'q over unit vectors q with R q >= 0.

Where it is positive, it is the length of the projection of c on that cone: the least |c + R'w|
over w >= 0. Otherwise it is reached on one of the cone's edges.
"""

import math

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import ConvexHull, QhullError

from pmbvar.core.checks import Array

# Rows and directions have unit length, so this is an angle.
_NEGLIGIBLE = 1e-7
_MOST_EDGES = 1_000_000


def _residuals(matrix: Array, targets: Array) -> Array:
    """Return how far each target is from the non-negative combinations of the columns."""
    matrix, steps = np.ascontiguousarray(matrix), 50 * max(matrix.shape)
    weights = np.array([nnls(matrix, target, maxiter=steps)[0] for target in targets])
    return np.linalg.norm(weights @ matrix.T - targets, axis=1)


def is_empty(rows: Array) -> bool:
    """Tell whether no q has R q > 0, which is when some average of the unit rows is zero."""
    if not len(rows):
        return False
    lifted = np.vstack([rows.T, np.ones(len(rows))])
    return bool(_residuals(lifted, np.eye(len(lifted))[-1:])[0] < _NEGLIGIBLE)


def largest(rows: Array, directions: Array) -> Array:
    """Return the maximum for each unit direction c, given the unit rows of a nonempty cone."""
    if not len(rows) or not len(directions):
        return np.ones(len(directions))
    values = _residuals(rows.T, -directions)
    if (behind := values < _NEGLIGIBLE).any():
        # A cone that holds a whole line reaches zero along it.
        pointed = np.linalg.matrix_rank(rows, _NEGLIGIBLE**1.5) == rows.shape[1]
        values[behind] = (directions[behind] @ _edges(rows).T).max(axis=1) if pointed else 0
    return np.where(np.abs(values) < _NEGLIGIBLE**1.5, 0, values)


def _edges(rows: Array) -> Array:
    """Return the edges of a pointed cone: the normals at the origin of its rows' convex hull."""
    count, size = rows.shape
    if size == 1:
        return rows[:1]
    if count == size:
        edges = np.linalg.inv(rows).T
        return edges / np.linalg.norm(edges, axis=1, keepdims=True)
    # McMullen's upper bound on the number of facets.
    if 2 * math.comb(count + 1 - (size + 1) // 2, size // 2) > _MOST_EDGES:
        raise ValueError(
            f"With {count} signs on {size} free dimensions the identified set has too many corners "
            f"to list. Restrict fewer horizons, or ask only for responses that have no sign."
        )
    points = np.vstack([np.zeros(size), rows])
    try:
        hull = ConvexHull(points)
    except QhullError:  # rows that are coplanar to rounding error are moved by about as much
        hull = ConvexHull(points, qhull_options="QJ")
    return -hull.equations[(hull.simplices == 0).any(axis=1), :-1]
