"""Paths under any `Dynamics`, one date at a time."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.dynamics.base import Dynamics
from pmbvar.dynamics.next_row import NextRow


class Step(NamedTuple):
    """One date of a path: its distribution, the row drawn from it, and the published levels.

    `base` is what turns a row of Y into levels. It is zero, except in a VECM.
    """

    row: NextRow
    drawn: Array
    base: Array
    published: Array


class Simulation:
    """The paths of `dynamics`, from any row of its history."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics, self.var, self.name = dynamics, dynamics.var, type(dynamics).__name__
        history, shape = np.asarray(dynamics.history(), dtype=float), self.var.values.shape
        if history.shape not in (shape, (dynamics.count, *shape)) or np.isnan(history).any():
            raise ValueError(
                f"{self.name}.history must return numbers for every row of the data, the initial "
                f"ones included, with the shape {shape} or {(dynamics.count, *shape)}. Its result "
                f"has the shape {history.shape}{' and gaps' * bool(np.isnan(history).any())}."
            )
        self.history = np.broadcast_to(history, (dynamics.count, *shape))

    def _lags(self, row: int) -> Array:
        """Return the p rows before `row`, side by side and the latest first."""
        return self.history[:, row - self.var.lags : row][:, ::-1].reshape(len(self.history), -1)

    def _regressors(self, lags: Array, terms: Array) -> tuple[Array, Array]:
        X = np.hstack([lags, np.broadcast_to(terms, (len(lags), len(terms)))])
        shift, X = self.var.from_levels(np.zeros((len(X), len(self.var.series))), X)
        return X, -shift

    def _next_row(self, state: object, X: Array) -> NextRow:
        if not isinstance(row := self.dynamics.next_row(state, X), NextRow):
            raise TypeError(
                f"{self.name}.next_row must return a NextRow, as in NextRow(mean, covariance), "
                f"not an object of type {type(row).__name__}."
            )
        return row

    def _checked(self, y: Array) -> Array:
        if np.shape(y) != (shape := (len(self.history), len(self.var.series))):
            raise ValueError(
                f"{self.name}.next_row gives rows of the shape {np.shape(y)}, and (draws, n) is "
                f"{shape}."
            )
        return y

    def in_sample(self, row: int) -> tuple[NextRow, Array]:
        """Return the distribution of a row of the history, and that row as one of Y."""
        X, base = self._regressors(self._lags(row), self.var.terms(row, row + 1)[0])
        return self._next_row(self.dynamics.state(row), X), self.history[:, row] - base

    def steps(
        self,
        first: int,
        terms: Array,
        seed: int | None,
        shock: Callable[[NextRow], Array] | None = None,
    ) -> Iterator[Step]:
        """Yield the dates from row `first` on, one for each row of `terms`.

        Without a `seed` nothing is random. Each date has a stream of its own, so two paths with
        one seed share their random numbers even if one of them has used more. `shock` gives what
        to add to the first row.
        """
        dynamics, lags, end = self.dynamics, self._lags(first), len(self.var.index)
        state = dynamics.state(min(first, end - 1))
        for t, z in enumerate(terms):
            rng = None if seed is None else np.random.default_rng([seed, t])
            with np.errstate(over="ignore", invalid="ignore"):
                X, base = self._regressors(lags, z)
                if t or first == end:
                    state = dynamics.advance(state, X, rng) if rng else dynamics.hold(state, X)
                row = self._next_row(state, X)
                y = self._checked(row.draw(rng) if rng else row.mean)
                if shock is not None and not t:
                    y = row.shocked(y, shock(row))
                published = row.publish(y, rng) + base
            _require_finite(y, t + 1)
            yield Step(row, y, base, published)
            lags = np.hstack([y + base, lags[:, : -y.shape[1]]])

    def paths(
        self,
        first: int,
        terms: Array,
        seed: int | None,
        shock: Callable[[NextRow], Array] | None = None,
    ) -> Array:
        """Return what `steps` publishes, (draws, steps, n)."""
        return np.stack([x.published for x in self.steps(first, terms, seed, shock)], axis=1)


def _require_finite(y: Array, step: int) -> None:
    if not np.isfinite(y).all():
        raise ValueError(
            f"In {1 - np.isfinite(y).all(axis=1).mean():.1%} of the draws the path is not finite "
            f"at step {step}. Either it explodes, or it reaches values at which the model is not "
            f"defined, such as the log of a negative number. Take fewer steps, or "
            f"tighten the prior."
        )
