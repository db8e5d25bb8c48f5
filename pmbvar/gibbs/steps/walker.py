"""Metropolis steps for a few parameters inside a Gibbs sampler, whose target moves every sweep."""

from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array

_DF = 6.0


class Proposal:
    """Two proposals for parameters on the real line, or for several such sets side by side.

    One is a Student-t around the posterior mean, which crosses the posterior in a step. The other
    is a random walk, which still moves when the first fits badly. Both take the mean and covariance
    of the chain so far while it is tuning, and are then held still.
    """

    def __init__(self, centre: Array, widths: Array) -> None:
        self._history: list[Array] = []
        self._fit(centre, widths[..., None] * np.eye(centre.shape[-1]))

    def _fit(self, centre: Array, factor: Array) -> None:
        self.centre, self._factor, self._inverse = centre, factor, np.linalg.inv(factor)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return `count` values from the Student-t, and as many steps of the random walk."""
        shape = self.centre.shape
        noise = (self._factor @ rng.standard_normal((2, count, *shape, 1)))[..., 0]
        leaps = self.centre + noise[0] / np.sqrt(rng.chisquare(_DF, (count, *shape[:-1], 1)) / _DF)
        return leaps, 2.2 / np.sqrt(shape[-1]) * noise[1]

    def log_density(self, z: Array) -> Array:
        """Return that of the Student-t, up to a constant."""
        squares = np.square(self._inverse @ (z - self.centre)[..., None]).sum(axis=(-2, -1))
        return -(_DF + z.shape[-1]) / 2 * np.log1p(squares / _DF)

    def learn(self, position: Array) -> None:
        """Take note of where the chain stands, and now and then refit to its recent past."""
        self._history.append(position)
        if len(self._history) % 40 == 0:
            recent = np.stack(self._history[len(self._history) // 3 :], axis=-2)
            centre, trust = recent.mean(axis=-2), 2 * recent.shape[-1] + 5
            deviations = recent - centre[..., None, :]
            spread = deviations.mT @ deviations + trust * self._factor @ self._factor.mT
            self._fit(centre, np.linalg.cholesky(spread / (recent.shape[-2] + trust)))


class Walker:
    """One chain on the real line, which alternates the two steps of a `Proposal`."""

    def __init__(
        self, centre: Array, widths: Array, rng: np.random.Generator, rounds: int | None = None
    ) -> None:
        self._proposal, self._rounds = Proposal(centre, widths), rounds or -(-len(centre) // 3)
        self.position = centre + widths * rng.standard_normal(len(centre))

    def move(
        self, log_target: Callable[[Array], Array], rng: np.random.Generator, *, adapt: bool
    ) -> Array:
        """Make a few steps. `log_target` takes points as rows."""
        leaps, steps = self._proposal.draw(self._rounds, rng)
        height, *heights = log_target(np.vstack([self.position, leaps]))
        margins = rng.standard_exponential((self._rounds, 2))
        for leap, there, step, margin in zip(leaps, heights, steps, margins, strict=True):
            back, forth = self._proposal.log_density(np.array([self.position, leap]))
            if there - height + back - forth > -margin[0]:
                self.position, height = leap, there
            if (there := log_target((near := self.position + step)[None])[0]) - height > -margin[1]:
                self.position, height = near, there
        if adapt:
            self._proposal.learn(self.position)
        return self.position
