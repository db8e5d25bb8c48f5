"""The posterior density of B and Sigma with the missing values integrated out, and its gradient.

It is written for W, (k + n, n), which turns a row [x, y - x origin] into its standardised errors.
The last n rows of W hold the inverse of a Cholesky factor of Sigma. With complete data the
likelihood is concave in W, and nearly normal. Integrating out the missing values puts them at their
mean, and subtracts half the log determinant of their precision.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg.lapack import dpbtrf, dpbtrs

from pmbvar.core.checks import Array
from pmbvar.core.linalg import invert_upper
from pmbvar.data.smoother import Smoother
from pmbvar.gibbs.sweep import State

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
        self.table = np.hstack([smoother.windows, smoother.terms])
        self.entries = smoother.window * self.table.shape[1] + smoother.place
        loadings, projection = smoother.gaps.loadings, smoother.projection
        self.from_latent = None if loadings is None else loadings.T.tocsr()
        self.from_free = None if projection is None else projection.T.tocsr()

        # The pairs of places in a window that latent cells ever take, and the map from the
        # products of their filters, in every window, to those cells' banded precision.
        places, which = np.unique(smoother.pair_place, return_inverse=True)
        self.places = np.divmod(places, smoother.width)
        entries = (
            np.ones(len(which)),
            (smoother.pair_band, smoother.pair_window * len(places) + which),
        )
        shape = smoother.bandwidth * len(smoother.gaps.rows), len(self.table) * len(places)
        self.to_band = sparse.csr_array(entries, shape)
        self.from_band = self.to_band.T.tocsr()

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
        from pmbvar.gibbs.band_inverse import log_det_slopes  # Numba is slow to import

        s, gaps, (earlier, later) = self.smoother, self.smoother.gaps, self.places
        extra = np.ones((len(s.touched), len(self.order))) / (1 if scales is None else scales**2)
        weights, whole_weights = s.weights[:, None] ** 2 * extra[s.touched], extra[~s.touched]
        table = self.table.copy()
        flat, start = table.ravel(), self.table.ravel()[self.entries]
        away = gaps.filled[gaps.rows, gaps.columns] - gaps.initial_mean
        on_earlier, on_later = (np.eye(table.shape[1])[:, x] / 2 for x in self.places)

        def density(W: Array) -> tuple[float, Array]:
            H = self.to_row @ W
            left, right = H[earlier], H[later]
            precision = self.to_band @ (weights @ (left * right).T).ravel()
            band, failed = dpbtrf(s.free_band(precision.reshape(s.bandwidth, -1)))
            if failed or not W[self.diagonal].min() > 0:
                return -np.inf, W
            slopes = ((self.table @ H * weights) @ H.T).ravel()[self.entries]
            pull = np.bincount(s.cell, slopes, len(away)) + s.initial_slopes
            shift = _times(gaps.loadings, dpbtrs(band, _times(self.from_latent, pull))[0])
            flat[self.entries] = start - shift[s.cell]
            errors = table @ H
            weighted = errors * weights
            squares = np.vdot(errors, weighted) + (away - shift) ** 2 @ gaps.initial_precision

            spread = self.from_band @ _times(self.from_free, log_det_slopes(band).ravel())
            spread = spread.reshape(len(table), -1).T @ weights
            on_H = table.T @ weighted + on_earlier @ (spread * right) + on_later @ (spread * left)
            gradient = self.to_row.T @ on_H
            if len(whole_weights):
                errors = self.whole_rows @ W
                squares += np.vdot(errors, weighted := errors * whole_weights)
                gradient += self.whole_rows.T @ weighted
            return float(-squares / 2 - np.log(band[-1]).sum()), -gradient

        return density


def _times(matrix: sparse.csr_array | None, vector: Array) -> Array:
    return vector if matrix is None else matrix @ vector
