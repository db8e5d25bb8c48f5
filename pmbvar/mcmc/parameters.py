"""B and Sigma as PyMC variables, written from the definition of the prior.

The guess at the posterior enters the transforms alone, never a density. The prior's numbers are
constants: PyMC's posterior predictive would redraw B from a prior held in `pm.Data`, whenever
the draws came with other values.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.core.conjugate import Block, Conjugate, Guess
from pmbvar.core.linalg import triangular_root
from pmbvar.core.restriction import Restriction
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.mcmc import distributions, kernels, whitening
from pmbvar.mcmc.transforms import CoefficientTransform


def _covariance(name: str, prior: Conjugate, guess: Guess, dims: tuple[str, str]) -> TensorVariable:
    transform = whitening.covariance_transform(guess)
    return distributions.inverse_wishart(
        name, prior.df, prior.scale, transform, dims, prior.proper_covariance
    )


def add_conjugate(
    prior: Conjugate,
    guess: Guess,
    names: tuple[str, str] = ("B", "Sigma"),
    dims: tuple[tuple[str, str], tuple[str, str]] = (B_DIMS, SIGMA_DIMS),
) -> tuple[TensorVariable, TensorVariable]:
    """Add Sigma ~ IW(scale, df) and B | Sigma ~ MN(location, precision^-1, Sigma)."""
    Sigma = _covariance(names[1], prior, guess, dims[1])
    B = distributions.coefficients(
        names[0],
        prior.location,
        prior.root,
        Sigma,
        rows=prior.rows,
        proper=prior.proper_coefficients,
        transform=whitening.coefficient_transform(guess, 0),
        dims=dims[0],
    )
    return B, Sigma


class Moments(NamedTuple):
    """The prior of B given Sigma, as arrays or tensors, with the root for the free coefficients."""

    location: Any
    root: Any
    free_root: Any
    flat: bool = False
    proper: bool = True


def add_constrained(
    prior: Conjugate, restriction: Restriction, guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add Sigma, and then B under the restriction."""
    Sigma = _covariance("Sigma", prior, guess, SIGMA_DIMS)
    free_root = triangular_root(prior.root @ restriction.basis)
    moments = Moments(prior.location, prior.root, free_root, prior.flat, prior.proper_coefficients)
    transforms = [whitening.coefficient_transform(guess, i) for i in range(len(guess.blocks))]
    return add_restricted(Sigma, moments, restriction, transforms), Sigma


def add_restricted(
    Sigma: TensorVariable,
    prior: Moments,
    restriction: Restriction,
    transforms: Sequence[CoefficientTransform],
) -> TensorVariable:
    """Add the coefficients that are free, and B built from them.

    With d for the restricted equations and o for the others, g = Sigma_dd^-1 Sigma_do and
    W = Sigma_oo - Sigma_od g, the prior is

        B_free  | Sigma         ~ MN(location_free, (basis' precision basis)^-1, Sigma_dd)
        B_other | B_free, Sigma ~ MN(location_o + (B_d - location_d) g, precision^-1, W).
    """
    k, identity = len(restriction.basis), np.eye(len(restriction.equations + restriction.others))
    d, o = identity[:, restriction.equations], identity[:, restriction.others]
    Sigma_dd = d.T @ Sigma @ d

    B_d = pt.as_tensor(restriction.particular)
    if restriction.free:
        B_free = distributions.coefficients(
            "B_free",
            (prior.location @ d)[restriction.free],
            prior.free_root,
            Sigma_dd,
            rows=0 if prior.flat else len(restriction.free),
            proper=prior.proper,
            transform=transforms[0],
            dims=("free_regressor", "restricted_equation"),
        )
        B_d += restriction.basis @ B_free
    B = B_d @ d.T

    if restriction.others:
        inverse = kernels.inverse_factor(Sigma_dd)
        half = inverse @ (d.T @ Sigma @ o)
        g, W = inverse.T @ half, o.T @ Sigma @ o - half.T @ half
        B_other = distributions.coefficients(
            "B_other",
            prior.location @ o - prior.location @ d @ g,
            prior.root,
            W,
            B_d,
            g,
            rows=0 if prior.flat else k,
            proper=prior.proper,
            transform=transforms[1],
            dims=("regressor", "other_equation"),
        )
        B += B_other @ o.T
    return pm.Deterministic("B", B, dims=B_DIMS)


def add_recursive(
    priors: Sequence[Conjugate], origin: Array, guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add each equation's normal-gamma variables, and B and Sigma built from them.

    Equation i regresses series i on X and on the series before it, all measured from
    X @ origin, with coefficients beta_i and variance delta_i. Then J^-1 has minus the slopes on
    the series below its unit diagonal, Sigma = J Delta J', and B = origin + G J'.
    """
    k, n = origin.shape
    betas, deltas = [], []
    for i, (prior, block) in enumerate(zip(priors, guess.blocks, strict=True), start=1):
        law, own = block.law, f"equation_{i}"
        alone = Guess(np.zeros_like(law.location), [Block([0], law)], law.scale / law.df)
        dims = (f"regressor_{i}", own), (own, f"{own}_bis")
        beta, delta = add_conjugate(prior, alone, (f"beta_{i}", f"delta_{i}"), dims)
        betas.append(pt.concatenate([beta[:, 0], pt.zeros(n - i + 1)]))
        deltas.append(delta[0, 0])
    stacked = pt.stack(betas)
    J = pt.linalg.solve_triangular(np.eye(n) - stacked[:, k:], np.eye(n), lower=True, b_ndim=2)
    B = pm.Deterministic("B", origin + (J @ stacked[:, :k]).T, dims=B_DIMS)
    return B, pm.Deterministic("Sigma", (J * pt.stack(deltas)) @ J.T, dims=SIGMA_DIMS)
