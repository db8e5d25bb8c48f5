"""The block of B and Sigma.

Given the missing values, the errors' scales and the hyperparameters, the data are complete and the
prior is conjugate. So B and Sigma have their closed-form posterior, restricted or not, and are
drawn together. Under stable=True they are drawn again until B is stable.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.dynamics import is_stable
from pmbvar.data.container import B_DIMS, SIGMA_DIMS, Variables
from pmbvar.data.var import Autoregression
from pmbvar.exact.propositions import factor_paths
from pmbvar.exact.system import System
from pmbvar.gibbs.sweep import Block, State

_MOST_TRIES = 5000


class Coefficients(Block):
    """Draws from the closed form that `given` returns for a state."""

    def __init__(self, var: Autoregression, given: Callable[[State], System]) -> None:
        self.var, self.given = var, given

    def draw(self, state: State, rng: np.random.Generator) -> None:
        system = self.given(state)

        def propose() -> Array:
            B, Sigma = system.draw(1, rng)
            state.Sigma = Sigma[0]
            return B[0]

        state.B = accepted(propose, state, self.var)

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


def accepted(propose: Callable[[], Array], state: State, var: Autoregression) -> Array:
    """Return the first proposal of B, or the first stable one if `state` asks for that."""
    for _ in range(_MOST_TRIES):
        B = propose()
        state.proposals += not state.tuning
        if not state.stable or is_stable(var.lag_matrices(B[None]))[0]:
            return B
    raise ValueError(
        f"stable=True accepted 0 of {_MOST_TRIES:,} draws in one sweep: nearly all of this "
        f"posterior is explosive. Use stable=False, or difference the trending series."
    )
