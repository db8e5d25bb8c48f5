"""The block of the coefficients, when each equation of the recursive form has its own volatility.

Given the errors' variances, equation i is a weighted regression of Z_i on X and on the Z before it.
Its coefficients are normal and independent of the other equations', with

    precision = (A' diag(w) A + P(theta)) / sd_i^2,    A its regressors and w its weights.

They also integrate out in closed form, which gives p(Y | theta). So the hyperparameters move first,
by Metropolis steps, and the coefficients are drawn given them.

All the columns [X Z] are multiplied once by the inverse of a fixed triangular root. That leaves
every equation's regressors as leading columns, and keeps their cross products well conditioned.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg.blas import dsyrk
from scipy.linalg.lapack import dtrtri

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper, triangular_root
from pmbvar.data.container import B_DIMS, Variables
from pmbvar.gibbs.coefficients import attempts
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.series_volatility.shrinkage import Shrinkage
from pmbvar.gibbs.steps.metropolis import Bounded
from pmbvar.gibbs.steps.walker import Walker
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws.series_volatility import SETTINGS, SeriesVolatilityPrior

_LEAPS = 3


@dataclass
class Shocks:
    """What this block and the volatility's pass to each other in a chain.

    Attributes
    ----------
    weights : (n, T) sd_i^2 over the variance of each equation's error at each date
    errors : (n, T) those errors, over sd_i
    J : (n, n) unit lower triangular, which turns them into the VAR's errors
    """

    weights: Array
    errors: Array
    J: Array


class SeriesVolatilityCoefficients(Block):
    resumes = True

    def __init__(self, prior: SeriesVolatilityPrior, data: Completed) -> None:
        self.prior, self.data, self.laws = prior, data, prior.hyperparameters
        (k, n), names = prior.mean.shape, [*SETTINGS[:2], *prior.rows]
        self._settings = np.array([prior.fixed.get(name, np.nan) for name in names])
        self._estimated = np.array([names.index(name) for name in self.laws.named], dtype=int)

        # Rows that lie far out would set the root, and the weights will all but remove them.
        table = self._table(*data.rows(data.first))
        sizes = np.square(table[:, k:] / prior.sd).mean(axis=1)
        self.first_weights = np.tile(1 / np.maximum(1, sizes / np.median(sizes) / 5), (n, 1))
        weighted = table * np.sqrt(self.first_weights[0, :, None])
        self.root = triangular_root(
            np.vstack([weighted, np.diag(1 / prior.units), *prior.rows.values()])
        )
        self.inverse = invert_upper(self.root)
        self._columns = self.inverse.T @ table.T
        self.shrinkage = Shrinkage.of(prior, self.inverse)

    def _table(self, X: Array, Y: Array) -> Array:
        return np.concatenate([X, Y - X @ self.prior.mean], axis=1)

    def whitened(self, state: State) -> Array:
        """Return the columns of [X Z] at a state, as rows, in the coordinates of the fixed root."""
        if (smoother := self.data.smoother) is None:
            return self._columns
        columns = self._columns.copy()
        columns[:, smoother.touched] = (self._table(*smoother.rows(state.cells)) @ self.inverse).T
        return columns

    def settings(self, theta: Array) -> Array:
        """Return the fixed and the estimated settings, as `Shrinkage` takes them."""
        settings = self._settings.copy()
        settings[self._estimated] = theta
        return settings

    def products(self, columns: Array, weights: Array) -> Array:
        """Return the part of each equation's cross product that no setting changes."""
        products = self.shrinkage.rest.copy()
        for product, roots in zip(products, np.sqrt(weights), strict=True):
            dsyrk(1.0, (columns * roots).T, 1.0, product.T, trans=1, overwrite_c=True)
        return products

    def regressions(self, products: Array, theta: Array, noise: Array) -> tuple[float, Array]:
        """Return log p(Y | theta) up to a constant, and the equations in the root's coordinates."""
        from pmbvar.gibbs.series_volatility.kernels import evidence  # Numba is slow to import

        drawn = np.empty(noise.shape)
        return evidence(products, self.shrinkage, self.settings(theta), noise, drawn), drawn

    def _log_prior(self, theta: Array) -> float:
        pairs = zip(self.laws.laws, theta.tolist(), strict=True)
        return sum(law.log_kernel(x, math.log) for law, x in pairs)

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.own[Shocks] = Shocks(self.first_weights, np.empty(0), np.empty(0))
        if self.laws:
            bounded = Bounded(self.laws.logpdf, self.laws.bounds)
            centre = bounded.free(np.array([law.centre for law in self.laws.laws]))
            state.own[self] = Walker(centre, np.full(len(centre), 0.4), rng, _LEAPS, walks=1)

    def handed_on(self, state: State) -> tuple[Array, Array, Walker | None]:
        return state.B, state.own[Shocks].J, state.own.get(self)

    def resume(self, state: State, handed: Any, rng: np.random.Generator) -> None:
        """Take over the coefficients. Their errors on these data start the volatility."""
        state.B, J, state.own[self] = handed
        X, Y = self.data.rows(self.data.first)
        errors = np.linalg.solve(J, (Y - X @ state.B).T) / self.prior.sd[:, None]
        state.own[Shocks] = Shocks(self.first_weights, errors, J)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        columns, shocks, (k, n) = self.whitened(state), state.own[Shocks], self.prior.mean.shape
        products, drawn = self.products(columns, shocks.weights), dict[bytes, Array]()

        def log_joint(thetas: Array, noise: Array) -> Array:
            heights = np.empty(len(thetas))
            for j, theta in enumerate(thetas):
                height, drawn[theta.tobytes()] = self.regressions(products, theta, noise)
                heights[j] = height + self._log_prior(theta)
            return heights

        for _ in attempts(state, self.data.var):
            drawn.clear()
            # One noise serves every theta that is tried, since the choice does not look at it.
            given = partial(log_joint, noise=rng.standard_normal((n, k + n)))
            if self.laws:
                target = Bounded(given, self.laws.bounds)
                state.theta = target.natural(state.own[self].move(target, rng, adapt=state.tuning))
            if state.theta.tobytes() not in drawn:
                given(state.theta[None])
            # Row i of this is equation i with every term moved to the left: -beta, 1, then 0.
            moved = (whitened := drawn[state.theta.tobytes()]) @ self.inverse.T
            shocks.J = dtrtri(moved[:, k:], lower=True, unitdiag=True)[0]
            state.B = self.prior.mean - (shocks.J @ moved[:, :k]).T
        shocks.errors = whitened @ columns / self.prior.sd[:, None]

    def record(self, state: State) -> Variables:
        return {"B": (B_DIMS, state.B)} | self.laws.variables(state.theta)
