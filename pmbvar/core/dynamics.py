"""The difference equation y_t = A_1 y_(t-1) + ... + A_p y_(t-p) + input_t, for many draws.

`lags` always holds [A_1 ... A_p], with shape (draws, n, n p).
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.chunks import for_chunks


def companion(lags: Array) -> Array:
    """Return the companion matrices, (..., n p, n p)."""
    n, size = lags.shape[-2:]
    matrix = np.zeros((*lags.shape[:-2], size, size))
    matrix[..., :n, :] = lags
    matrix[..., n:, : size - n] = np.eye(size - n)
    return matrix


def largest_root(lags: Array) -> Array:
    """Return each draw's largest eigenvalue modulus. The draw is stable if it is below 1."""
    roots = np.empty(len(lags))

    def work(chunk: slice) -> None:
        roots[chunk] = np.abs(np.linalg.eigvals(companion(lags[chunk]))).max(axis=-1)

    for_chunks(work, len(lags), lags.shape[-1] ** 2)
    return roots


def is_stable(lags: Array) -> Array:
    """Return whether each draw has all its roots inside the unit circle."""
    return largest_root(lags) < 1


def propagate(lags: Array, path: Array, start: int, *, inputs: bool) -> None:
    """Fill `path` (draws, periods, n, columns), in place, from period `start` on.

    Periods before 0 count as zero. With `inputs`, those periods hold input_t on entry.
    """
    draws, periods, n, columns = path.shape
    p = lags.shape[-1] // n
    # With the oldest lag first, the past is one contiguous slice of the path.
    oldest_first = np.ascontiguousarray(lags.reshape(draws, n, p, n)[:, :, ::-1])
    oldest_first = oldest_first.reshape(draws, n, p * n)
    stacked = path.reshape(draws, periods * n, columns)
    with np.errstate(over="ignore", invalid="ignore"):
        for t in range(start, periods):
            depth = min(t, p)
            weights, past = (
                oldest_first[:, :, (p - depth) * n :],
                stacked[:, (t - depth) * n : t * n],
            )
            if inputs:
                path[:, t] += weights @ past
            else:
                np.matmul(weights, past, out=path[:, t])
