"""The Student-t proposal of every Metropolis step."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import log_det


@dataclass(frozen=True, eq=False)
class Proposal:
    """A Student-t law, or several side by side: `centre` (..., size) and its lower `factor`."""

    centre: Array
    factor: Array
    df: float

    @classmethod
    def around(cls, centre: Array, widths: Array, df: float = 6.0) -> Self:
        return cls(centre, widths[..., None] * np.eye(centre.shape[-1]), df)

    def __getitem__(self, which: Array | slice) -> Self:
        return replace(self, centre=self.centre[which], factor=self.factor[which])

    def steps(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` normal steps whose covariance is the scale matrix."""
        return (self.factor @ rng.standard_normal((count, *self.centre.shape, 1)))[..., 0]

    def leaps(self, steps: Array, rng: np.random.Generator) -> Array:
        """Turn `steps` into draws from the law."""
        weights = rng.chisquare(self.df, (*steps.shape[:-1], 1)) / self.df
        return self.centre + steps / np.sqrt(weights)

    @cached_property
    def _whitening(self) -> tuple[Array, Array]:
        """The inverse of the factor, and the log density at the centre."""
        df, size = self.df, self.centre.shape[-1]
        peak = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df * np.pi)
        return np.linalg.inv(self.factor), peak - log_det(self.factor)

    def log_density(self, z: Array) -> Array:
        inverse, peak = self._whitening
        squares = np.square(inverse @ (z - self.centre)[..., None]).sum(axis=(-2, -1))
        return peak - (self.df + z.shape[-1]) / 2 * np.log1p(squares / self.df)

    def refitted(
        self, points: Array, weights: Array, new: Array | float, old: Array | float
    ) -> Self:
        """Move to the mean of `points` (..., count, size), whose `weights` add up to one.

        The scale matrix becomes `new` times their covariance plus `old` times what it is.
        """
        centre = (weights[..., None] * points).sum(axis=-2)
        deviations = points - centre[..., None, :]
        spread = deviations.mT @ (weights[..., None] * deviations)
        scale = new * spread + old * self.factor @ self.factor.mT
        return replace(self, centre=centre, factor=np.linalg.cholesky(scale))
