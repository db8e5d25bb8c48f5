"""The terms of Bouscasse and Hong's Propositions 1 and 2, read off a constrained posterior.

The posterior is held as two regressions. The first is of the restricted series d on their free
regressors. The second is of the others o on X and on d, and its triangular root is

    | X_root  X_root B_d |      with B_d the unrestricted fit of d, and S_root' S_root = S_dd.
    | 0       S_root     |
"""

from functools import partial

import numpy as np

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import gram, invert_upper, solve_upper
from pmbvar.exact.constrained.partition import Partition, Paths
from pmbvar.exact.system import System


def partition_of(system: System) -> Partition:
    """Return the restricted equations and the others."""
    restricted = system.blocks[0].equations
    return Partition(restricted, system.order[len(restricted) :])


def covariance_terms(system: System) -> dict[str, Array]:
    """Return the terms of the law of Sigma. If no equation is left over, it is one factor."""
    first, k = system.blocks[0], len(system.origin)
    terms = {"scale_dd": first.law.scale, "df_dd": np.array(float(first.law.df))}
    if len(system.blocks) == 1:
        return terms
    second = system.blocks[1].law
    S_root, slope = second.root[k:, k:], second.location[k:].copy()
    # The fit that the restriction loses, taken as a difference of fits to keep its digits.
    lost = second.root[:k, k:] - second.root[:k, :k] @ _restricted_fit(system)
    return terms | {
        "S": partition_of(system).join(gram(S_root.T), slope, second.scale),
        "R_dd": gram(lost.T),
        "slope_mean": slope,
        "slope_row_variance": gram(invert_upper(S_root)),
        "schur_scale": second.scale,
        "df": np.array(float(second.df)),
    }


def _restricted_fit(system: System) -> Array:
    """Return the mean of the restricted equations, measured from the origin."""
    first = system.blocks[0]
    assert first.basis is not None
    return first.basis @ first.law.location


def coefficient_mean(system: System, Sigma: Array) -> Array:
    """Return the mean of the whole of B given Sigma."""
    (d, o), k = (partition := partition_of(system)), len(system.origin)
    B, fit = system.origin.copy(), _restricted_fit(system)
    B[:, d] += fit
    if o:
        law, slope = system.blocks[1].law, partition.split(Sigma)[1]
        unrestricted = solve_upper(law.root[:k, :k], law.root[:k, k:])
        B[:, o] += law.location[:k] - unrestricted @ (slope - law.location[k:]) + fit @ slope
    return B


def coefficient_covariance(system: System, Sigma: Array) -> Array:
    """Return the covariance given Sigma of the free coefficients, equation after equation."""
    first, k = system.blocks[0], len(system.origin)
    assert first.basis is not None
    own, slope, schur = partition_of(system).split(Sigma)
    spread = invert_upper(first.law.root)
    restricted = np.kron(own, gram(spread))
    if len(system.blocks) == 1:
        return restricted
    whole, unrestricted = first.basis @ spread, invert_upper(system.blocks[1].law.root[:k, :k])
    cross = np.kron(own @ slope, spread @ whole.T)
    others = np.kron(schur, gram(unrestricted)) + np.kron(slope.T @ own @ slope, gram(whole))
    covariance = np.block([[restricted, cross], [cross.T, others]])
    return (covariance + covariance.T) / 2


def factor_paths(system: System, count: int, rng: np.random.Generator) -> Paths:
    """Return points that differ in one factor at a time; none unless only some are restricted."""
    if system.blocks[0].basis is None or len(system.blocks) == 1:
        return {}
    B, Sigma = system.draw(count, rng)
    slope = system.blocks[1].law.location[len(system.origin) :]
    return partition_of(system).paths(B, Sigma, slope, partial(coefficient_mean, system))
