"""Joint rejection sampling of draws and rotations under sign restrictions.

Every draw is offered the same number of uniform rotations, and each pair that fits is a draw from
the joint posterior. So a draw counts in proportion to its share of rotations that fit. Retrying
each draw until one fits would give them all the same weight, which is another distribution.
"""

import math
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.chunks import for_random_chunks
from pmbvar.core.linalg import orthonormal

# At most this many rotations are held at once for each draw.
_LARGEST_ROUND = 2**14


class Accepted(NamedTuple):
    """The draw that each accepted rotation belongs to, in order, and its restricted columns."""

    source: Array
    columns: Array
    tried: int


def _columns(shape: tuple[int, int], size: int, count: int, rng: np.random.Generator) -> Array:
    """Return the first `count` columns of Haar rotations, (count, draws, size, tries)."""
    columns = rng.standard_normal((count, shape[0], size, shape[1]))
    for j, column in enumerate(columns):
        for earlier in columns[:j]:
            column -= earlier * (earlier * column).sum(axis=1, keepdims=True)
        column /= np.sqrt(np.square(column).sum(axis=1, keepdims=True))
    return columns


def _round(
    conditions: list[Array], tries: int, rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    count, _, size = conditions[0].shape
    found = {}

    def work(chunk: slice, stream: np.random.Generator) -> None:
        columns = _columns((chunk.stop - chunk.start, tries), size, len(conditions), stream)
        fits = np.ones((chunk.stop - chunk.start, tries), dtype=bool)
        for condition, column in zip(conditions, columns, strict=True):
            values = condition[chunk] @ column
            # A column and its negative are equally likely, so one that is all wrong is turned.
            turned = values.max(axis=1) < 0
            fits &= turned | (values.min(axis=1) > 0)
            column *= np.where(turned, -1.0, 1.0)[:, None]
        draw, attempt = np.nonzero(fits)
        found[chunk.start] = chunk.start + draw, columns[:, draw, :, attempt].mT

    widest = max(condition.shape[1] for condition in conditions)
    for_random_chunks(work, count, tries * (size * len(conditions) + widest), rng, "rotations")
    return [found[start] for start in sorted(found)]


def search(conditions: list[Array], wanted: int, budget: int, rng: np.random.Generator) -> Accepted:
    """Try rotations until `wanted` fit, or `budget` have been tried.

    Column j of a rotation fits if conditions[j] (draws, restrictions, size) times it is positive.
    """
    count = len(conditions[0])
    most = max(1, budget // count)
    parts: list[tuple[Array, Array]] = []
    tries = accepted = 0
    while accepted < wanted and tries < most:
        expected = 1.1 * (wanted - accepted) * tries / accepted if accepted else math.inf
        step = math.ceil(min(expected, 8 * tries or wanted / count, _LARGEST_ROUND, most - tries))
        parts += _round(conditions, step, rng)
        tries, accepted = tries + step, sum(len(source) for source, _ in parts)
    source, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.argsort(source, kind="stable")
    return Accepted(source[order], columns[order], tries * count)


def thin(total: int, wanted: int, rng: np.random.Generator) -> Array:
    """Return `wanted` evenly spaced positions of `total`, each with the same chance."""
    return (rng.integers(total) + np.arange(wanted) * total) // wanted


def complete(columns: Array, rng: np.random.Generator) -> Array:
    """Extend orthonormal columns (draws, size, count) to rotations, uniformly."""
    draws, size, count = columns.shape
    rest = rng.standard_normal((draws, size, size - count))
    return orthonormal(np.concatenate([columns, rest], axis=-1))


def survivors(
    conditions: list[Array], sequence: list[tuple[int, int]], rng: np.random.Generator
) -> list[int]:
    """Count the rotations of a trial, and those left as each (column, restriction) is added."""
    conditions = [condition[:: max(1, len(condition) // 500)] for condition in conditions]
    count, _, size = conditions[0].shape
    shape = count, max(1, min(100_000, 4_000_000 // (size * len(conditions))) // count)
    columns = _columns(shape, size, len(conditions), rng)
    alive = np.ones((len(conditions), 2, *shape), dtype=bool)
    counts = [math.prod(shape)]
    for j, row in sequence:
        values = (conditions[j][:, row, None] @ columns[j])[:, 0]
        alive[j] &= np.array([values > 0, values < 0])
        counts.append(int(alive.any(axis=1).all(axis=0).sum()))
    return counts
