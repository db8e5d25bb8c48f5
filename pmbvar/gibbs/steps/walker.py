"""Metropolis steps for a few parameters inside a Gibbs sampler, whose target moves every sweep."""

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

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` values from the Student-t, and as many steps of the random walk."""
        steps = self.proposal.steps(2 * count, rng)
        leaps = self.proposal.leaps(steps[:count], rng)
        return leaps, 2.2 / np.sqrt(steps.shape[-1]) * steps[count:]

    def learn(self, position: Array) -> None:
        """Take note of where the chain stands, and now and then refit to its recent past."""
        self._history.append(position)
        if len(self._history) % 40 == 0:
            recent = np.stack(self._history[len(self._history) // 3 :], axis=-2)
            count, size = recent.shape[-2:]
            new = count / (count + 2 * size + 5)
            self.proposal = self.proposal.refitted(recent, np.full(count, 1 / count), new, 1 - new)


class Walker:
    """One chain on the real line, which alternates the two steps of a `Learner`."""

    def __init__(
        self, centre: Array, widths: Array, rng: np.random.Generator, rounds: int | None = None
    ) -> None:
        self._learner = Learner(Proposal.around(centre, widths))
        self._rounds = rounds or -(-len(centre) // 3)
        self.position = centre + widths * rng.standard_normal(len(centre))

    def move(
        self, log_target: Callable[[Array], Array], rng: np.random.Generator, *, adapt: bool
    ) -> Array:
        """Make a few steps. `log_target` takes points as rows."""
        leaps, steps = self._learner.draw(self._rounds, rng)
        height, *heights = log_target(np.vstack([self.position, leaps]))
        margins = rng.standard_exponential((self._rounds, 2))
        for leap, there, step, margin in zip(leaps, heights, steps, margins, strict=True):
            back, forth = self._learner.proposal.log_density(np.array([self.position, leap]))
            if there - height + back - forth > -margin[0]:
                self.position, height = leap, there
            if (there := log_target((near := self.position + step)[None])[0]) - height > -margin[1]:
                self.position, height = near, there
        if adapt:
            self._learner.learn(self.position)
        return self.position
