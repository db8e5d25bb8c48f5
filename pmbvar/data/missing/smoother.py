"""The missing values given B and Sigma: a normal law with a banded precision.

Each error u_t is linear in the window (y_(t-p), ..., y_t), so two missing cells interact only if
they are at most p dates apart. One banded Cholesky factorisation then gives what a Kalman
smoother does: draws, moments and the observed-data likelihood, at a cost linear in T. Aggregates
tie some cells to their neighbours, which widens the band a little; the law is of the free cells.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve_banded, solve_triangular
from scipy.linalg.lapack import dpbtrf, dpbtrs, dtbtrs, dtrtrs

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det
from pmbvar.data.missing.gaps import Gaps
from pmbvar.data.models.var import Autoregression


class BandedNormal(NamedTuple):
    """N(mean, (U'U)^-1), with the upper triangular U in LAPACK's banded storage."""

    mean: Array
    band: Array

    def draw(self, rng: np.random.Generator) -> Array:
        return self.mean + dtbtrs(self.band, rng.standard_normal(len(self.mean)))[0]

    def root(self) -> Array:
        """Return U as a full matrix."""
        U, columns = np.zeros((len(self.mean),) * 2), np.arange(len(self.mean))
        for offset, diagonal in enumerate(self.band[::-1]):
            U[columns[offset:] - offset, columns[offset:]] = diagonal[offset:]
        return U

    def root_of(self, slopes: Array) -> Array:
        """Return how combinations of the last entries load on the standard normals behind those.

        No earlier normal moves them, since U is upper triangular.
        """
        return dtbtrs(self.band[:, -len(slopes) :], slopes, trans="T")[0]

    def moved_by(self, normals: Array) -> Array:
        """Return how far every entry moves with the last of the standard normals."""
        return dtbtrs(self.band, np.pad(normals, (len(self.mean) - len(normals), 0)))[0]

    def covariance(self) -> Array:
        return cho_solve_banded((self.band, False), np.eye(len(self.mean)), check_finite=False)


class Signal(NamedTuple):
    """Noisy measures of the errors: `values` (T,) is u_t'`slopes` plus a standard normal, or NaN.

    Any volatility that the VAR states multiplies that noise too.
    """

    slopes: Array
    values: Array


class Smoother:
    """Which errors involve which missing cells, worked out once for a data set."""

    def __init__(self, var: Autoregression, gaps: Gaps) -> None:
        self.var, self.gaps = var, gaps
        p, n = var.lags, len(var.series)
        self.width = (p + 1) * n
        cells = gaps.rows * n + gaps.columns
        # The window of observation t is the cells t n to t n + width of the flattened data.
        starts = np.flatnonzero(np.isfinite(var.error_scales)) * n
        first, last = np.searchsorted(cells, starts), np.searchsorted(cells, starts + self.width)
        self.touched = last > first
        starts, first, last = starts[self.touched], first[self.touched], last[self.touched]
        self.weights = 1 / var.volatility[self.touched]
        self.bandwidth = int((last - first).max(initial=1))

        # Each missing cell in each window, and then each pair of cells in one.
        self.window = np.repeat(np.arange(len(starts)), last - first)
        self.cell = _ranges(first, last)
        self.place = cells[self.cell] - starts[self.window]
        entry = np.arange(len(self.cell))
        earlier = _ranges(entry - (self.cell - first[self.window]), entry + 1)
        later = np.repeat(entry, self.cell - first[self.window] + 1)
        self.pair = self.cell[earlier], self.cell[later]
        self.pair_place = self.place[earlier] * self.width + self.place[later]
        self.pair_window = self.window[later]
        self.pair_weight = self.weights[self.pair_window] ** 2
        self.pair_band = (self.bandwidth - 1 + self.pair[0] - self.pair[1]) * len(
            cells
        ) + self.pair[1]

        self.windows = gaps.filled.ravel()[starts[:, None] + np.arange(self.width)]
        self.terms = var.X[self.touched, n * p :]
        # What turns the latent cells' banded precision, flattened, into that of the free cells.
        self.projection = self._gathering = None
        if gaps.loadings is not None:
            self._gathering = gaps.loadings.T.tocsr()
            self.projection = _band_projection(gaps.loadings, self.bandwidth)
        self.initial_slopes = gaps.initial_precision * (
            gaps.filled[gaps.rows, gaps.columns] - gaps.initial_mean
        )

    def free_band(self, precision: Array) -> Array:
        """Return the free cells' banded precision, given the errors' part of the latent cells'."""
        precision[-1] += self.gaps.initial_precision
        if self.projection is None:
            return precision
        return (self.projection @ precision.ravel()).reshape(-1, len(self.gaps.free))

    def _onto_free(self, slopes: Array) -> Array:
        return slopes if self._gathering is None else self._gathering @ slopes

    def window_map(self) -> tuple[Array, Array]:
        """Return the matrices that turn a window, followed by its terms, into rows of X and Y."""
        identity = np.eye(self.width + self.terms.shape[1])
        return self._regression_rows(identity[:, : self.width], identity[:, self.width :])

    def _regression_rows(self, windows: Array, terms: Array) -> tuple[Array, Array]:
        """Return X and Y for windows, whose lags run from the oldest."""
        n = len(self.var.series)
        past = windows[:, :-n].reshape(len(windows), self.var.lags, n)[:, ::-1]
        X = np.hstack([past.reshape(len(windows), self.width - n), terms])
        return self.var.from_levels(windows[:, -n:], X)[::-1]

    def rows(self, cells: Array) -> tuple[Array, Array]:
        """Return the weighted X and Y of the observations that involve a gap, given `cells`."""
        windows = self.windows.copy()
        windows[self.window, self.place] = self.gaps.latent(cells)[self.cell]
        return self._regression_rows(*(self.weights[:, None] * x for x in (windows, self.terms)))

    def spread_rows(self, covariance: Array) -> tuple[Array, Array]:
        """Return rows of X and Y whose squares are what the cells' `covariance` adds to theirs."""
        terms = self.pair_weight * self.gaps.latent_covariance(covariance)[self.pair]
        upper = np.bincount(self.pair_place, terms, self.width**2).reshape(self.width, -1)
        used = np.flatnonzero(np.diag(upper) > 0)
        upper = upper[np.ix_(used, used)]
        units = np.sqrt(np.diag(upper))
        values, vectors = np.linalg.eigh(upper / np.outer(units, units), UPLO="U")
        windows = np.zeros((len(used), self.width))
        windows[:, used] = (vectors * np.sqrt(np.maximum(values, 0))).T * units
        return self._regression_rows(windows, np.zeros((len(used), self.terms.shape[1])))

    def conditional(
        self, B: Array, Sigma: Array, scales: Array | None = None, signal: Signal | None = None
    ) -> BandedNormal:
        """Return the law of the missing cells given the observed ones.

        `scales`, (T, 1 or n), multiply each date's Cholesky shocks.
        """
        n, p, m = len(Sigma), self.var.lags, len(self.gaps.rows)
        lags = self.var.lag_matrices(B).reshape(n, p, n)[:, ::-1].reshape(n, -1)
        filters = np.hstack([-lags, np.eye(n), -B[n * p :].T])
        # H turns a window into its standardised error.
        whitened = dtrtrs(np.linalg.cholesky(Sigma), filters, lower=True)[0]
        if signal is not None:  # it is one more equation, at the dates that have it
            whitened = np.vstack([whitened, signal.slopes @ filters])
        H, on_terms = whitened[:, : self.width], whitened[:, self.width :]
        errors = self.windows @ H.T + self.terms @ on_terms.T
        extra = np.ones((1, 1)) if scales is None else scales[self.touched] ** -2
        if signal is not None:
            errors[:, -1] -= np.nan_to_num(values := signal.values[self.touched])
            extra = np.column_stack([np.broadcast_to(extra, (len(errors), n)), ~np.isnan(values)])
        slopes = (errors * extra * self.weights[:, None] ** 2) @ H
        gradient = np.bincount(self.cell, slopes[self.window, self.place], m)

        if extra.shape[1] == 1:
            terms = self.pair_weight * (H.T @ H).ravel()[self.pair_place]
            terms = terms if scales is None else terms * extra[self.pair_window, 0]
        else:
            earlier, later = np.divmod(self.pair_place, self.width)
            products = np.einsum("pi,pi,pi->p", H.T[earlier], H.T[later], extra[self.pair_window])
            terms = self.pair_weight * products
        precision = np.bincount(self.pair_band, terms, self.bandwidth * m).reshape(-1, m) * 1.0
        band, failed = dpbtrf(self.free_band(precision))
        if failed:
            raise ValueError(
                f"The data do not pin down the missing value at {self.gaps.labels[failed - 1]}. "
                f"Use a tighter prior, fewer lags, or a sample with fewer gaps."
            )
        gradient = self._onto_free(gradient + self.initial_slopes)
        return BandedNormal(self.gaps.guess - dpbtrs(band, gradient)[0], band)

    def absorbed(self, B: Array, Sigma: Array) -> tuple[Array, Array]:
        """Return the information on the terms' coefficients: in complete data, and lost to gaps.

        The terms are the constant, trend and exogenous regressors, and both matrices are over
        their coefficients (term, equation). What is lost is what the missing cells can mimic.
        """
        n, p, m = len(Sigma), self.var.lags, len(self.gaps.rows)
        lags = self.var.lag_matrices(B).reshape(n, p, n)[:, ::-1].reshape(n, -1)
        inverse, terms = np.linalg.inv(Sigma), self.var.weighted()[0][:, n * p :]
        slopes = np.hstack([-lags, np.eye(n)]).T @ inverse
        weighted = (self.terms * self.weights[:, None] ** 2)[self.window]
        coupling = np.zeros((m, terms.shape[1], n))
        np.add.at(coupling, self.cell, weighted[:, :, None] * slopes[self.place][:, None])
        coupling = self._onto_free(coupling.reshape(m, -1))
        half = dtbtrs(self.conditional(B, Sigma).band, coupling, trans="T")[0]
        return np.kron(terms.T @ terms, inverse), half.T @ half

    def complete_logpdf(self, B: Array, Sigma: Array, cells: Array) -> float:
        """Return the log density of the observed and the missing values together."""
        var = self.var
        Y, X = var.from_levels(*var.levels_design(self.gaps.complete(cells)))
        errors = (Y - X @ B)[np.isfinite(var.error_scales)]
        return normal_logpdf(errors, Sigma, var.volatility) + float(self.gaps.initial_logpdf(cells))

    def log_likelihood(self, B: Array, Sigma: Array) -> float:
        """Return the log density of the observed values: the joint over the conditional."""
        law = self.conditional(B, Sigma)
        peak = np.log(law.band[-1]).sum() - len(law.mean) / 2 * np.log(2 * np.pi)
        return self.complete_logpdf(B, Sigma, law.mean) - float(peak) - self.gaps.log_pivots


def normal_logpdf(errors: Array, Sigma: Array, scales: Array) -> float:
    """Return the log density of rows that are independent N(0, scale^2 Sigma)."""
    L = np.linalg.cholesky(Sigma)
    squares = np.square(solve_triangular(L, errors.T / scales, lower=True)).sum()
    determinants = len(errors) * log_det(L) + len(L) * np.log(scales).sum()
    return float(-determinants - (squares + errors.size * np.log(2 * np.pi)) / 2)


def _band_projection(loadings: sparse.csr_array, bandwidth: int) -> sparse.csr_array:
    """Return the map from K to N'KN, both in flattened banded storage, for N = `loadings`."""
    (count, free), starts = loadings.shape, loadings.indptr
    diagonal, later = np.divmod(np.arange(bandwidth * count), count)
    earlier = later - (bandwidth - 1 - diagonal)
    source = np.flatnonzero(earlier >= 0)
    below = source[earlier[source] < later[source]]
    # Every entry (i, j) of the whole of K, then each loading of cell i, then each of cell j.
    i, j = np.append(earlier[source], later[below]), np.append(later[source], earlier[below])
    entry, left = (
        np.repeat(np.arange(len(i)), np.diff(starts)[i]),
        _ranges(starts[i], starts[i + 1]),
    )
    j = j[entry]
    again, right = (
        np.repeat(np.arange(len(j)), np.diff(starts)[j]),
        _ranges(starts[j], starts[j + 1]),
    )
    source, left = np.append(source, below)[entry[again]], left[again]
    row, column = loadings.indices[left].astype(int), loadings.indices[right].astype(int)
    upper, width = row <= column, int((column - row).max()) + 1
    target = (width - 1 + row - column) * free + column
    products = loadings.data[left] * loadings.data[right]
    shape = width * free, bandwidth * count
    return sparse.csr_array((products[upper], (target[upper], source[upper])), shape)


def _ranges(starts: Array, stops: Array) -> Array:
    """Return range(start, stop) for each pair, joined."""
    lengths = stops - starts
    return np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
