"""Functions of a draw that look at one factor of the posterior at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import solve_lower
from pmbvar.exact.constrained.partition import Partition

# A block, a label, and the values by (chain, draw).
Factor: TypeAlias = tuple[str, str, Array]


@dataclass(frozen=True, eq=False)
class Factors:
    """Standardises each variable by those that it is conditional on.

    In a conjugate or constrained posterior, the law of the result depends on one factor only. For
    any posterior both sides get the same functions, so these constants cannot cause a false alarm.

    Attributes
    ----------
    free : (k, n), whether each coefficient varies
    design : (k, k), a root of X'X
    centre, central_slope : the means of B and of the slope g = Sigma_dd^-1 Sigma_do
    drift : (k, d), how the mean of B_o - B_d g moves with g
    """

    partition: Partition
    free: Array
    design: Array
    centre: Array
    central_slope: Array
    drift: Array

    @classmethod
    def fitted(
        cls, partition: Partition, free: Array, design: Array, sides: list[tuple[Array, Array]]
    ) -> Self:
        """Take the constants from each side's B and Sigma, those under test coming first."""
        (d, o), slopes = partition, [partition.split(Sigma)[1] for _, Sigma in sides]
        # Halfway between the two means, so that the error of a centre favours neither side.
        centre = np.mean([B.mean((0, 1)) for B, _ in sides], axis=0)
        central_slope = np.mean([slope.mean((0, 1)) for slope in slopes], axis=0)
        deviation, moves = sides[0][0] - centre, slopes[0] - slopes[0].mean((0, 1))
        rest = deviation[..., o] - deviation[..., d] @ slopes[0]
        drift = (rest @ moves.mT).mean((0, 1)) @ np.linalg.pinv((moves @ moves.mT).mean((0, 1)))
        return cls(partition, free, design, centre, central_slope, drift)

    def of(
        self, B: Array, Sigma: Array, regressors: list[str], series: list[str]
    ) -> Iterator[Factor]:
        """Yield the functions of these draws."""
        d, o = self.partition
        own, slope, schur = self.partition.split(Sigma)
        deviation, moves = (B - self.centre) * self.free, slope - self.central_slope
        rest = deviation[..., o] - deviation[..., d] @ slope - self.drift @ moves
        pairs = ((d, deviation[..., d], own), (o, rest, schur))
        Z = np.concatenate([_standardised(x, V) for among, x, V in pairs if among], axis=-2)
        yield from self._coefficients(Z, regressors, series)
        if not (d and o):
            return
        standard = _standardised(moves, schur)
        for i, j in np.ndindex(len(d), len(o)):
            label = f"standardised slope[{series[d[i]]}, {series[o[j]]}]"
            yield "slope", label, standard[..., j, i]
        for block, matrix, among in (("Schur complement", schur, o), ("Sigma_dd", own, d)):
            for i, j in np.transpose(np.tril_indices(len(among))).tolist():
                yield block, f"{block}[{series[among[i]]}, {series[among[j]]}]", matrix[..., i, j]
            yield block, f"log|{block}|", np.linalg.slogdet(matrix)[1]

    def _coefficients(self, Z: Array, regressors: list[str], series: list[str]) -> Iterator[Factor]:
        """Yield the standardised coefficients Z (n, k), and the cross products of their fits.

        Those test how the coefficients move together, which no single element shows.
        """
        d, o = self.partition
        order, fits = d + o, Z @ self.design.T
        products = fits @ fits.mT
        lengths = np.sqrt(np.diagonal(products, axis1=-2, axis2=-1)) + 1e-150
        for i, equation in enumerate(order):
            block = "restricted equations" if equation in d else "other equations"
            block = block if d and o else "B given Sigma"
            for j, regressor in enumerate(regressors):
                yield block, f"standardised B[{regressor}, {series[equation]}]", Z[..., i, j]
            for j in range(i + 1):
                # The spread of the restricted equations is kept out of the others' block.
                unit = lengths[..., j] if j < len(d) <= i else 1.0
                label = f"cross product[{series[equation]}, {series[order[j]]}]"
                yield block, label, products[..., i, j] / unit


def _standardised(rows: Array, covariance: Array) -> Array:
    """Return `rows` transposed, with the Cholesky factor of their covariance divided out."""
    return solve_lower(np.linalg.cholesky(covariance), rows.mT)
