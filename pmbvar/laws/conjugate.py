"""The numbers that define a normal-inverse-Wishart law, as prior or as posterior."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from pmbvar.core.checks import Array, finite_array, number
from pmbvar.core.numerics.linalg import symmetric_root


@dataclass(frozen=True, eq=False)
class Conjugate:
    """Sigma ~ IW(scale, df) and B | Sigma ~ MN(location, precision^-1, Sigma).

    The kernel is

        |Sigma|^(-(df + n + 1)/2) exp(-tr(Sigma^-1 scale)/2)
        |Sigma|^(-k/2) exp(-tr(Sigma^-1 (B - location)' precision (B - location))/2),

    and it need not be integrable. A `flat` prior lacks the second line altogether, which
    differs from zero precision by the factor |Sigma|^(-k/2).

    Attributes
    ----------
    location : (k, n)
    root : (k, k) upper triangular, with precision = root' root
    scale_root : (n, n) upper triangular, with scale = scale_root' scale_root
    """

    location: Array
    root: Array
    scale_root: Array
    df: float
    flat: bool = False

    @classmethod
    def diffuse(cls, k: int, n: int, *, df: float, flat: bool) -> Self:
        """Return the kernel with zero precision and zero scale."""
        return cls(np.zeros((k, n)), np.zeros((k, k)), np.zeros((n, n)), df, flat)

    @classmethod
    def from_matrices(
        cls, location: object, precision: object, scale: object, df: object, *, proper: bool
    ) -> Self:
        """Check and factor a user's matrices. A vector stands for a diagonal matrix."""
        roots = []
        for name, value in (("precision", precision), ("scale", scale)):
            matrix = np.atleast_1d(finite_array(name, value))
            matrix = np.diag(matrix) if matrix.ndim == 1 else matrix
            roots.append(symmetric_root(name, matrix, definite=proper))
        k, n = map(len, roots)
        mean = finite_array("location", location)
        if mean.ndim == 0 or (n == 1 and mean.shape == (k,)):
            mean = mean.reshape(-1, 1) + np.zeros((k, n))
        if mean.shape != (k, n):
            raise ValueError(
                f"location has shape {mean.shape}, but precision is {k} x {k} and scale is "
                f"{n} x {n}. It needs a row per regressor and a column per equation: ({k}, {n})."
            )
        return cls(mean, roots[0], roots[1], number("df", df, above=n - 1 if proper else None))

    def require_shape(self, k: int, n: int) -> None:
        """Refuse data with other than this law's numbers of regressors and equations."""
        if self.location.shape != (k, n):
            raise ValueError(
                f"location has shape {self.location.shape}, but the data have {k} regressors and "
                f"{n} equations. Give it a row for each of var.regressors, in that order."
            )

    @property
    def precision(self) -> Array:
        return self.root.T @ self.root

    @property
    def scale(self) -> Array:
        return self.scale_root.T @ self.scale_root

    @property
    def proper_coefficients(self) -> bool:
        return not self.flat and bool(np.diag(self.root).all())

    @property
    def proper_covariance(self) -> bool:
        return self.df > len(self.scale_root) - 1 and bool(np.diag(self.scale_root).all())

    @property
    def proper(self) -> bool:
        return self.proper_coefficients and self.proper_covariance

    @property
    def rows(self) -> int:
        """The power of |Sigma|^(-1/2) in the kernel of B."""
        return 0 if self.flat else len(self.root)


@dataclass(frozen=True, eq=False)
class Block:
    """Some equations of a system, regressed on X and on the series of the blocks before them.

    Attributes
    ----------
    equations : positions of the m equations in the system
    law : over the free coefficients on X followed by the slopes on the earlier series
    free : positions of the regressors whose coefficients are free, or None for all
    basis : (k, free), which maps free coefficients to all k, or None for the identity
    """

    equations: list[int]
    law: Conjugate
    free: list[int] | None = None
    basis: Array | None = None


@dataclass(frozen=True, eq=False)
class Guess:
    """Roughly where a posterior lies: its blocks, measured from `origin`, and a typical Sigma.

    `missing` is the mean and precision root of any missing values, and `theta` a typical value of
    any hyperparameters.
    """

    origin: Array
    blocks: Sequence[Block]
    covariance: Array
    missing: tuple[Array, Array] | None = None
    theta: Array = field(default_factory=lambda: np.empty(0))

    @property
    def layout(self) -> list[object]:
        """What two guesses must share for one to stand in for the other."""
        blocks = [(b.equations, b.free, b.law.location.shape) for b in self.blocks]
        return [*blocks, self.missing and len(self.missing[0])]
