"""The block of the hyperparameters theta.

Given the missing values and the errors' scales, B and Sigma integrate out in closed form:

    p(theta | Y) is proportional to p(Y | theta) p(theta).

A few Metropolis steps leave that law invariant. B and Sigma must be drawn next, given that theta.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.data.container import Variables
from pmbvar.exact.conjugacy import Evidence
from pmbvar.gibbs.steps.metropolis import Bounded
from pmbvar.gibbs.steps.walker import Walker
from pmbvar.gibbs.sweep import Block, State


class HierarchicalBlock(Block):
    """`given` returns the evidence at a state. Chains start near `peak`, the mode of `first`."""

    def __init__(self, given: Callable[[State], Evidence], first: Evidence, peak: Array) -> None:
        self.given, self.laws = given, first.hyperparameters
        target = Bounded(first.log_joint, self.laws.bounds)
        self.centre = target.free(peak)
        self.widths = target.widths(self.centre)

    def start(self, state: State, rng: np.random.Generator) -> None:
        state.own[self] = walker = Walker(self.centre, self.widths, rng)
        state.theta = Bounded(self.laws.logpdf, self.laws.bounds).natural(walker.position)

    def draw(self, state: State, rng: np.random.Generator) -> None:
        target = Bounded(self.given(state).log_joint, self.laws.bounds)
        state.theta = target.natural(state.own[self].move(target, rng, adapt=state.tuning))

    def place(self, state: State, theta: Array) -> None:
        """Put a chain at `theta`, inside the bounds, for another block that has moved it."""
        if theta is not state.theta:
            lower, upper = self.laws.bounds
            state.theta, state.own[self].position = theta, np.log((theta - lower) / (upper - theta))

    def record(self, state: State) -> Variables:
        return self.laws.variables(state.theta)

    def probes(
        self, state: State, count: int, rng: np.random.Generator
    ) -> dict[str, list[tuple[State, float]]]:
        evidence = self.given(state)
        free = self.centre + self.widths * rng.standard_normal((count, len(self.centre)))
        thetas = Bounded(evidence.log_joint, self.laws.bounds).natural(free)
        return {
            "hyperparameters": [
                (
                    replace(state, theta=x),
                    joint + float(evidence.system(x).logpdf(state.B, state.Sigma)),
                )
                for x, joint in zip(thetas, evidence.log_joint(thetas), strict=True)
            ]
        }
