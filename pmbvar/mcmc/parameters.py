"""B and Sigma as PyMC variables, written from the definition of the prior.

The guess at the posterior enters the transforms alone, never a density.
"""

from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from pmbvar.core.conjugate import Conjugate, Guess
from pmbvar.core.restriction import Restriction
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.mcmc import distributions, kernels, whitening
from pmbvar.mcmc.parts import add_data, open_model


def add_conjugate(prior: Conjugate, guess: Guess) -> tuple[TensorVariable, TensorVariable]:
    """Add Sigma ~ IW(scale, df) and B | Sigma ~ MN(location, precision^-1, Sigma)."""
    data, Sigma = _add_covariance(prior, guess)
    B = distributions.coefficients(
        "B",
        data["prior_location"],
        data["prior_root"],
        Sigma,
        rows=data["prior_rows"],
        proper=prior.proper_coefficients,
        transform=whitening.coefficient_transform(guess, 0),
        dims=B_DIMS,
    )
    return B, Sigma


def add_constrained(
    prior: Conjugate, restriction: Restriction, guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add Sigma, the coefficients that are free, and B built from them.

    With d for the restricted equations and o for the others, g = Sigma_dd^-1 Sigma_do and
    W = Sigma_oo - Sigma_od g, the prior is

        B_free  | Sigma         ~ MN(location_free, (basis' precision basis)^-1, Sigma_dd)
        B_other | B_free, Sigma ~ MN(location_o + (B_d - location_d) g, precision^-1, W).
    """
    data, Sigma = _add_covariance(prior, guess)
    model = open_model("add_parameters")
    model.add_coords(restriction.coords(model.coords["regressor"], model.coords["equation"]))
    data |= add_data(restriction.arrays(prior))
    location, proper = data["prior_location"], prior.proper_coefficients
    k, n = prior.location.shape
    # d and o select the restricted equations and the others.
    d, o = np.eye(n)[:, restriction.equations], np.eye(n)[:, restriction.others]
    Sigma_dd = d.T @ Sigma @ d

    B_d = location @ d
    if restriction.free:
        free_location = B_d[restriction.free]
        B_free = distributions.coefficients(
            "B_free",
            free_location,
            data["prior_free_root"],
            Sigma_dd,
            rows=data["prior_rows"] * (len(restriction.free) / k),
            proper=proper,
            transform=whitening.coefficient_transform(guess, 0),
            dims=("free_regressor", "restricted_equation"),
        )
        B_d = B_d + data["restriction_basis"] @ (B_free - free_location)
    B = B_d @ d.T

    if restriction.others:
        inverse = kernels.inverse_factor(Sigma_dd)
        half = inverse @ (d.T @ Sigma @ o)
        g, W = inverse.T @ half, o.T @ Sigma @ o - half.T @ half
        B_other = distributions.coefficients(
            "B_other",
            location @ o - location @ d @ g,
            data["prior_root"],
            W,
            B_d,
            g,
            rows=data["prior_rows"],
            proper=proper,
            transform=whitening.coefficient_transform(guess, 1),
            dims=("regressor", "other_equation"),
        )
        B = B + B_other @ o.T
    return pm.Deterministic("B", B, dims=B_DIMS), Sigma


def _add_covariance(prior: Conjugate, guess: Guess) -> tuple[dict[str, Any], TensorVariable]:
    model = open_model("add_parameters")
    prior.require_shape(len(model.coords["regressor"]), len(model.coords["equation"]))
    data = add_data(prior.arrays())
    Sigma = distributions.covariance(
        "Sigma",
        data["prior_df"],
        data["prior_scale"],
        proper=prior.proper_covariance,
        transform=whitening.covariance_transform(guess),
        dims=SIGMA_DIMS,
    )
    return data, Sigma
