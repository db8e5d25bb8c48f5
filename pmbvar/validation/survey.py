"""Where to compare a model with a density that comes with no draws of its own.

The search starts at least squares, and Newton's method takes it to the model's mode of B given
Sigma. Two densities that agree do so everywhere, so a poor search cannot pass a wrong formula or
fail a right one. A good search keeps rounding small, and keeps an error in the variance of B from
showing in the block of Sigma too.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import cho_solve

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import gram, solve_upper, triangular_root
from pmbvar.data.models.linear import LinearModel
from pmbvar.exact.algebra import draw_factor
from pmbvar.exact.constrained.partition import Partition, Paths
from pmbvar.validation.free_coefficients import Coefficients

if TYPE_CHECKING:
    from pmbvar.mcmc.graphs.interpreter import NaturalModel

# The curvature costs a gradient for each coefficient. With more than these, stay at least squares.
_MOST_COEFFICIENTS = 2000


class Survey:
    """The `paths` through the bulk of a model's posterior.

    `condition` is that of the precision of B, whose inverse most formulas take.
    """

    def __init__(
        self,
        model: NaturalModel,
        coefficients: Coefficients,
        var: LinearModel,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._coefficients = model, coefficients
        self._X, self._Y = (x / var.volatility[:, None] for x in (var.X, var.Y))
        df = len(self._Y) + len(var.series) + 2
        free = coefficients.nearest(np.linalg.lstsq(self._X, self._Y)[0])
        free = self._mode(free, self._residual_covariance(free))[0]
        scale_root = np.linalg.cholesky(df * self._residual_covariance(free)).T
        Sigma = gram(draw_factor(scale_root, df, count, rng))
        self._free, self._root = self._mode(free, Sigma[0])

        noise = rng.standard_normal((len(free), count))
        if self._root is None:
            moves, self.condition = self._steps(Sigma[0])[:, None] * noise, 1.0
        else:
            moves = solve_upper(self._root, noise)
            self.condition = np.linalg.cond(self._root / np.linalg.norm(self._root, axis=0)) ** 2
        B, mode = np.array([coefficients.matrix(self._free + x) for x in moves.T]), self._free
        self.paths: Paths = {
            "B given Sigma": [(b, Sigma[0]) for b in B],
            "Sigma": [(coefficients.matrix(mode), s) for s in Sigma],
        }
        partition = coefficients.partition()
        if partition.restricted and partition.others:
            self.paths |= self._finer_paths(partition, B, Sigma)

    def _residual_covariance(self, free: Array) -> Array:
        """Return the residuals' covariance, kept positive definite even if the fit is perfect."""
        residuals = self._Y - self._X @ self._coefficients.matrix(free)
        changes = np.square(np.diff(self._Y, axis=0)).sum(axis=0) / len(self._Y)
        floor = np.where(changes > 0, changes, 1.0) + np.square(residuals).mean(axis=0)
        return (residuals.T @ residuals + np.diag(floor)) / (len(residuals) + 1)

    def _steps(self, Sigma: Array) -> Array:
        """Return how far each free coefficient can move alone before the likelihood falls."""
        information = np.outer(np.square(self._X).sum(axis=0), 1 / np.diag(Sigma)).ravel()
        total = self._coefficients.basis.power(2).T @ information
        return np.where(total > 0, total, 1.0) ** -0.5

    def _logp(self, free: Array, Sigma: Array) -> float:
        return self._model.logp(self._coefficients.point(free, Sigma))

    def _gradient(self, free: Array, Sigma: Array) -> dict[str, Array]:
        return self._model.gradient(self._coefficients.point(free, Sigma))

    def _mode(self, free: Array, Sigma: Array) -> tuple[Array, Array | None]:
        """Return the mode of the free coefficients given Sigma, and their precision's root."""
        if not 0 < len(free) <= _MOST_COEFFICIENTS:
            return free, None

        def gradient(x: Array) -> Array:
            return self._coefficients.joined(self._gradient(x, Sigma))

        root = _curvature(gradient, free, self._steps(Sigma))
        return _climb(lambda x: self._logp(x, Sigma), gradient, free, root), root

    def _finer_paths(self, partition: Partition, B: Array, Sigma: Array) -> Paths:
        (d, o), (own, slopes, schur) = partition, partition.split(Sigma)
        moving = self._coefficients.touched()[:, o].any(axis=1)
        root = None if self._root is None else triangular_root(self._root[:, moving])

        def centre(Sigma: Array) -> Array:
            """Follow a change of slope, which moves the mode of the other equations only."""

            def whole(x: Array) -> Array:
                free = self._free.copy()
                free[moving] = x
                return free

            def gradient(x: Array) -> Array:
                return self._coefficients.joined(self._gradient(whole(x), Sigma))[moving]

            start = self._free[moving]
            return whole(_climb(lambda x: self._logp(whole(x), Sigma), gradient, start, root))

        def at(slope: Array) -> tuple[Array, Array]:
            Sigma = partition.join(own[0], slope.reshape(slopes[0].shape), schur[0])
            return centre(Sigma), Sigma

        def slope_gradient(slope: Array) -> Array:
            G = self._gradient(*at(slope))["Sigma"]
            G, g = G + G.T, slope.reshape(slopes[0].shape)
            return (own[0] @ (G[np.ix_(d, o)] + g @ G[np.ix_(o, o)])).ravel()

        slope = slopes[0].ravel()
        if root is not None:
            curvature = _curvature(slope_gradient, slope, np.ptp(slopes, axis=0).ravel())
            slope = _climb(lambda g: self._logp(*at(g)), slope_gradient, slope, curvature)
        return partition.paths(
            B, Sigma, slope.reshape(slopes[0].shape), lambda s: self._coefficients.matrix(centre(s))
        )


def _curvature(gradient: Callable[[Array], Array], x: Array, steps: Array) -> Array | None:
    """Return the upper root of minus the Hessian, or None if that is not positive definite."""
    here = gradient(x)
    if not np.isfinite(here).all():
        return None
    precision = np.array([here - gradient(x + step) for step in np.diag(steps)]) / steps[:, None]
    try:
        root = np.linalg.cholesky((precision + precision.T) / 2).T
    except np.linalg.LinAlgError:
        return None
    return root if np.isfinite(root).all() else None


def _climb(
    logp: Callable[[Array], float], gradient: Callable[[Array], Array], x: Array, root: Array | None
) -> Array:
    """Take Newton steps while they help. One reaches the mode of a normal, but for rounding."""
    if root is None:
        return x
    height = logp(x)
    for _ in range(4):
        ahead = x + cho_solve((root, False), gradient(x), check_finite=False)
        if not (higher := logp(ahead)) > height + 1e-11:
            break
        x, height = ahead, higher
    return x
