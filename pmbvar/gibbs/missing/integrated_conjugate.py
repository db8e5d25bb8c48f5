"""The integrated density under a conjugate prior, restricted or not."""

from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.data.missing.smoother import Smoother
from pmbvar.exact import algebra
from pmbvar.exact.update import Update
from pmbvar.gibbs.missing.integrated_density import Density, IntegratedDensity, Part
from pmbvar.gibbs.sweep import State


class ConjugateDensity(IntegratedDensity):
    """A conjugate prior is some more rows, and a power of W's diagonal.

    `prior` returns it at a chain's hyperparameters. Any chain's `state` gives its shape.
    """

    def __init__(self, smoother: Smoother, prior: Callable[[Array], Update], state: State) -> None:
        self.prior, update = prior, prior(state.theta)
        system = update.from_root(np.eye(sum(update.prior.location.shape)), len(smoother.var.Y))
        super().__init__(smoother, update.prior.location, np.array(system.order))
        self.blocks = system.blocks
        self._fixed_rows = None if len(state.theta) else self._prior_rows(state)
        self.powers = np.concatenate(
            [x.law.df - np.arange(len(x.equations), 0, -1) for x in self.blocks]
        )

    def _prior_rows(self, state: State) -> Array:
        law, (k, n) = self.prior(state.theta).prior, self.origin.shape
        rows = algebra.stack(law, np.empty((0, k)), np.empty((0, n)))
        rows[:, k:] += rows[:, :k] @ (law.location - self.origin)
        return rows

    def parts(self, state: State) -> list[Part]:
        rows = self.completed_rows(state.cells) / (1 if state.scales is None else state.scales)
        root = triangular_root(np.vstack([self._prior_rows(state), rows]))
        return [Part(len(x.equations), root, x.free, x.basis) for x in self.blocks]

    def given(self, state: State) -> Density:
        likelihood = self.likelihood(state.scales)
        rows = self._prior_rows(state) if self._fixed_rows is None else self._fixed_rows

        def density(W: Array) -> tuple[float, Array]:
            (value, gradient), errors, diagonal = likelihood(W), rows @ W, W[self.diagonal]
            gradient = gradient - rows.T @ errors
            gradient[self.diagonal] += self.powers / diagonal
            return value + self.powers @ np.log(diagonal) - np.vdot(errors, errors) / 2, gradient

        return density
