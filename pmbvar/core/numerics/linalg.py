"""Triangular factors. No cross product X'X is ever formed or inverted."""

from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dtpqrt, dtrtrs

from pmbvar.core.checks import Array
from pmbvar.core.runtime.chunks import for_chunks

# A column whose unexplained part is below this share of its length is rounding error.
RANK_TOLERANCE = 1e-11
# Stacks of matrices up to this size are worked entry by entry, along the draws.
_TINY = 4


def triangular_root(rows: Array) -> Array:
    """Return the square upper triangular R, its diagonal not negative, with R'R = rows'rows."""
    size = rows.shape[1]
    root = np.zeros((size, size))
    if rows.size:
        packed = np.linalg.qr(rows, mode="raw")[0].T[:size]
        np.copyto(root[: len(rows)], packed, where=_upper(size)[: len(rows)])
    return root * np.where(root.diagonal() < 0, -1.0, 1.0)[:, None]


@lru_cache(16)
def _upper(size: int) -> Array:
    return ~np.tri(size, k=-1, dtype=bool)


def add_rows(root: Array, rows: Array, *, triangular: bool = False) -> Array:
    """Return the triangular root after further rows, at O(k^2) a row. It may be singular.

    Rows that are `triangular` themselves cost a third of that.
    """
    updated = dtpqrt(len(rows) * triangular, min(len(root), 8), root, rows)[0]
    updated[updated.diagonal() < 0] *= -1
    return updated


def orthonormal(matrices: Array) -> Array:
    """Return Q of each matrix's QR decomposition, signed so that R has a positive diagonal.

    For standard normal matrices, that Q is uniform (Haar) over the orthogonal group.
    """
    Q, R = np.linalg.qr(matrices)
    return Q * np.where(np.diagonal(R, axis1=-2, axis2=-1) < 0, -1.0, 1.0)[..., None, :]


def transposed(matrices: Array) -> Array:
    """Return transposed copies. As a right operand, a small view takes BLAS's slow, locked path."""
    return np.ascontiguousarray(matrices.mT)


def gram(factors: Array) -> Array:
    """Return F F' for each F, exactly symmetric."""
    if factors.ndim == 3 and factors.shape[1] <= _TINY < len(factors):
        across = np.ascontiguousarray(factors.T)
        return np.ascontiguousarray((across[:, :, None] * across[:, None]).sum(axis=0).T)
    product = factors @ transposed(factors)
    return (product + product.mT) / 2


def lower_factors(matrices: Array) -> Array:
    """As `np.linalg.cholesky`, for (draws, n, n). Tiny matrices go entry by entry, over draws."""
    n = matrices.shape[-1]
    if n > _TINY:
        factors = np.empty(matrices.shape)

        def work(chunk: slice) -> None:
            factors[chunk] = np.linalg.cholesky(matrices[chunk])

        for_chunks(work, len(matrices), n * n)
        return factors
    L = np.zeros((n, n, len(matrices)))
    for j in range(n):
        column = matrices[:, j:, j].T - (L[j:, :j] * L[j, :j]).sum(axis=1)
        if not column[0].min() > 0:
            raise np.linalg.LinAlgError("Matrix is not positive definite")
        L[j:, j] = column / np.sqrt(column[0])
    return np.ascontiguousarray(L.transpose(2, 0, 1))


def log_det(triangle: Array) -> Array:
    """Return the log determinant of triangular matrices with positive diagonals."""
    return np.log(np.diagonal(triangle, axis1=-2, axis2=-1)).sum(axis=-1)


def invert_upper(triangle: Array) -> Array:
    """Return the inverse of one upper triangular matrix."""
    return solve_upper(triangle, np.eye(len(triangle)))


def solve_upper(triangle: Array, right: Array) -> Array:
    """Solve `triangle @ x = right` for one upper triangular matrix, which may be empty."""
    if not right.size:
        return right
    # Samplers solve small systems by the thousand, and SciPy's checks cost more than LAPACK does.
    turned = not triangle.flags.f_contiguous
    x, singular = dtrtrs(triangle.T if turned else triangle, right, lower=turned, trans=turned)
    if singular:
        raise np.linalg.LinAlgError("The triangular matrix is singular")
    return x


def solve_lower(triangles: Array, right: Array) -> Array:
    """Solve `triangles @ x = right` for a stack of lower triangular matrices, row by row."""
    batch = np.broadcast_shapes(triangles.shape[:-2], right.shape[:-2])
    x = np.empty(batch + right.shape[-2:])
    for i in range(triangles.shape[-1]):
        known = (triangles[..., i : i + 1, :i] @ x[..., :i, :])[..., 0, :]
        x[..., i, :] = (right[..., i, :] - known) / triangles[..., i, i, None]
    return x


def first_dependency(root: Array, tolerance: float = RANK_TOLERANCE) -> list[int]:
    """Return the first set of linearly dependent columns of a triangular root, or [].

    The last column listed is a combination of the others. Units do not matter.
    """
    lengths = np.linalg.norm(root, axis=0)
    dependent = np.flatnonzero(np.diag(root) <= tolerance * lengths)
    if not dependent.size:
        return []
    j = int(dependent[0])
    weights = np.abs(solve_upper(root[:j, :j], root[:j, j])) * lengths[:j]
    return [*np.flatnonzero(weights > 1e-7 * lengths[j]).tolist(), j]


def symmetric_root(name: str, matrix: Array, *, definite: bool) -> Array:
    """Return the upper triangular root of a user's symmetric matrix, or say what is wrong.

    The root of a singular matrix, allowed unless `definite`, ends in rows of exact zeros.
    """
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, not of shape {matrix.shape}.")
    units = np.sqrt(np.abs(np.diag(matrix)))
    units[units == 0] = 1.0
    scaled = matrix / np.outer(units, units)
    if np.abs(scaled - scaled.T).max() > 1e-7:
        raise ValueError(f"{name} must be symmetric. Pass the whole matrix, not a factor of it.")
    scaled = (scaled + scaled.T) / 2
    values, vectors = np.linalg.eigh(scaled)
    rounding = 4 * len(matrix) * np.finfo(float).eps * max(values[-1], 1.0)
    if values[0] > rounding:
        return np.linalg.cholesky(scaled).T * units
    if definite or values[0] < -rounding:
        kind = "definite" if definite else "semi-definite"
        raise ValueError(
            f"{name} must be positive {kind}, but scaled to a unit diagonal its smallest "
            f"eigenvalue is {values[0]:.3g}. Check its signs, and that no row repeats others."
        )
    kept = values > rounding
    return triangular_root((vectors[:, kept] * np.sqrt(values[kept])).T * units)
