"""The predictive density of an outlier under Student-t errors.

A Student-t error is normal given a weight on its variance. An outcome far in the tail is explained
by one huge weight, which a few thousand simulations never draw. So the density is split by which
error adds the most variance, and that error's weight is integrated out (Asmussen and Kroese 2006).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp

from pmbvar.core.checks import Array

_NODES = 48


class Tails(NamedTuple):
    """The parts of a forecast's variance.

    Attributes
    ----------
    squares : (draws, steps, n, groups), the squared responses to the errors that share a weight
    variances, weights : (draws, steps, groups), whose product is those errors' simulated variance
    nu : (draws, 1, groups)
    """

    squares: Array
    variances: Array
    weights: Array
    nu: Array

    def log_density(self, gap: Array, step: int, series: int, rng: np.random.Generator) -> float:
        """Return the log density of an outcome that is `gap` (draws,) from each draw's mean."""
        count, weights = len(gap), self.weights[:, step::-1]
        loadings = (self.squares[:, : step + 1, series] * self.variances[:, step::-1]).reshape(
            count, -1
        )
        parts, squared = loadings * weights.reshape(count, -1), np.square(gap)[:, None]
        nus, terms = np.broadcast_to(self.nu, weights.shape).reshape(count, -1), []
        for j in np.flatnonzero((loadings > 0).all(axis=0)):
            others, loading, nu = np.delete(parts, j, axis=1), loadings[:, [j]], nus[:, [j]]
            largest = others.max(axis=1, initial=0, keepdims=True)
            # Outside these bounds on the log weight, the integrand is negligible.
            least = (nu - 2) / (nu + 10 * np.sqrt(nu) + 50)
            low = np.log(np.maximum(largest / loading, least))
            high = np.maximum(low, np.log1p(squared / loading / nu)) + 10 / np.sqrt(nu)
            # Evenly spaced nodes with a random start make each draw's integral unbiased.
            width = (high - low) / _NODES
            x = low + width * (np.arange(_NODES) + rng.random((count, 1)))
            inverse = np.log(nu / 2 - 1) - x
            prior = nu / 2 * inverse - np.exp(inverse) - gammaln(nu / 2)
            variance = others.sum(axis=1, keepdims=True) + loading * np.exp(x)
            normal = -(squared / variance + np.log(2 * np.pi * variance)) / 2
            terms.append(logsumexp(prior + normal + np.log(width)))
        return float(logsumexp(terms) - np.log(count))
