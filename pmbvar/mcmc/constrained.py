"""B and Sigma as PyMC variables, when some coefficients obey linear restrictions."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.numerics.linalg import triangular_root
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.laws.conjugate import Conjugate, Guess
from pmbvar.laws.constrained import Restriction
from pmbvar.mcmc.building import distributions, kernels
from pmbvar.mcmc.conjugate import add_covariance
from pmbvar.mcmc.whitening.constants import coefficient_transform
from pmbvar.mcmc.whitening.transforms import CoefficientTransform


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
    Sigma = add_covariance("Sigma", prior, guess, SIGMA_DIMS)
    free_root = triangular_root(prior.root @ restriction.basis)
    moments = Moments(prior.location, prior.root, free_root, prior.flat, prior.proper_coefficients)
    transforms = [coefficient_transform(guess, i) for i in range(len(guess.blocks))]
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
