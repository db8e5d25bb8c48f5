"""Metropolis-Hastings with independent proposals, for a few parameters between bounds.

It works in z = log((theta - lower) / (upper - theta)), where the target's tails are exponential
at most. The proposal is a mixture of Student-t laws, whose tails are heavier, so the ratio of the
two is bounded and the chain is uniformly ergodic.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det, solve_lower

_DF = 5.0
# A last, wide component keeps this share, so that the chain can find what the search missed.
_DEFENSIVE_SHARE, _DEFENSIVE_SD = 0.05, 3.0
_PILOT_ROUNDS, _PILOT_DRAWS = 4, 150
_WARM_UP = 50


@dataclass(frozen=True, eq=False)
class _Mixture:
    shares: Array
    centres: Array
    factors: Array

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        which = rng.choice(len(self.shares), count, p=self.shares)
        noise = rng.standard_normal((count, self.centres.shape[1], 1))
        noise /= np.sqrt(rng.chisquare(_DF, (count, 1, 1)) / _DF)
        return self.centres[which] + (self.factors[which] @ noise)[..., 0]

    def log_terms(self, z: Array) -> Array:
        """Return the log of each component's share times its density, (components, points)."""
        size = z.shape[1]
        squares = np.square(solve_lower(self.factors, (z - self.centres[:, None]).mT)).sum(axis=1)
        constant = special.gammaln((_DF + size) / 2) - special.gammaln(_DF / 2)
        constant += np.log(self.shares) - log_det(self.factors) - size / 2 * np.log(_DF * np.pi)
        return constant[:, None] - (_DF + size) / 2 * np.log1p(squares / _DF)

    def refitted(self, z: Array, log_weights: Array) -> Self:
        """Move each component but the last to the weighted points that it accounts for."""
        parts = special.softmax(log_weights) * special.softmax(self.log_terms(z)[:-1], axis=0)
        centres, factors = self.centres.copy(), self.factors.copy()
        for i, part in enumerate(parts + 1e-300):
            weights = part / part.sum()
            centres[i] = weights @ z
            # The old spread counts for two points, in case a few points have all the weight.
            trust = 1 / (1 + 2 * np.square(weights).sum())
            spread = (z - centres[i]).T * weights @ (z - centres[i])
            old = factors[i] @ factors[i].T / 4
            factors[i] = np.linalg.cholesky(0.8 * trust * spread + (1 - trust) * old)
        return type(self)(_shares(parts.sum(axis=1) + 0.01), centres, factors)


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
        width = np.diff(self.bounds, axis=0)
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
        spreads = [np.diag(self._target.widths(centre)) for centre in centres]
        self._proposal = _Mixture(
            _shares(np.ones(len(peaks))),
            np.vstack([centres, centres[0]]),
            np.array([*spreads, _DEFENSIVE_SD * np.eye(size)]),
        )
        rng = np.random.default_rng(0)
        for _ in range(_PILOT_ROUNDS):
            self._proposal = self._proposal.refitted(*self._propose(_PILOT_DRAWS * size, rng))

    def _propose(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return proposals, and the log of the target over the proposal's density at each."""
        z = self._proposal.draw(count, rng)
        return z, self._target(z) - special.logsumexp(self._proposal.log_terms(z), axis=0)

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
