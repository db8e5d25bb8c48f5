"""Sigma split between the restricted equations d and the others o."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from pmbvar.core.checks import Array

# For each block, values of B and Sigma that differ in that block alone.
Paths: TypeAlias = dict[str, list[tuple[Array, Array]]]


class Partition(NamedTuple):
    """The positions of the restricted equations, and of the others."""

    restricted: list[int]
    others: list[int]

    def split(self, Sigma: Array) -> tuple[Array, Array, Array]:
        """Return Sigma_dd, the slope g = Sigma_dd^-1 Sigma_do, and W = Sigma_oo - Sigma_od g."""
        d, o = self
        own, cross = Sigma[..., d, :][..., d], Sigma[..., d, :][..., o]
        slope = np.linalg.solve(own, cross)
        return own, slope, Sigma[..., o, :][..., o] - cross.mT @ slope

    def join(self, own: Array, slope: Array, schur: Array) -> Array:
        """Return the one Sigma that splits into these parts."""
        cross, back = own @ slope, np.argsort(self.restricted + self.others)
        Sigma = np.block([[own, cross], [cross.T, schur + slope.T @ cross]])[np.ix_(back, back)]
        return (Sigma + Sigma.T) / 2

    def paths(
        self, B: Array, Sigma: Array, central_slope: Array, centre: Callable[[Array], Array]
    ) -> Paths:
        """Move each factor of the constrained posterior through the draws B and Sigma in turn.

        Whatever is conditional on the moving factor stays at its mean, where an error in its
        variance does not show. `centre` gives the mean of B at a Sigma whose Sigma_dd and W are
        those of the first draw.
        """
        d, o = self
        own, slope, schur = self.split(Sigma)
        first, still = centre(Sigma[0]), centre(self.join(own[0], central_slope, schur[0]))
        with_others, with_restricted = B.copy(), B.copy()
        with_others[..., d] = first[:, d]
        with_restricted[..., o] = first[:, o] + (B[..., d] - first[:, d]) @ slope[0]
        sloped = [self.join(own[0], g, schur[0]) for g in slope]
        paths = {
            "other equations": [(b, Sigma[0]) for b in with_others],
            "restricted equations": [(b, Sigma[0]) for b in with_restricted],
            "slope": [(centre(s), s) for s in sloped],
            "Schur complement": [(still, self.join(own[0], central_slope, W)) for W in schur],
            "Sigma_dd": [(still, self.join(s, central_slope, schur[0])) for s in own],
        }
        if not np.ptp(B[..., d], axis=0).any():
            del paths["restricted equations"]  # none of their coefficients is free
        return paths
