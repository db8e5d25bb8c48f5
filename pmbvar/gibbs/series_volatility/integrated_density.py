"""The integrated density when each series has its own volatility.

Column i of W is equation i of the recursive form times a_i, its diagonal entry. A change in a_i
shifts that series' whole log variance and its mean together, which leaves the path's law alone. So
the prior is that of the coefficients W_i / a_i and of the mean, with the Jacobian of both.
"""

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper
from pmbvar.data.missing.smoother import Smoother
from pmbvar.gibbs.missing.integrated_density import Density, IntegratedDensity, Part
from pmbvar.gibbs.series_volatility.block import SeriesVolatilityBlock
from pmbvar.gibbs.series_volatility.coefficients import SeriesVolatilityCoefficients, Shocks
from pmbvar.gibbs.sweep import State
from pmbvar.laws.series_volatility import LEVEL_SD


class SeriesVolatilityDensity(IntegratedDensity):
    """The density for these two blocks. Its shape is the same at any chain's `state`."""

    def __init__(
        self,
        smoother: Smoother,
        equations: SeriesVolatilityCoefficients,
        paths: SeriesVolatilityBlock,
        state: State,
    ) -> None:
        (k, n), self.equations, self.paths = equations.prior.mean.shape, equations, paths
        super().__init__(smoother, equations.prior.mean, np.arange(n))
        self.powers = len(smoother.var.Y) - (k + np.arange(n)) - 1.0

    def _precisions(self, state: State) -> Array:
        """Return each equation's prior precision, in the coordinates of the equations' root."""
        equations = self.equations
        products = equations.shrinkage.products(equations.settings(state.theta))
        return products / equations.prior.sd[:, None, None] ** 2

    def parts(self, state: State) -> list[Part]:
        assert state.scales is not None
        equations, W, parts = self.equations, self.filters(state.B, state.Sigma), []
        rows = self.completed_rows(state.cells) @ equations.inverse
        for i, precision in enumerate(self._precisions(state)):
            own, weighted = self.diagonal[0][i], rows / state.scales[:, [i]]
            along = np.outer(equations.root @ W[:, i], equations.inverse[own]) / W[own, i]
            slopes = (np.eye(len(W)) - along) / W[own, i]  # of W_i / a_i in W_i
            total = weighted.T @ weighted + slopes.T @ precision @ slopes
            parts.append(Part(1, np.linalg.cholesky(total).T @ equations.root))
        return parts

    def given(self, state: State) -> Density:
        likelihood, precisions = self.likelihood(state.scales), self._precisions(state)
        root, prior = self.equations.root, self.equations.prior
        assert state.scales is not None
        floors = (prior.floor / state.scales**2).sum(axis=0) * prior.sd**2
        centres = self.paths.means(state) - 2 * np.log(np.linalg.cholesky(state.Sigma).diagonal())

        def density(W: Array) -> tuple[float, Array]:
            (value, gradient), diagonal = likelihood(W), W[self.diagonal]
            whitened, means = root @ W / diagonal, centres - 2 * np.log(diagonal)
            pulls = (precisions @ whitened.T[..., None])[..., 0].T
            squares = (pulls * whitened).sum(axis=0)
            gradient = gradient - root.T @ pulls / diagonal
            gradient[self.diagonal] += (self.powers + squares + 2 * means / LEVEL_SD**2) / diagonal
            gradient[self.diagonal] -= floors * diagonal
            value += self.powers @ np.log(diagonal) - floors @ diagonal**2 / 2
            return value - (squares.sum() + means @ means / LEVEL_SD**2) / 2, gradient

        return density

    def place(self, state: State, W: Array) -> None:
        diagonal, shocks = W[self.diagonal], state.own[Shocks]
        factors = diagonal * np.linalg.cholesky(state.Sigma).diagonal()
        super().place(state, W)
        self.paths.shift(state, -2 * np.log(factors))
        shocks.weights = shocks.weights * factors[:, None] ** 2
        shocks.J = invert_upper(W[len(self.origin) :] / diagonal).T
