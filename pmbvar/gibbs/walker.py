"""Metropolis steps for a few parameters inside a Gibbs sampler, whose target moves every sweep."""

from collections.abc import Callable

import numpy as np

from pmbvar.core.checks import Array

_DF = 6.0


class Walker:
    """One chain on the real line, which alternates two proposals.

    One is a Student-t around the posterior mean, which crosses the posterior in a step. The other
    is a random walk, which still moves when the first fits badly. Both take the mean and covariance
    of the chain so far while it is tuning, and are then held still.
    """

    def __init__(self, centre: Array, widths: Array, rng: np.random.Generator) -> None:
        self.centre, self.factor = centre, np.diag(widths)
        self.position = centre + widths * rng.standard_normal(len(centre))
        self._history: list[Array] = []

    def move(
        self, log_target: Callable[[Array], Array], rng: np.random.Generator, *, adapt: bool
    ) -> Array:
        """Make a few steps. `log_target` takes points as rows."""
        size, rounds = len(self.centre), -(-len(self.centre) // 3)
        noise = rng.standard_normal((2, rounds, size)) @ self.factor.T
        leaps = self.centre + noise[0] / np.sqrt(rng.chisquare(_DF, (rounds, 1)) / _DF)
        height, *heights = log_target(np.vstack([self.position, leaps]))
        margins = rng.standard_exponential((rounds, 2))
        for leap, there, step, margin in zip(leaps, heights, noise[1], margins, strict=True):
            if there - height + self._log_t(self.position) - self._log_t(leap) > -margin[0]:
                self.position, height = leap, there
            near = self.position + 2.2 / np.sqrt(size) * step
            if (there := log_target(near[None])[0]) - height > -margin[1]:
                self.position, height = near, there
        if adapt:
            self._adapt()
        return self.position

    def _log_t(self, z: Array) -> float:
        squares = np.square(np.linalg.solve(self.factor, z - self.centre)).sum()
        return -(_DF + len(z)) / 2 * np.log1p(squares / _DF)

    def _adapt(self) -> None:
        self._history.append(self.position)
        if len(self._history) % 40 == 0:
            recent = np.array(self._history[len(self._history) // 3 :])
            self.centre = recent.mean(axis=0)
            deviations, trust = recent - self.centre, 2 * len(self.centre) + 5
            spread = deviations.T @ deviations + trust * self.factor @ self.factor.T
            self.factor = np.linalg.cholesky(spread / (len(recent) + trust))
