"""The posterior density of B and Sigma with the missing values integrated out, and its gradient.

It is written for W, (k + n, n), which turns a row [x, y - x origin] into its standardised errors.
The last n rows of W hold the inverse of a Cholesky factor of Sigma. With complete data the
likelihood is concave in W, and nearly normal. Integrating out the missing values puts them at their
mean, and subtracts half the log determinant of their precision.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper
from pmbvar.data.missing.smoother import Smoother
from pmbvar.gibbs.sweep import State

if TYPE_CHECKING:
    from pmbvar.gibbs.steps.band_kernels import Layout

Density: TypeAlias = Callable[[Array], tuple[float, Array]]


class Part(NamedTuple):
    """The next `width` columns of W, and a root of their precision under complete data.

    `free` and `basis` are those of a restriction on their coefficients.
    """

    width: int
    root: Array
    free: list[int] | None = None
    basis: Array | None = None


class IntegratedDensity(ABC):
    """The likelihood, to which a subclass adds a prior. The factor takes the series in `order`."""

    def __init__(self, smoother: Smoother, origin: Array, order: Array) -> None:
        self.smoother, self.origin, self.order = smoother, origin, order
        self.diagonal = len(origin) + order, np.arange(len(order))
        self.to_row = self._rows(*smoother.window_map())
        self.whole_rows = self._rows(*smoother.var.weighted())[~smoother.touched]
        self.layout = _layout(smoother)

    @abstractmethod
    def given(self, state: State) -> Density:
        """Return the log posterior density and its gradient in W, given the rest of `state`."""

    @abstractmethod
    def parts(self, state: State) -> list[Part]:
        """Return the shape of that density if the cells of `state` were observed."""

    def place(self, state: State, W: Array) -> None:
        """Move a chain to W."""
        state.B, state.Sigma = self.parameters(W)

    def _rows(self, X: Array, Y: Array) -> Array:
        return np.hstack([X, Y - X @ self.origin])

    def completed_rows(self, cells: Array) -> Array:
        """Return every row, with `cells` in the gaps."""
        touched = self.smoother.touched
        rows = np.empty((len(touched), self.to_row.shape[1]))
        rows[touched], rows[~touched] = self._rows(*self.smoother.rows(cells)), self.whole_rows
        return rows

    def filters(self, B: Array, Sigma: Array) -> Array:
        """Return W."""
        inverse = invert_upper(np.linalg.cholesky(Sigma[np.ix_(self.order, self.order)]).T)
        return np.vstack([self.origin - B, np.eye(len(Sigma))])[:, self.order] @ inverse

    def parameters(self, W: Array) -> tuple[Array, Array]:
        """Return B and Sigma."""
        k = len(self.origin)
        root = invert_upper(W[k + self.order])[:, np.argsort(self.order)]
        return self.origin - W[:k] @ root, root.T @ root

    def likelihood(self, scales: Array | None) -> Density:
        """Return the log likelihood and its gradient in W, without the power of W's diagonal.

        `scales` are as in `State`. It is minus infinity unless that diagonal is positive.
        """
        from pmbvar.gibbs.steps.band_kernels import integrated

        s = self.smoother
        extra = np.ones((len(s.touched), len(self.order))) / (1 if scales is None else scales**2)
        weights, whole_weights = s.weights[:, None] ** 2 * extra[s.touched], extra[~s.touched]

        def density(W: Array) -> tuple[float, Array]:
            on_filters = np.empty((len(self.to_row), W.shape[1]))
            value = integrated(self.to_row @ W, weights, self.layout, on_filters)
            if math.isnan(value) or not W[self.diagonal].min() > 0:
                return -np.inf, W
            gradient = self.to_row.T @ on_filters
            if len(whole_weights):
                errors = self.whole_rows @ W
                value += np.vdot(errors, weighted := errors * whole_weights) / 2
                gradient += self.whole_rows.T @ weighted
            return -value, -gradient

        return density


def _layout(s: Smoother) -> "Layout":
    from pmbvar.gibbs.steps.band_kernels import Layout, entries

    gaps, table, count = s.gaps, np.hstack([s.windows, s.terms]), len(s.gaps.rows)
    places, column = np.unique(s.place, return_inverse=True)
    pairs, which = np.unique(s.pair_place, return_inverse=True)
    positions = (
        places,
        s.window * len(places) + column,
        s.cell,
        *np.divmod(pairs, s.width),
        s.pair_window * len(pairs) + which,
        s.pair_band,
    )
    places, entry, cell, earlier, later, source, target = (x.astype(np.uint32) for x in positions)
    size = s.bandwidth * count
    loadings = entries(sparse.identity(count) if gaps.loadings is None else gaps.loadings)
    projection = entries(sparse.identity(size) if s.projection is None else s.projection)
    away = gaps.filled[gaps.rows, gaps.columns] - gaps.initial_mean
    where = places, entry, cell, earlier, later, source, target
    prior = gaps.initial_precision, away
    return Layout(np.ascontiguousarray(table), *where, loadings, projection, *prior)
