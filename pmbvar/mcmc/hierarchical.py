"""Hyperparameters as PyMC variables, with B and Sigma conditional on them."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.core.conjugate import Guess
from pmbvar.core.hyperprior import Family, Gamma
from pmbvar.core.linalg import invert_upper, triangular_root
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.mcmc import distributions, kernels, whitening
from pmbvar.mcmc.transforms import CoefficientTransform


def add_hierarchical(
    family: Family, typical: Array, data: tuple[Array, Array], guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add the hyperparameters, and B and Sigma with the prior that the weighted rows state.

    The `typical` hyperparameters, the `data` X and Y and the guess only set coordinates.
    """
    k = len(family.mean)
    laws = family.hyperpriors.items()
    theta = pt.stack([_gamma(name, law, x) for (name, law), x in zip(laws, typical, strict=True)])
    weights = pt.exp((family.powers * pt.log(theta) + family.rates * theta).sum(axis=-1))

    # Dividing by a typical root first keeps the cross product well conditioned.
    frame = triangular_root(family.rows * family.weights(typical)[:, None])
    rows = weights[:, None] * (family.rows @ invert_upper(frame))
    root = kernels.factor(rows.T @ rows).T @ frame
    fit = pt.linalg.solve_triangular(root[:k, :k], root[:k, k:], lower=False, b_ndim=2)

    transform = whitening.covariance_transform(guess)
    scale = pt.specify_shape(root[k:, k:].T @ root[k:, k:], guess.covariance.shape)
    Sigma = distributions.inverse_wishart("Sigma", family.df, scale, transform, SIGMA_DIMS)
    B = distributions.coefficients(
        "B",
        family.mean + fit,
        root[:k, :k],
        Sigma,
        rows=k,
        proper=True,
        transform=_FollowingTransform(guess, *data),
        dims=B_DIMS,
    )
    return B, Sigma


def _gamma(name: str, law: Gamma, typical: float) -> TensorVariable:
    lower, upper = law._support
    margin = 0.01 * min(lower, upper - lower)
    start = np.clip(typical, lower + margin, upper - margin)
    return distributions.truncated_gamma(name, law, start)


class _FollowingTransform(CoefficientTransform):
    """Whitens B by its posterior given the prior's current location and root.

    Under fixed coordinates the spread of B would follow the hyperparameters, making a funnel.
    """

    def __init__(self, guess: Guess, X: Array, Y: Array) -> None:
        fixed = whitening.coefficient_transform(guess, 0)
        self.centre, self.spread = fixed.centre, fixed.spread
        regressors = X @ self.spread.data
        self.precision = regressors.T @ regressors
        self.score = regressors.T @ (Y - X @ self.centre.data)

    def _frame(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        location, root, Sigma = (x for x in inputs if getattr(x, "ndim", 0) == 2)
        rows = root @ self.spread
        inverse = kernels.inverse_factor(rows.T @ rows + self.precision)
        score = rows.T @ (root @ (location - self.centre)) + self.score
        spread = self.spread @ inverse.T
        return self.centre + spread @ (inverse @ score), spread, kernels.factor(Sigma)
