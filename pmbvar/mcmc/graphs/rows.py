"""The distribution of rows of Y under a model's graph, as numbers by draw.

Arrays are (draws, rows, ...). A forecast has one row, and a reading of the model all the sample's.
"""

from collections.abc import Callable
from functools import cached_property
from graphlib import CycleError, TopologicalSorter

import numpy as np
from pytensor.graph import Variable
from scipy.special import logsumexp

from pmbvar.core.checks import Array
from pmbvar.dynamics.next_row import UnknownMomentError, marginal_log_density
from pmbvar.mcmc.graphs.batch import Batch, Values, padded
from pmbvar.mcmc.graphs.observed import Part

_NODES, _REACH, _HALVINGS = 240, 11.0, 16


class Rows:
    """The distribution of some rows, given the `known` values of all else in the graph.

    `Y` is the model's variable of that name. In a `recursive` model some parts depend on the
    current values of those before them.
    """

    def __init__(
        self, parts: list[Part], batch: Batch, known: Values, Y: Variable, recursive: bool
    ) -> None:
        self.parts, self.batch, self.known, self.Y = parts, batch, known, Y if recursive else None
        self.shape = (batch.count, *known[Y].shape[1:])
        # What is taken from each part's columns of Y to give its observed values.
        zeros = known | {Y: np.zeros((1, *self.shape[1:]))}
        self._offsets = {x: -self._table(x, x.observed, zeros) if x.shifted else 0.0 for x in parts}

    def _given(self, y: Array | None) -> Values:
        """Return the known values. They grow, as a cache, unless they depend on `y`."""
        return self.known if self.Y is None else self.known | {self.Y: y}

    def _table(self, part: Part, x: Variable, known: Values) -> Array:
        """Evaluate what has a value for each row and column of a part."""
        (value,) = self.batch.evaluate([x], known, np.random.default_rng(0))
        value = padded(value, part.rv.ndim)
        return value if part.rv.ndim == 2 else value[..., None]

    def _whole(self, part: Part, values: Array) -> Array:
        return np.broadcast_to(values, (*self.shape[:2], len(part.columns)))

    def _solved(self, values: Callable[[Part, Values], Array]) -> Array:
        """Return the rows in which each part has its `values`, given those of the others."""
        y = np.empty(self.shape)
        if self.Y is not None:
            y[:] = self.known[self.Y]
        for part in self.parts:
            try:
                y[..., part.columns] = values(part, self._given(y)) + self._offsets[part]
            except IndexError:
                raise ValueError(
                    f"{part.rv.name!r} looks up an entry that the sample does not have, as an "
                    f'array indexed by model["row"] would. Make a path with RandomWalk or AR1, '
                    f"and give any other series to the VAR as exog."
                ) from None
        return y

    def _elliptical(self, part: Part, known: Values) -> tuple[Array, Array, Array | None]:
        """Return the centre, the factor (..., m, m) of the scale matrix, and nu (..., 1 or m)."""
        law = part.elliptical
        assert law is not None
        centre = self._table(part, law.centre, known)
        if law.independent:
            factor = self._table(part, law.factor, known)[..., None] * np.eye(len(part.columns))
            return centre, factor, None if law.nu is None else self._table(part, law.nu, known)
        factor, *nu = self.batch.evaluate([law.factor, *[law.nu] * (law.nu is not None)], known)
        factor = factor.reshape(len(factor), -1, *factor.shape[-2:])
        return centre, factor, nu[0].reshape(len(nu[0]), -1, 1) if nu else None

    def _drawn(self, part: Part, known: Values, rng: np.random.Generator) -> Array:
        if part.elliptical is None:
            try:
                (value,) = self.batch.evaluate([part.rv], dict(known), rng)
            except NotImplementedError:
                raise ValueError(
                    f"{part.rv.name!r} has a density but no way to draw from it. Give its "
                    f"CustomDist a dist= or random= function."
                ) from None
            return value.reshape(*self.shape[:2], -1)
        centre, factor, nu = self._elliptical(part, known)
        noise = rng.standard_normal((*self.shape[:2], len(part.columns)))
        errors = np.einsum("...ij,...j->...i", factor, noise)
        if nu is not None:
            size = noise.shape if part.independent else (*self.shape[:2], 1)
            errors *= np.sqrt(nu / rng.chisquare(nu, size))
        return centre + errors

    def draw(self, rng: np.random.Generator) -> Array:
        """Return random rows."""
        return self._solved(lambda part, known: self._drawn(part, known, rng))

    def _logp(self, part: Part, values: Array, known: Values) -> Array:
        """Return the log density of observed `values`, (draws, rows, 1 or m)."""
        values = values if part.rv.ndim == 2 else values[..., 0]
        rng = np.random.default_rng(0)  # some densities ask a random variable for its shape
        (logp,) = self.batch.evaluate([part.logp], known | {part.value: values}, rng)
        return np.nan_to_num(logp.reshape(*self.shape[:2], -1), nan=-np.inf, neginf=-np.inf)

    def reads(self, part: Part, other: Part) -> bool:
        """Tell whether the distribution of `part` changes with the current values of `other`."""
        y = np.broadcast_to(self.known[self.Y], self.shape)
        values = y[..., part.columns] - self._offsets[part]
        usual, rng = self._logp(part, values, self._given(y)), np.random.default_rng(0)
        step = np.isin(np.arange(y.shape[-1]), other.columns) * rng.uniform(1, 2, y.shape)
        moves = (size * step * (1 + np.abs(y)) for size in (0.1, -1e3, 1e3))
        others = (self._logp(part, values, self._given(y + move)) for move in moves)
        return not all(np.allclose(x, usual, rtol=1e-9) for x in others)

    def logp(self, y: Array) -> Array:
        """Return the joint log density of each row of `y`."""
        given = self._given(y)
        terms = [self._logp(x, y[..., x.columns] - self._offsets[x], given) for x in self.parts]
        return np.concatenate(terms, axis=-1).sum(axis=-1)

    def _sample(self, part: Part, known: Values) -> tuple[Array, Array]:
        """Return a rough centre and spread of each column, from a few draws."""
        rng = np.random.default_rng(0)
        low, centre, high = np.quantile(
            [self._drawn(part, known, rng) for _ in range(9)], [0, 0.5, 1], axis=0
        )
        return centre, (high - low) / 3

    @np.errstate(all="ignore")
    def _moments(self, part: Part, known: Values) -> tuple[Array, Array]:
        """Return the mean and sd of independent columns by quadrature, NaN where there is none."""
        if not part.independent:
            raise UnknownMomentError(f"the moments of {part.rv.name!r} are not known")
        centre, spread = self._sample(part, known)
        x, logs = _quadrature(lambda x: self._logp(part, centre + spread * x, known))
        weights = np.exp(logs) * spread
        total = weights.sum(axis=0)
        mean = (weights * x).sum(axis=0) / total
        squares = weights * (x - mean) ** 2 / total
        # An atom takes mass from the density, and a heavy tail keeps adding to the variance.
        sound = (np.abs(total - 1) < 0.01) & (
            (squares * (abs(x) > 300)).sum(0) < 3e-3 * squares.sum(0)
        )
        spread = np.where(sound, spread, np.nan)
        return centre + spread * mean, spread * np.sqrt(squares.sum(axis=0))

    def _mean(self, part: Part, known: Values) -> Array:
        if part.mean is not None:
            return self._table(part, part.mean, known)
        if np.isnan(mean := self._moments(part, known)[0]).any():
            raise UnknownMomentError(f"{part.rv.name!r} has no mean that can be worked out")
        return mean

    @cached_property
    def mean(self) -> Array:
        """The rows in which every error is at its mean."""
        return self._solved(self._mean)

    def _own_factor(self, part: Part, known: Values) -> Array:
        if part.elliptical is None:
            factor = self._moments(part, known)[1][..., None] * np.eye(len(part.columns))
        else:
            _, factor, nu = self._elliptical(part, known)
            if nu is not None:
                factor = factor * np.sqrt(nu / np.where(nu > 2, nu - 2, np.nan))[..., None]
        if np.isnan(factor).any():
            raise UnknownMomentError(f"{part.rv.name!r} has no variance in some draws")
        return factor

    def _carried(self, part: Part, error: Array) -> Array:
        """Return the rows when one part has an error, which moves those that depend on it."""
        return self._solved(lambda x, known: self._mean(x, known) + (error if x is part else 0))

    @cached_property
    def factor(self) -> Array:
        """The lower Cholesky factor of the covariance, (draws, rows, n, n)."""
        n, at = self.shape[-1], None if self.Y is None else self.mean
        effects = np.zeros((*self.shape, n))
        for part in self.parts:
            own = self._own_factor(part, self._given(at))
            for j, column in enumerate(part.columns):
                effects[..., part.columns, column] = own[..., j]
                if self.Y is not None:
                    effects[..., column] = self._carried(part, own[..., j]) - self.mean
        if not np.triu(effects, 1).any():
            return effects
        return np.linalg.cholesky(effects @ effects.mT)

    def log_density(self, values: Array, drawn: Array) -> Array:
        """Return each series' log density of `values`, given what it needs of the row `drawn`."""
        result, known = np.empty(self.shape), self._given(drawn)
        for part in self.parts:
            at, others = (
                self._whole(part, x[..., part.columns] - self._offsets[part])
                for x in (values, drawn)
            )
            if part.elliptical:
                centre, factor, nu = self._elliptical(part, known)
                own = marginal_log_density(at - centre, np.linalg.norm(factor, axis=-1), nu)
            elif part.independent:
                own = self._logp(part, at, known)
            else:
                own = self._conditional(part, at, others, known)
            result[..., part.columns] = own
        return result

    def _conditional(self, part: Part, at: Array, others: Array, known: Values) -> Array:
        """Return each column's log density given the others: the joint, over its own integral."""
        spread = self._sample(part, known)[1]

        def column(own: Array) -> Array:
            joint = self._logp(part, np.where(own, at, others), known)
            logs = _quadrature(lambda x: self._logp(part, others + own * spread * x, known))[1]
            return joint - logsumexp(logs, axis=0) - np.log(spread[..., own])

        return np.concatenate([column(own) for own in np.eye(at.shape[-1], dtype=bool)], axis=-1)


def in_order(rows: Rows) -> list[Part]:
    """Return the parts of a recursive model, each after those whose current values it reads."""
    needs = {x: [other for other in rows.parts if rows.reads(x, other)] for x in rows.parts}
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError:
        raise ValueError(
            "The distribution of each series must follow from the past and from series before it, "
            'but here they depend on each other, or on themselves, through model["Y"]. Write the '
            "reduced form, and record the structural matrix as a Deterministic called impact."
        ) from None


def _quadrature(logp: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return nodes x (nodes, ...), and the log of a density's mass around each.

    `logp` takes distances from a point in the bulk, in units of the rough spread. The rule is the
    midpoint's in t, for x = sinh(t) / 50, which is fine near that point and reaches far. It stops
    where the density does, which is found by halving.
    """
    shape, ends = logp(np.zeros(())).shape, []
    for sign in (-1, 1):
        inside, outside = np.zeros(shape), np.full(shape, sign * _REACH)
        bounded = np.isneginf(logp(np.sinh(outside) / 50))
        for _ in range(_HALVINGS if bounded.any() else 0):
            middle = (inside + outside) / 2
            beyond = bounded & np.isneginf(logp(np.sinh(middle) / 50))
            inside, outside = np.where(beyond, inside, middle), np.where(beyond, middle, outside)
        ends.append(outside)
    width = (ends[1] - ends[0]) / _NODES
    t = ends[0] + np.multiply.outer(np.arange(_NODES) + 0.5, width)
    x = np.sinh(t) / 50
    return x, np.array([logp(one) for one in x]) + np.log(np.cosh(t) / 50 * width)
