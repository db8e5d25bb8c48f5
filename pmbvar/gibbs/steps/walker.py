"""Metropolis steps for a few parameters inside a Gibbs sampler, whose target moves every sweep."""

import math
from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.gibbs.steps.proposal import Proposal


class Learner:
    """Two proposals for parameters on the real line, or for several such sets side by side.

    One is a Student-t around the posterior mean, which crosses the posterior in a step. The other
    is a random walk, which still moves when the first fits badly. Both take the mean and covariance
    of the chain so far while it is tuning, and are then held still.
    """

    def __init__(self, proposal: Proposal) -> None:
        self.proposal, self._history = proposal, list[Array]()

    def draw(self, leaps: int, walks: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return so many values from the Student-t, and steps of the random walk."""
        steps = self.proposal.steps(leaps + walks, rng)
        values = self.proposal.leaps(steps[:leaps], rng)
        return values, 2.2 / math.sqrt(steps.shape[-1]) * steps[leaps:]

    def learn(self, position: Array) -> None:
        """Take note of where the chain stands, and now and then refit to its recent past."""
        self._history.append(position)
        if len(self._history) % 40 == 0:
            recent = np.stack(self._history[len(self._history) // 3 :], axis=-2)
            count, size = recent.shape[-2:]
            new = count / (count + 2 * size + 5)
            self.proposal = self.proposal.refitted(recent, np.full(count, 1 / count), new, 1 - new)


class Walker:
    """One chain on the real line. Each move makes `leaps` and then `walks` steps of a `Learner`."""

    def __init__(
        self, centre: Array, widths: Array, rng: np.random.Generator, leaps: int = 0, walks: int = 0
    ) -> None:
        self._learner, usual = Learner(Proposal.around(centre, widths)), -(-len(centre) // 3)
        self._counts = leaps or usual, walks or usual
        self.position = centre + widths * rng.standard_normal(len(centre))

    def move(
        self, log_target: Callable[[Array], Array], rng: np.random.Generator, *, adapt: bool
    ) -> Array:
        """Make a few steps. `log_target` takes points as rows."""
        leaps, steps = self._learner.draw(*self._counts, rng)
        heights = log_target(points := np.concatenate([self.position[None], leaps]))
        ratios, here = (heights - self._learner.proposal.log_density(points)).tolist(), 0
        margins = rng.standard_exponential(sum(self._counts)).tolist()
        for there, margin in enumerate(margins[: len(leaps)], 1):
            if ratios[there] - ratios[here] > -margin:
                here = there
        self.position, height = points[here], heights[here]
        for step, margin in zip(steps, margins[len(leaps) :], strict=True):
            if (next_to := log_target((near := self.position + step)[None])[0]) - height > -margin:
                self.position, height = near, next_to
        if adapt:
            self._learner.learn(self.position)
        return self.position
