"""Linear restrictions R B[:, equations] = c, solved for the coefficients that stay free."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.linalg import qr

from pmbvar.core.checks import Array, listing
from pmbvar.core.numerics.linalg import solve_upper
from pmbvar.laws.conjugate import Conjugate


@dataclass(frozen=True, eq=False)
class Restriction:
    """B[:, equations] = particular + basis @ B[free][:, equations].

    Attributes
    ----------
    equations, others : positions of the m restricted equations, and of the rest
    free : positions of the regressors whose coefficients are not tied down
    basis : (k, free), the identity in the rows `free`
    particular : (k, m), zero in the rows `free`
    """

    equations: list[int]
    others: list[int]
    free: list[int]
    basis: Array
    particular: Array

    @classmethod
    def solve(
        cls, R: Array, c: Array, equations: list[int], n: int, regressors: Sequence[str]
    ) -> Self:
        """Solve R b = c, with R (r, k) and c (r, m). Rows that repeat others are dropped."""
        lengths = np.linalg.norm(R, axis=1, keepdims=True)
        lengths[lengths == 0] = 1.0
        R, c = R / lengths, c / lengths
        Q, triangle, order = qr(R, mode="economic", pivoting=True)
        rank = int((np.abs(np.diag(triangle)) > 1e-12).sum())
        tied, loose = order[:rank], order[rank:]
        ascending = np.argsort(loose)
        free = loose[ascending]

        particular = np.zeros((R.shape[1], c.shape[1]))
        particular[tied] = solve_upper(triangle[:rank, :rank], Q[:, :rank].T @ c)
        broken = np.flatnonzero(np.abs(R @ particular - c).max(axis=1) > 1e-10 * np.abs(c).max())
        if broken.size:
            involved = [regressors[j] for j in np.flatnonzero(R[broken].any(axis=0)).tolist()]
            raise ValueError(
                f"The restrictions contradict each other: no coefficients satisfy rows "
                f"{broken.tolist()} of R b = c (on {listing(involved) or 'no regressor'}). "
                f"Correct or remove one of them."
            )
        if rank == 0:
            raise ValueError("R is all zeros, so it restricts nothing. Use the prior by itself.")
        basis = np.eye(R.shape[1])[:, free]
        basis[tied] = -solve_upper(triangle[:rank, :rank], triangle[:rank, rank:][:, ascending])
        others = [i for i in range(n) if i not in equations]
        return cls(equations, others, free.tolist(), basis, particular)

    def centre(self, prior: Conjugate) -> Conjugate:
        """Move the prior mean of the restricted equations onto the restriction.

        A coefficient fixed at a value takes that value and no other moves. Where a row of R
        ties several together they share the move, the loosest most, whatever their units.
        """
        mean = prior.location[:, self.equations]
        moved = self.particular + self.basis @ mean[self.free]
        weights = np.linalg.norm(prior.root, axis=0)[:, None]
        directions = weights * self.basis
        lengths = np.linalg.norm(directions, axis=0)
        lengths[lengths == 0] = 1.0
        if self.free:
            step = np.linalg.lstsq(directions / lengths, weights * (mean - moved))[0]
            moved += self.basis @ (step / lengths[:, None])
        location = prior.location.copy()
        location[:, self.equations] = moved
        return replace(prior, location=location)

    def coords(self, regressors: Sequence[str], series: Sequence[str]) -> dict[str, list[str]]:
        """Return the labels of the dimensions of `B_free` and `B_other`."""
        return {
            "free_regressor": [regressors[j] for j in self.free],
            "restricted_equation": [series[i] for i in self.equations],
            "other_equation": [series[i] for i in self.others],
        }
