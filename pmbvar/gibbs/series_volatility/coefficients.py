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

import numpy as np
from scipy.linalg.lapack import dtrtri, dtrtrs

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper, log_det, triangular_root
from pmbvar.data.container import B_DIMS, Variables
from pmbvar.gibbs.coefficients import attempts
from pmbvar.gibbs.missing.completed import Completed
from pmbvar.gibbs.steps.metropolis import Bounded
from pmbvar.gibbs.steps.walker import Walker
from pmbvar.gibbs.sweep import Block, State
from pmbvar.laws.series_volatility import SeriesVolatilityPrior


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
    def __init__(self, prior: SeriesVolatilityPrior, data: Completed) -> None:
        self.prior, self.data, self.laws = prior, data, prior.hyperparameters
        (k, n), kinds = prior.mean.shape, prior.kinds()
        self.targets = np.arange(n), k + np.arange(n)
        self.regressors = np.arange(k + n) < k + np.arange(n)[:, None]
        self.counts = kinds[0].sum(), kinds[1].sum()

        # Rows that lie far out would set the root, and the weights will all but remove them.
        table = self._table(data.first)
        sizes = np.square(table[:, k:] / prior.sd).mean(axis=1)
        self.first_weights = np.tile(1 / np.maximum(1, sizes / np.median(sizes) / 5), (n, 1))
        weighted = table * np.sqrt(self.first_weights[0, :, None])
        self.root = triangular_root(
            np.vstack([weighted, np.diag(1 / prior.units), *prior.rows.values()])
        )
        self.inverse = invert_upper(self.root)
        self._complete = table @ self.inverse if data.smoother is None else None

        # The prior precision is a sum of these parts, each divided by the square of a setting.
        own, cross, rest = (
            (self.inverse.T * (kind / prior.units**2)[:, None]) @ self.inverse for kind in kinds
        )
        self.parts = {"tightness": own, "cross_tightness": cross}
        self.parts |= {name: (x := rows @ self.inverse).T @ x for name, rows in prior.rows.items()}
        # Columns after an equation's own take no part in it. This keeps their block definite.
        self.rest = rest + np.eye(k + n) * (np.arange(k + n) > self.targets[1][:, None])[:, None]
        self.dummies = np.vstack([np.empty((0, k + n)), *prior.rows.values()])
        self.spreads = [
            (self.dummies * (kind * prior.units**2)[:, None]) @ self.dummies.T for kind in kinds
        ]

    def _table(self, state: State) -> Array:
        X, Y = self.data.rows(state)
        return np.hstack([X, Y - X @ self.prior.mean])

    def whitened(self, state: State) -> Array:
        """Return [X Z] at a state, in the coordinates of the fixed root."""
        return self._table(state) @ self.inverse if self._complete is None else self._complete

    def factors(self, products: Array, theta: Array) -> Array:
        """Return the lower factor of each equation's posterior cross product, (n, k + n, k + n)."""
        return np.linalg.cholesky(self.with_prior(products, theta))

    def with_prior(self, products: Array | float, theta: Array) -> Array:
        """Return each equation's cross `products` with those of its prior added."""
        total = products + self.rest
        for name, value in self.prior.settings(theta).items():
            total += self.parts[name] / value**2
        return total

    def log_likelihood(self, factors: Array, theta: Array) -> float:
        """Return log p(Y | theta) given the weights, up to a constant.

        It is the density of the data and the dummy rows together, less that of those rows alone.
        """
        settings, diagonals = self.prior.settings(theta), factors.diagonal(axis1=1, axis2=2)
        own, cross = settings["tightness"], settings["cross_tightness"]
        misfit = diagonals[self.targets] * self.root.diagonal()[self.targets[1]] / self.prior.sd
        total = -np.log(diagonals[self.regressors]).sum() - misfit @ misfit / 2
        total -= self.counts[0] * np.log(own) + self.counts[1] * np.log(cross)
        if not len(self.dummies):
            return float(total)
        sds = np.concatenate(
            [np.full(len(x), settings[name]) for name, x in self.prior.rows.items()]
        )
        spread = own**2 * self.spreads[0] + cross**2 * self.spreads[1] + self.spreads[2]
        L = np.linalg.cholesky(spread + np.diag(sds**2))
        total += log_det(L).sum() - len(L) * np.log(sds).sum()
        if (observed := self.dummies[:, self.targets[1]].T / self.prior.sd[:, None]).any():
            total += np.square(np.linalg.solve(L, observed[..., None])).sum() / 2
        return float(total)

    def _log_prior(self, theta: Array) -> float:
        pairs = zip(self.laws.laws, theta.tolist(), strict=True)
        return sum(law.log_kernel(x, math.log) for law, x in pairs)

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.own[Shocks] = Shocks(self.first_weights, np.empty(0), np.empty(0))
        if self.laws:
            bounded = Bounded(self.laws.logpdf, self.laws.bounds)
            centre = bounded.free(np.array([law.centre for law in self.laws.laws]))
            state.own[self] = Walker(centre, np.full(len(centre), 0.4), rng, rounds=1)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        W, shocks = self.whitened(state), state.own[Shocks]
        products, known = (W.T * shocks.weights[:, None]) @ W, dict[bytes, Array]()

        def factors(theta: Array) -> Array:
            if (key := theta.tobytes()) not in known:
                known[key] = self.factors(products, theta)
            return known[key]

        def log_joint(thetas: Array) -> Array:
            return np.array(
                [self.log_likelihood(factors(x), x) + self._log_prior(x) for x in thetas]
            )

        for _ in attempts(state, self.data.var):
            if self.laws:
                target = Bounded(log_joint, self.laws.bounds)
                state.theta = target.natural(state.own[self].move(target, rng, adapt=state.tuning))
            whitened = self.coefficients(
                factors(state.theta), rng.standard_normal(self.regressors.shape)
            )
            # Column i of this is equation i with every term moved to the left: -beta, 1, then 0.
            moved, k = self.inverse @ whitened, len(self.prior.mean)
            shocks.J = dtrtri(np.tril(moved[k:].T), lower=True, unitdiag=True)[0]
            state.B = self.prior.mean - moved[:k] @ shocks.J.T
        shocks.errors = (W @ whitened / self.prior.sd).T

    def coefficients(self, factors: Array, noise: Array) -> Array:
        """Return the equations in the root's coordinates, for standard normal `noise`."""
        right = noise * self.regressors * self.prior.sd[:, None]
        own = self.targets[1]
        right[self.targets] = factors[*self.targets, own] * self.root.diagonal()[own]
        return np.array([dtrtrs(L.T, x)[0] for L, x in zip(factors, right, strict=True)]).T

    def record(self, state: State) -> Variables:
        return {"B": (B_DIMS, state.B)} | self.laws.variables(state.theta)
