"""The block of B and Sigma.

Given the missing values, the errors' scales and the hyperparameters, the data are complete and the
prior is conjugate. So B and Sigma have their closed-form posterior, restricted or not, and are
drawn together. Under stable=True they are drawn again until B is stable, and so is any block that
was drawn with them integrated out: its values must count by how often they give a stable B.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from pmbvar.core.numerics.difference_equation import is_stable
from pmbvar.core.runtime import interrupts
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Variables
from pmbvar.data.models.var import Autoregression
from pmbvar.exact.constrained.propositions import factor_paths
from pmbvar.exact.system import System
from pmbvar.gibbs.sweep import Block, State

_MOST_TRIES = 5000


class Coefficients(Block):
    """Draws from the closed form that `given` returns for a state."""

    def __init__(
        self, var: Autoregression, given: Callable[[State], System], collapsed: Block | None = None
    ) -> None:
        self.var, self.given, self.collapsed = var, given, collapsed

    def draw(self, state: State, rng: np.random.Generator) -> None:
        system = self.given(state)
        for again in attempts(state, self.var):
            if again and self.collapsed:
                self.collapsed.draw(state, rng)
                system = self.given(state)
            B, Sigma = system.draw(1, rng)
            state.B, state.Sigma = B[0], Sigma[0]

    def record(self, state: State) -> Variables:
        return {"B": (B_DIMS, state.B), "Sigma": (SIGMA_DIMS, state.Sigma)}

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        system = self.given(state)
        paths = system.paths(count, rng) | factor_paths(system, count, rng)
        return {
            name: [(replace(state, B=B, Sigma=S), float(system.logpdf(B, S))) for B, S in path]
            for name, path in paths.items()
        }


def attempts(state: State, var: Autoregression) -> Iterator[bool]:
    """Yield once, and then with True for as long as the B that the loop draws must be redrawn."""
    for attempt in range(_MOST_TRIES):
        interrupts.checkpoint()
        yield attempt > 0
        state.proposals += not state.tuning
        if not state.stable or is_stable(var.lag_matrices(state.B[None]))[0]:
            return
    raise ValueError(
        f"stable=True accepted 0 of {_MOST_TRIES:,} draws in one sweep: nearly all of this "
        f"posterior is explosive. Use stable=False, or difference the trending series."
    )
