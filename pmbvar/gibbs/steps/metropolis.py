"""Metropolis-Hastings with independent proposals, for a few parameters between bounds.

It works in z = log((theta - lower) / (upper - theta)), where the target's tails are exponential
at most. The proposal is a mixture of Student-t laws, whose tails are heavier, so the ratio of the
two is bounded and the chain is uniformly ergodic.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from pmbvar.core.checks import Array
from pmbvar.core.runtime import progress
from pmbvar.gibbs.steps.proposal import Proposal

_DF = 5.0
# A last, wide component keeps this share, so that the chain can find what the search missed.
_DEFENSIVE_SHARE, _DEFENSIVE_SD = 0.05, 3.0
_PILOT_ROUNDS, _PILOT_DRAWS = 4, 150
_WARM_UP, _AT_ONCE = 50, 1000


def _shares(weights: Array) -> Array:
    return np.append(weights / weights.sum() * (1 - _DEFENSIVE_SHARE), _DEFENSIVE_SHARE)


@dataclass(frozen=True, eq=False)
class Bounded:
    """A log density of theta between `bounds` (2, size), as one of z on the real line."""

    log_density: Callable[[Array], Array]
    bounds: Array

    def natural(self, z: Array) -> Array:
        """Return theta."""
        lower, upper = self.bounds
        return np.minimum(lower + (upper - lower) * special.expit(z), upper)

    def free(self, theta: Array) -> Array:
        """Return z, for theta moved a little way in if it is on a bound."""
        lower, upper = self.bounds
        inside = np.clip(theta, lower + 1e-2 * np.minimum(lower, upper - lower), None)
        return special.logit(np.minimum((inside - lower) / (upper - lower), 0.99))

    def __call__(self, z: Array) -> Array:
        width = self.bounds[1] - self.bounds[0]
        jacobian = np.log(width) + special.log_expit(z) + special.log_expit(-z)
        return self.log_density(self.natural(z)) + jacobian.sum(axis=1)

    def widths(self, z: Array) -> Array:
        """Return the standard deviations that the curvature along each axis implies, up to 1."""
        steps = 0.01 * np.eye(len(z))
        here, ahead, behind = (self(z + h) for h in (0 * steps[:1], steps, -steps))
        return np.maximum((2 * here - ahead - behind) / 0.01**2, 1.0) ** -0.5


class Sampler:
    """Draws from exp(log_density), given its local modes `peaks` and its `bounds` (2, size).

    The proposal is fitted by a few rounds of importance sampling, always from the same seed, and
    is then held still.
    """

    def __init__(self, log_density: Callable[[Array], Array], bounds: Array, peaks: Array) -> None:
        self._target, size = Bounded(log_density, bounds), peaks.shape[1]
        centres = self._target.free(peaks)
        widths = [*map(self._target.widths, centres), np.full(size, _DEFENSIVE_SD)]
        self._parts = Proposal.around(np.vstack([centres, centres[0]]), np.array(widths), _DF)
        self._shares, rng = _shares(np.ones(len(peaks))), np.random.default_rng(0)
        with progress.each("Fitting the proposal", range(_PILOT_ROUNDS)) as rounds:
            for _ in rounds:
                self._refit(*self._propose(_PILOT_DRAWS * size, rng))

    def _log_terms(self, z: Array) -> Array:
        """Return the log of each component's share times its density, (points, components)."""
        return np.log(self._shares) + self._parts.log_density(z[:, None])

    def _refit(self, z: Array, log_weights: Array) -> None:
        """Move each component but the last to the weighted points that it accounts for."""
        masses = special.softmax(log_weights) * special.softmax(
            self._log_terms(z)[:, :-1].T, axis=0
        )
        weights = (masses + 1e-300) / (masses + 1e-300).sum(axis=1, keepdims=True)
        # The old spread counts for two points, in case a few points have all the weight.
        trust = 1 / (1 + 2 * np.square(weights).sum(axis=1))[:, None, None]
        old = self._parts
        new = old[:-1].refitted(z, weights, 0.8 * trust, (1 - trust) / 4)
        centres, factors = [*new.centre, old.centre[-1]], [*new.factor, old.factor[-1]]
        self._parts = Proposal(np.array(centres), np.array(factors), _DF)
        self._shares = _shares(masses.sum(axis=1) + 0.01)

    def _propose(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return proposals, and the log of the target over the proposal's density at each."""
        chosen = self._parts[rng.choice(len(self._shares), count, p=self._shares)]
        z = chosen.leaps(chosen.steps(1, rng), rng)[0]
        with progress.each("Weighing hyperparameters", range(0, count, _AT_ONCE)) as starts:
            heights = np.concatenate([self._target(z[i : i + _AT_ONCE]) for i in starts])
        return z, heights - special.logsumexp(self._log_terms(z), axis=1)

    def chain(self, rng: np.random.Generator, tune: int | None = None) -> Callable[[int], Array]:
        """Start a chain, and return the function that gives its next `count` states."""
        state, height = self._propose(1, rng)

        def advance(count: int) -> Array:
            nonlocal state, height
            z, heights = self._propose(count, rng)
            z, heights = np.vstack([state, z]), np.append(height, heights)
            thresholds = (heights[1:] + rng.standard_exponential(count)).tolist()
            visited, current = [], 0
            for i, threshold in enumerate(thresholds, start=1):
                current = i if threshold > heights[current] else current
                visited.append(current)
            state, height = z[current], heights[current]
            return self._target.natural(z[visited])

        if tune != 0:
            advance(tune or _WARM_UP)
        return advance

    def log_integral(self) -> float:
        """Return the log of the density's integral, by importance sampling from a fixed seed."""
        log_weights = self._propose(8000, np.random.default_rng(1))[1]
        return float(special.logsumexp(log_weights) - np.log(len(log_weights)))
