"""Joint rejection sampling of draws and rotations under signs and zeros.

Every draw is offered the same number of uniform rotations, and each pair that fits is a draw from
the joint posterior. So a draw counts in proportion to its share of rotations that fit. Retrying
each draw until one fits would give them all the same weight, which is another distribution.

Zeros G q = 0 hold by projection. A uniform column that is orthogonal to those before it has a
density of G q at zero proportional to det(G P G')^-1/2, where P projects off those columns. That
is the slice weight, which makes the result the limit of accepting nearly zero values.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import orthonormal
from pmbvar.core.runtime import progress
from pmbvar.core.runtime.chunks import for_random_chunks

# At most this many rotations are held at once for each draw.
_LARGEST_ROUND = 2**14
# Weights so uneven that this many rotations for each one wanted are not enough end the search.
_MOST_SURPLUS, _ALWAYS_HELD = 50, 20_000


class Accepted(NamedTuple):
    """The draw that each accepted rotation belongs to, its columns and its log weight.

    `counts` has how many fitted the cone, and then how many were left by each further test.
    """

    source: Array
    columns: Array
    log_weights: Array
    counts: Array


Refine: TypeAlias = Callable[[Accepted, np.random.Generator], Accepted]


class Cone(NamedTuple):
    """For each column, the rows (draws, rows, size) whose products with it must be > 0, and 0."""

    positive: list[Array]
    zero: list[Array]

    def of(self, draws: slice) -> Self:
        return type(self)(*([rows[draws] for rows in kind] for kind in self))

    def propose(self, tries: int, rng: np.random.Generator) -> tuple[Array, list[Array]]:
        """Return columns (count, draws, size, tries) that meet the zeros.

        With them comes the length of each zero's row, (draws, tries), once it is projected off the
        earlier columns and its shock's earlier rows. Their product is that of sqrt(det(G P G')).
        """
        draws, _, size = self.positive[0].shape
        columns, lengths = rng.standard_normal((len(self.zero), draws, size, tries)), []
        for j, (column, zeros) in enumerate(zip(columns, self.zero, strict=True)):
            basis = list(columns[:j])
            for row in zeros.transpose(1, 0, 2):
                direction = np.repeat(row[..., None], tries if j else 1, axis=-1)
                lengths.append(np.broadcast_to(_normalise(direction, basis * 2), (draws, tries)))
                basis.append(direction)
            # A second pass removes what rounding left of the first.
            _normalise(column, basis * 2 if zeros.size else basis)
        return columns, lengths


def _normalise(vectors: Array, basis: list[Array]) -> Array:
    """Project `vectors` (draws, size, tries) off `basis`, in place, and divide out their length."""
    for earlier in basis:
        vectors -= earlier * (earlier * vectors).sum(axis=1, keepdims=True)
    length = np.sqrt(np.square(vectors).sum(axis=1, keepdims=True))
    vectors /= length
    return length[:, 0]


def _fitting(cone: Cone, chunk: slice, tries: int, rng: np.random.Generator) -> Accepted:
    columns, lengths = cone.of(chunk).propose(tries, rng)
    fits = np.ones((chunk.stop - chunk.start, tries), dtype=bool)
    for condition, column in zip(cone.positive, columns, strict=True):
        if condition.size:
            values = condition[chunk] @ column
            # A column and its negative are equally likely, so one that is all wrong is turned.
            turned = values.max(axis=1) < 0
            fits &= turned | (values.min(axis=1) > 0)
            column *= np.where(turned, -1.0, 1.0)[:, None]
    draw, attempt = np.nonzero(fits)
    log_weights = np.zeros(len(draw))
    for length in lengths:
        log_weights -= np.log(length[draw, attempt])
    kept = columns[:, draw, :, attempt].mT
    return Accepted(chunk.start + draw, kept, log_weights, np.array([len(draw)]))


def relative(log_weights: Array) -> Array:
    """Return weights of which the largest is one."""
    return np.exp(log_weights - log_weights.max(initial=-np.inf))


def effective_size(weights: Array) -> float:
    """Return Kish's effective sample size, which is the number of weights if they are equal."""
    return float(weights.sum() / np.square(weights).sum() * weights.sum()) if len(weights) else 0.0


def search(
    cone: Cone,
    refine: Refine,
    wanted: int,
    budget: int,
    rng: np.random.Generator,
    progressbar: bool | None,
) -> tuple[Accepted, int]:
    """Try rotations until those that fit are worth `wanted` equal ones, or `budget` are tried.

    `refine` may drop some of those that fit the cone, and change their weights. Returns the rest
    in the order of the draws, and the number tried.
    """
    count, _, size = cone.positive[0].shape
    most, room = max(1, budget // count), max(_ALWAYS_HELD, _MOST_SURPLUS * wanted)
    each = size * len(cone.positive) + max(rows.shape[1] for rows in cone.positive)
    parts: list[Accepted] = []
    found: dict[int, Accepted] = {}
    tries, effective, log_weights = 0, 0.0, np.empty(0)

    def work(chunk: slice, stream: np.random.Generator) -> None:
        found[chunk.start] = refine(_fitting(cone, chunk, step, stream), stream)
        report((tries + step * chunk.stop / count) / min(most, tries + expected))

    with progress.when_slow("Trying rotations", progressbar) as report:
        while effective < wanted and tries < most and len(log_weights) < room:
            expected = 1.1 * (wanted - effective) * tries / effective if effective else math.inf
            if len(log_weights):
                expected = min(expected, 1.1 * room * tries / len(log_weights))
            step = math.ceil(
                min(expected, 8 * tries or wanted / count, _LARGEST_ROUND, most - tries)
            )
            for_random_chunks(work, count, step * each, rng, "rotations")
            new = [found.pop(start) for start in sorted(found)]
            log_weights = np.concatenate([log_weights, *(part.log_weights for part in new)])
            parts += new
            tries, effective = tries + step, effective_size(relative(log_weights))
    source, columns = (np.concatenate([part[i] for part in parts]) for i in range(2))
    order, counts = np.argsort(source, kind="stable"), np.sum([p.counts for p in parts], axis=0)
    return Accepted(source[order], columns[order], log_weights[order], counts), tries * count


def resample(weights: Array, wanted: int, rng: np.random.Generator) -> Array:
    """Return `wanted` positions in order, one from each equal stretch of the cumulated weights."""
    total = len(weights)
    if (weights == 1).all():
        return (rng.integers(total) + np.arange(wanted) * total) // wanted
    ends = np.cumsum(weights)
    return np.searchsorted(ends[:-1], (rng.random(wanted) + np.arange(wanted)) * ends[-1] / wanted)


def complete(columns: Array, rng: np.random.Generator) -> Array:
    """Extend orthonormal columns (draws, size, count) to rotations, uniformly."""
    draws, size, count = columns.shape
    rest = rng.standard_normal((draws, size, size - count))
    return orthonormal(np.concatenate([columns, rest], axis=-1))


def survivors(cone: Cone, sequence: list[tuple[int, int]], rng: np.random.Generator) -> list[int]:
    """Count the rotations of a trial, and those left as each (column, restriction) is added."""
    cone = cone.of(slice(None, None, max(1, len(cone.positive[0]) // 500)))
    count, _, size = cone.positive[0].shape
    shape = count, max(1, min(100_000, 4_000_000 // (size * len(cone.positive))) // count)
    columns = cone.propose(shape[1], rng)[0]
    alive = np.ones((len(columns), 2, *shape), dtype=bool)
    counts = [math.prod(shape)]
    for j, row in sequence:
        values = (cone.positive[j][:, row, None] @ columns[j])[:, 0]
        alive[j] &= np.array([values > 0, values < 0])
        counts.append(int(alive.any(axis=1).all(axis=0).sum()))
    return counts
