"""A law of (B, Sigma) that factorises into blocks of equations.

Write the errors of a block as a regression on those of the blocks before it, with slope g and
covariance W. Then, with < for the earlier blocks and B measured from an origin,

    B_block = G + B_< g,     Sigma_<,block = Sigma_< g,     Sigma_block = W + g' Sigma_< g,

and each block's (G, g, W) has a normal-inverse-Wishart law of its own, independent of the rest.
A conjugate posterior has one block, a constrained one has two, and a recursive one has n.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import gram, invert_upper, log_det, solve_lower
from pmbvar.exact import algebra
from pmbvar.laws.conjugate import Block, Conjugate, Guess


@dataclass(frozen=True, eq=False)
class System:
    """The product of the laws of `blocks`, for B measured from `origin` (k, n)."""

    origin: Array
    blocks: Sequence[Block]

    @cached_property
    def order(self) -> list[int]:
        """The equations, block after block."""
        return [i for block in self.blocks for i in block.equations]

    @cached_property
    def _inverse_roots(self) -> list[Array]:
        return [invert_upper(block.law.root) for block in self.blocks]

    @cached_property
    def _whole(self) -> Conjugate | None:
        """The law of B itself and Sigma, if there is one block and it is unrestricted."""
        if len(self.blocks) > 1 or self.blocks[0].basis is not None:
            return None
        return replace(self.blocks[0].law, location=self.blocks[0].law.location + self.origin)

    def _spans(self) -> list[tuple[Block, int, int]]:
        """Return each block with the range that it takes in `order`."""
        ends = np.cumsum([len(block.equations) for block in self.blocks]).tolist()
        return list(zip(self.blocks, [0, *ends], ends, strict=False))

    def _assemble(self, parts: Sequence[tuple[Array, Array]]) -> tuple[Array, Array]:
        """Turn each block's coefficients [G; g] and covariance W into B and Sigma."""
        k, n = self.origin.shape
        batch = parts[0][1].shape[:-2]
        B, Sigma = np.empty((*batch, k, n)), np.empty((*batch, n, n))
        for (block, start, end), (coefficients, W) in zip(self._spans(), parts, strict=True):
            G, g = np.split(coefficients, [coefficients.shape[-2] - start], axis=-2)
            G = G if block.basis is None else block.basis @ G
            B[..., start:end] = G + B[..., :start] @ g
            cross = Sigma[..., :start, :start] @ g
            Sigma[..., :start, start:end], Sigma[..., start:end, :start] = cross, cross.mT
            explained = g.mT @ cross
            Sigma[..., start:end, start:end] = W + (explained + explained.mT) / 2
        back = np.argsort(self.order)
        return B[..., back] + self.origin, Sigma[..., back[:, None], back]

    def draw(
        self, count: int, rng: np.random.Generator, out: Array | None = None
    ) -> tuple[Array, Array]:
        """Draw B (count, k, n), into `out` if there is one, and Sigma (count, n, n)."""
        if self._whole is not None:
            B, factor = algebra.draw(self._whole, self._inverse_roots[0], count, rng, out)
            return B, gram(factor)
        parts = []
        for block, inverse_root in zip(self.blocks, self._inverse_roots, strict=True):
            coefficients, factor = algebra.draw(block.law, inverse_root, count, rng)
            parts.append((coefficients, gram(factor)))
        B, Sigma = self._assemble(parts)
        if out is not None:
            out[:] = B
        return B, Sigma

    def mode(self) -> tuple[Array, Array]:
        """Return the joint mode of the density of B and Sigma."""
        n = self.origin.shape[1]
        parts = []
        for block, _, end in self._spans():
            law = block.law
            # The last term is the Jacobian of (g, W) -> Sigma for the blocks that follow.
            power = law.df + sum(law.location.shape) + 1 + 2 * (n - end)
            parts.append((law.location, law.scale / power))
        return self._assemble(parts)

    def typical_covariance(self) -> Array:
        """Return Sigma at W = scale / df, which unlike the mean always exists."""
        laws = [block.law for block in self.blocks]
        return self._assemble([(law.location, law.scale / law.df) for law in laws])[1]

    def guess(self) -> Guess:
        """Return this law's shape, from which NUTS takes its coordinates."""
        return Guess(self.origin, self.blocks, self.typical_covariance())

    def paths(self, count: int, rng: np.random.Generator) -> dict[str, list[tuple[Array, Array]]]:
        """Return points that differ in B alone, and points that differ in Sigma alone."""
        (B, Sigma), mode = self.draw(count, rng), self.mode()[0]
        return {"B given Sigma": [(b, Sigma[0]) for b in B], "Sigma": [(mode, s) for s in Sigma]}

    def spare_df(self) -> float:
        """Return by how much the df exceed those at which Sigma ceases to have a mean."""
        return min(block.law.df - len(block.equations) - 1 for block in self.blocks)

    def mean(self) -> tuple[Array, Array]:
        """Return the means of B and Sigma, which need `spare_df` to be positive."""
        parts: list[tuple[Array, Array]] = []
        earlier = np.empty((0, 0))
        for (block, start, end), inverse in zip(self._spans(), self._inverse_roots, strict=True):
            law = block.law
            # E[g' Sigma_< g] exceeds its value at E[g] by tr(Var(g) E[Sigma_<]) E[W].
            slope_root = inverse[len(inverse) - start :]
            spread = np.sum(slope_root @ slope_root.T * earlier)
            W = law.scale / (law.df - (end - start) - 1) * (1 + spread)
            cross = earlier @ law.location[len(inverse) - start :]
            own = W + law.location[len(inverse) - start :].T @ cross
            earlier = np.block([[earlier, cross], [cross.T, own]])
            parts.append((law.location, W))
        return self._assemble(parts)

    def split(self, B: Array, Sigma: Array) -> list[tuple[Array, Array, Array]]:
        """Return each block's G (on all k regressors), g, and the lower factor of its W."""
        order = np.array(self.order)
        deviation = (B - self.origin)[..., order]
        L = np.linalg.cholesky(Sigma[..., order[:, None], order])
        inverse = solve_lower(L, np.eye(len(order)))
        parts = []
        for _, start, end in self._spans():
            g = (L[..., start:end, :start] @ inverse[..., :start, :start]).mT
            G = deviation[..., start:end] - deviation[..., :start] @ g
            parts.append((G, g, L[..., start:end, start:end]))
        return parts

    def logpdf(self, B: Array, Sigma: Array, *, of_blocks: bool = False) -> Array:
        """Return the log density of the free coefficients and a positive definite Sigma.

        It is minus infinity where B breaks a restriction. With `of_blocks` it is the density of
        the blocks' own (G, g, W) at the same point, which differs by a Jacobian.
        """
        total = np.zeros(())
        for (block, _, end), (G, g, factor) in zip(
            self._spans(), self.split(B, Sigma), strict=True
        ):
            if block.basis is not None:
                free = G[..., block.free, :]
                size = np.abs(block.basis) @ np.abs(free) + np.abs(self.origin[:, block.equations])
                broken = np.abs(G - block.basis @ free) > 1e-9 * size + 1e-14
                total = total + np.where(broken.any(axis=(-2, -1)), -np.inf, 0.0)
                G = free
            total = total + algebra.logpdf(block.law, np.concatenate([G, g], axis=-2), factor)
            if not of_blocks:
                total = total - 2 * (len(self.order) - end) * log_det(factor)
        return total

    def log_normaliser(self) -> float:
        """Return the log of the integral of the blocks' kernels."""
        return sum(algebra.log_normaliser(block.law) for block in self.blocks)
