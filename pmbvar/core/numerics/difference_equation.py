"""The difference equation y_t = A_1 y_(t-1) + ... + A_p y_(t-p) + input_t, for many draws.

`lags` always holds [A_1 ... A_p], with shape (draws, n, n p).
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.runtime.chunks import for_chunks

# Up to this many multiplications, a matrix in a batched product is all overhead.
_TINY_PRODUCT = 128
# Powers up to 4^8 settle nearly every draw whose largest root is not within 0.0002 of 1.
_ROUNDS = 8
_TRUSTED_SQUARES = 1e7


def companion(lags: Array) -> Array:
    """Return the companion matrices, (..., n p, n p)."""
    n, size = lags.shape[-2:]
    matrix = np.zeros((*lags.shape[:-2], size, size))
    matrix[..., :n, :] = lags
    matrix[..., n:, : size - n] = np.eye(size - n)
    return matrix


def level_gap(lags: Array) -> Array:
    """Return I - A_1 - ... - A_p, whose inverse sums the responses over all horizons."""
    draws, n, _ = lags.shape
    return np.eye(n) - lags.reshape(draws, n, -1, n).sum(axis=2)


def largest_root(lags: Array) -> Array:
    """Return each draw's largest eigenvalue modulus. The draw is stable if it is below 1."""
    roots = np.empty(len(lags))

    def work(chunk: slice) -> None:
        roots[chunk] = np.abs(np.linalg.eigvals(companion(lags[chunk]))).max(axis=-1)

    for_chunks(work, len(lags), lags.shape[-1] ** 2)
    return roots


def is_stable(lags: Array) -> Array:
    """Return whether each draw has all its roots inside the unit circle.

    Squaring the companion matrix is far cheaper than its eigenvalues. A power with a norm below 1
    shows a draw to be stable, and one whose trace exceeds its size shows it to be explosive.
    Eigenvalues settle the rest, and those whose powers grow so large that rounding could decide.
    """
    stable, size = np.zeros(len(lags), dtype=bool), lags.shape[-1]

    def work(chunk: slice) -> None:
        rows, power = np.arange(chunk.start, chunk.stop), companion(lags[chunk])
        doubtful = []
        for _ in range(_ROUNDS):
            with np.errstate(over="ignore", invalid="ignore"):
                power = power @ power
                power = power @ power
                squares = np.einsum("dij,dij->d", power, power)
                decided = (squares < 0.25) | (np.abs(np.einsum("dii->d", power)) > 2 * size)
            stable[rows[squares < 0.25]] = True
            doubtful.append(rows[~decided & ~(squares < _TRUSTED_SQUARES)])
            going = ~decided & (squares < _TRUSTED_SQUARES)
            rows, power = rows[going], power[going]
            if not len(rows):
                break
        rest = np.concatenate([rows, *doubtful])
        stable[rest] = largest_root(lags[rest]) < 1

    for_chunks(work, len(lags), 2 * size**2)
    return stable


def is_within(lags: Array, radius: float) -> bool:
    """Tell whether all the roots of one set of `lags` (n, n p) are below `radius` in modulus."""
    n, size = lags.shape
    return bool(is_stable((lags / radius ** (np.arange(size) // n + 1))[None])[0])


def _oldest_first(lags: Array) -> Array:
    """Return the order of the columns in [A_p ... A_1], which multiplies a slice of a path."""
    n, size = lags.shape[-2:]
    return np.arange(size).reshape(-1, n)[::-1].ravel()


def _leap(lags: Array, periods: int) -> Array:
    """Return the matrices that take the last p values, oldest first, to the next `periods`."""
    draws, n, size = lags.shape
    table = np.empty((draws, periods * n, size))
    first = table[:, :n]
    first.reshape(draws, n, -1, n)[:] = lags.reshape(draws, n, -1, n)[:, :, ::-1]
    for row in range(n, periods * n, n):
        # A period later the same weights apply to newer values, of which the last is a forecast.
        earlier, later = table[:, row - n : row], table[:, row : row + n]
        np.matmul(earlier[..., -n:], first, out=later)
        later[..., n:] += earlier[..., :-n]
    return table


def respond(lags: Array, impact: Array, periods: int, out: Array | None = None) -> Array:
    """Return the responses (draws, periods, n, shocks) to `impact` (draws, n, shocks).

    `out` must be contiguous.
    """
    (draws, n, shocks), size = impact.shape, lags.shape[-1]
    path = np.empty((draws, periods, n, shocks)) if out is None else out
    path[:, 0] = impact
    stacked = path.reshape(draws, periods * n, shocks)
    # With few series a product costs less than the call that makes it, so one covers some periods.
    leap = 1 if periods <= 8 else 4 if n * size <= _TINY_PRODUCT else 2 if shocks >= n else 1
    with np.errstate(over="ignore", invalid="ignore"):
        weights = _leap(lags, leap)
        for known in range(n, periods * n, leap * n):
            depth, ahead = min(known, size), stacked[:, known : known + leap * n]
            past = stacked[:, known - depth : known]
            np.matmul(weights[:, : ahead.shape[1], size - depth :], past, out=ahead)
    return path


def propagate(lags: Array, path: Array) -> None:
    """Run `path` (draws, p + periods, n, columns) forward from its first p periods, in place.

    The later periods hold input_t on entry.
    """
    draws, periods, n, columns = path.shape
    weights, size = np.take(lags, _oldest_first(lags), axis=-1), lags.shape[-1]
    stacked = path.reshape(draws, periods * n, columns)
    with np.errstate(over="ignore", invalid="ignore"):
        for row in range(size, periods * n, n):
            stacked[:, row : row + n] += weights @ stacked[:, row - size : row]


def pull_back(lags: Array, weights: Array, steps: int) -> Array:
    """Write combinations of a path in terms of its start, and of the inputs of its last `steps`.

    `weights` (rows, n, c) has at least p rows before those. The result is (draws, rows, n, c).
    """
    (draws, n, size), rows = lags.shape, len(weights)
    slopes = np.tile(weights.reshape(rows * n, -1), (draws, 1, 1))
    back = np.take(lags, _oldest_first(lags), axis=-1).mT
    with np.errstate(over="ignore", invalid="ignore"):
        for row in range((rows - 1) * n, (rows - steps - 1) * n, -n):
            slopes[:, row - size : row] += back @ slopes[:, row : row + n]
    return slopes.reshape(draws, *weights.shape)


def run_forward(lags: Array, start: Array, inputs: Array) -> Array:
    """Return the values that follow `start` (..., p, n), given `inputs` (draws, steps, n)."""
    (draws, steps, n), p, size = inputs.shape, start.shape[-2], lags.shape[-1]
    # The path runs from the newest value back, as the lags do. Tiny products are quicker as
    # arithmetic on long vectors, so for those the draws lie along the last axis in memory.
    tiny = n * size <= _TINY_PRODUCT and draws > 1
    stacked = np.empty(((steps + p) * n, draws)).T if tiny else np.empty((draws, (steps + p) * n))
    path = stacked.reshape(draws, steps + p, n)[:, ::-1]
    path[:, :p], path[:, p:] = start, inputs
    across = np.ascontiguousarray(lags.transpose(1, 2, 0)) if tiny else None
    with np.errstate(over="ignore", invalid="ignore"):
        for row in range(steps * n, 0, -n):
            now, past = stacked[:, row - n : row], stacked[:, row : row + size]
            if across is None:
                now += (lags @ past[..., None])[..., 0]
            else:
                now += np.einsum("ikd,kd->id", across, past.T).T
    return path[:, p:]
