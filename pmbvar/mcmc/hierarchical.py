"""Hyperparameters as PyMC variables, with B and Sigma conditional on them."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.core.numerics.linalg import invert_upper, triangular_root
from pmbvar.data.container import B_DIMS, SIGMA_DIMS
from pmbvar.laws.conjugate import Guess
from pmbvar.laws.constrained import Restriction
from pmbvar.laws.hierarchical import Family, Hyperparameters
from pmbvar.mcmc import constrained
from pmbvar.mcmc.building import distributions, kernels
from pmbvar.mcmc.whitening.constants import coefficient_transform, covariance_transform
from pmbvar.mcmc.whitening.transforms import CoefficientTransform


def add_hyperparameters(laws: Hyperparameters, typical: Array) -> TensorVariable:
    """Add each named hyperparameter, starting near `typical`, and return them joined as theta."""
    lower, upper = laws.bounds
    margin = 0.01 * np.minimum(lower, upper - lower)
    start, parts = np.clip(typical, lower + margin, upper - margin), []
    for name, place in laws.places.items():
        dims = laws.axes[name][:1] if name in laws.axes else None
        variable = distributions.bounded(name, laws.named[name], start[place], dims)
        parts.append(pt.atleast_1d(variable))
    return pt.concatenate(parts)


def add_family(
    family: Family, restriction: Restriction | None, data: tuple[Array, Array], guess: Guess
) -> tuple[TensorVariable, TensorVariable]:
    """Add the hyperparameters, and B and Sigma with the prior that the weighted rows state.

    The `data` X and Y and the guess only set coordinates.
    """
    k, laws = len(family.mean), family.hyperparameters
    typical = guess.theta[: len(laws)]
    theta = add_hyperparameters(laws, typical)
    weights = pt.exp((family.powers * pt.log(theta) + family.rates * theta).sum(axis=-1))
    usual = family.rows * family.weights(typical)[:, None]

    root = _root(weights, family.rows, usual)
    fit = pt.linalg.solve_triangular(root[:k, :k], root[:k, k:], lower=False, b_ndim=2)
    transform = covariance_transform(guess)
    scale = pt.specify_shape(root[k:, k:].T @ root[k:, k:], guess.covariance.shape)
    Sigma = distributions.inverse_wishart("Sigma", family.df, scale, transform, SIGMA_DIMS)
    if restriction is not None:
        on_free = (x[:, :k] @ restriction.basis for x in (family.rows, usual))
        free_root = _root(weights, *on_free) if restriction.free else None
        location = _centred(family.mean + fit, root[:k, :k], restriction)
        prior = constrained.Moments(location, root[:k, :k], free_root)
        (X, Y), d = data, restriction.equations
        transforms = [
            _FollowingTransform(
                guess, 0, X @ restriction.basis, Y[:, d] - X @ restriction.particular
            )
        ]
        if restriction.others:
            transforms.append(_FollowingTransform(guess, 1, X, Y[:, restriction.others], Y[:, d]))
        return constrained.add_restricted(Sigma, prior, restriction, transforms), Sigma
    B = distributions.coefficients(
        "B",
        family.mean + fit,
        root[:k, :k],
        Sigma,
        rows=k,
        proper=True,
        transform=_FollowingTransform(guess, 0, *data),
        dims=B_DIMS,
    )
    return B, Sigma


def _root(weights: TensorVariable, rows: Array, usual: Array) -> TensorVariable:
    """Return the triangular root of the weighted rows.

    Dividing by the root of the `usual` rows first keeps the cross product well conditioned.
    """
    frame = triangular_root(usual)
    whitened = weights[:, None] * (rows @ invert_upper(frame))
    return kernels.factor(whitened.T @ whitened).T @ frame


def _centred(location: Any, root: Any, restriction: Restriction) -> TensorVariable:
    """Move the restricted equations' mean onto the restriction, the loosest coefficients most."""
    mean, basis = location[:, restriction.equations], restriction.basis
    moved = restriction.particular + (basis @ mean[restriction.free] if restriction.free else 0)
    if np.count_nonzero(basis) > len(restriction.free):
        weighted = pt.square(root).sum(axis=0)[:, None] * basis
        inverse = kernels.inverse_factor(basis.T @ weighted)
        moved += basis @ (inverse.T @ (inverse @ (weighted.T @ (mean - moved))))
    return location[:, restriction.equations].set(moved)


class _FollowingTransform(CoefficientTransform):
    """Whitens B by its posterior given the prior's current location and root.

    Under fixed coordinates the spread of B would follow the hyperparameters, making a funnel.
    Equations that are conditional on `earlier` series are a regression of Y - earlier @ slope.
    """

    def __init__(
        self, guess: Guess, block: int, X: Array, Y: Array, earlier: Array | None = None
    ) -> None:
        fixed = coefficient_transform(guess, block)
        self.centre, self.spread = fixed.centre, fixed.spread
        regressors = X @ self.spread.data
        self.precision = regressors.T @ regressors
        self.score = regressors.T @ (Y - X @ self.centre.data)
        self.earlier = None if earlier is None else regressors.T @ earlier

    def _frame(self, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        location, root, Sigma, *conditions = (x for x in inputs if getattr(x, "ndim", 0) == 2)
        rows = root @ self.spread
        inverse = kernels.inverse_factor(rows.T @ rows + self.precision)
        centre, score = self.centre, rows.T @ (root @ (location - self.centre)) + self.score
        if conditions:
            given, slope = conditions
            centre, score = centre + given @ slope, score - self.earlier @ slope
        spread = self.spread @ inverse.T
        return centre + spread @ (inverse @ score), spread, kernels.factor(Sigma)
