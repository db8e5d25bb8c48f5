"""What a conjugate prior says of the overall size of Sigma.

The data often know the product of Sigma and some other unknown far better than either. A sampler
then moves the two together, to Sigma exp(c), which needs the prior along that ray.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det, triangular_root
from pmbvar.exact.update import Update


@dataclass(frozen=True)
class Rescaling:
    """The prior density of B and Sigma exp(c), times the Jacobian, as a function of c.

    For a proper prior, `constant` is what else in its log depends on the hyperparameters.
    """

    power: float
    squares: float
    constant: float = 0.0

    @classmethod
    def at(cls, update: Update, B: Array, inverse_factor: Array) -> Self:
        """Take the prior of `update` at B, and at the Sigma whose factor has this inverse."""
        law = update.prior
        rows = np.vstack([law.scale_root, law.root @ (B - law.location)])
        squares = float(np.square(rows @ inverse_factor.T).sum())
        if not law.proper:
            return cls(rescaling_power(update), squares)
        whole = log_det(law.root)
        constant = law.df * log_det(law.scale_root) + B.shape[1] * whole
        if tied := update.restriction:
            free = log_det(triangular_root(law.root @ tied.basis)) if tied.free else 0.0
            constant += len(tied.equations) * (free - whole)
        return cls(rescaling_power(update), squares, float(constant))

    def log_density(self, c: float) -> float:
        return -self.power * c - self.squares * math.exp(-c) / 2


def rescaling_power(update: Update) -> float:
    """Return half the df of each series, and a half for each coefficient that Sigma scales."""
    law, restriction = update.prior, update.restriction
    k, n = law.location.shape
    fixed = len(restriction.equations) * (k - len(restriction.free)) if restriction else 0
    return (n * law.df + (0 if law.flat else k * n - fixed)) / 2
