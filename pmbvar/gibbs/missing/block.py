"""The block of the missing values.

Given B, Sigma and the errors' scales, every error is linear in the missing values, so they are
jointly normal. Two of them interact only if they are at most p dates apart, so their precision is
banded, and one banded Cholesky factorisation draws them all. Where much is missing, B and Sigma
first move with the missing values integrated out.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmbvar.core.numerics.linalg import log_det
from pmbvar.data.container import Variables
from pmbvar.data.missing.gaps import CELL_DIMS
from pmbvar.data.missing.smoother import BandedNormal, Smoother
from pmbvar.gibbs.missing.integrated_density import IntegratedDensity
from pmbvar.gibbs.missing.integrated_move import IntegratedMove
from pmbvar.gibbs.sweep import Block, State

# The share of a series that must be missing for the integrated move to repay its cost.
_MUCH = 1 / 3


class MissingValues(Block):
    """The block of the gaps that `smoother` knows.

    `target` builds the density of B and Sigma without these values, from any state. `at` returns
    the smoother at a state, if a chain has regressors of its own.
    """

    def __init__(
        self,
        smoother: Smoother,
        target: Callable[[State], IntegratedDensity] | None = None,
        at: Callable[[State], Smoother] | None = None,
    ) -> None:
        self.smoother, self.at, self.move = smoother, at, None
        if target is not None and np.isnan(smoother.var.values).mean(axis=0).max() > _MUCH:
            self.move, self.costly = IntegratedMove(target), True
        self.resumes = not self.costly  # a few gaps settle at once, but that move needs tuning

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.cells = self.smoother.gaps.scattered(rng)

    def _law(self, state: State) -> BandedNormal:
        smoother = self.at(state) if self.at else self.smoother
        return smoother.conditional(state.B, state.Sigma, state.scales)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        if self.move is not None:
            self.move(state, rng)
        state.cells = self._law(state).draw(rng)

    def record(self, state: State) -> Variables:
        return {"missing": (CELL_DIMS, state.cells)}

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        law = self._law(state)
        root = law.root()
        return {
            "missing values": [
                (
                    replace(state, cells=z),
                    log_det(root) - np.square(root @ (z - law.mean)).sum() / 2,
                )
                for z in (law.draw(rng) for _ in range(count))
            ]
        }
