"""B and Sigma as PyMC variables, written from the definition of the prior.

The guess at the posterior enters the transforms alone, never a density. The prior's numbers are
constants: PyMC's posterior predictive would redraw B from a prior held in `pm.Data`, whenever
the draws came with other values.
"""

from pytensor.tensor import TensorVariable

from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.laws.conjugate import Conjugate, Guess
from pmbvar.mcmc.building import distributions
from pmbvar.mcmc.whitening.constants import coefficient_transform, covariance_transform


def add_covariance(
    name: str, prior: Conjugate, guess: Guess, dims: tuple[str, str]
) -> TensorVariable:
    transform = covariance_transform(guess)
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
    Sigma = add_covariance(names[1], prior, guess, dims[1])
    B = distributions.coefficients(
        names[0],
        prior.location,
        prior.root,
        Sigma,
        rows=prior.rows,
        proper=prior.proper_coefficients,
        transform=coefficient_transform(guess, 0),
        dims=dims[0],
    )
    return B, Sigma
