"""The PyMC model of a VAR with an instrument z.

The library's own sampler regresses the series on z, and imputes its gaps. Here the same joint law
is factored the other way, as in Caldara and Herbst (2019): the ordinary VAR at every date, times z
given the VAR's errors wherever z is observed.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.data import container
from pmbvar.data.dates import calendar
from pmbvar.laws import proxy as names
from pmbvar.mcmc.building import distributions, kernels
from pmbvar.mcmc.building.parts import add_likelihood, open_model, residuals
from pmbvar.mcmc.whitening.transforms import CoefficientTransform


class ProxyModel(pm.Model):
    """Within this block, a prior's B and Sigma are added as those of the VAR given z."""

    def name_for(self, name: str) -> str:
        return names.GIVEN.get(name, name)


def add_proxy(
    G: TensorVariable, Omega: TensorVariable, z: Array, constant: int | None, *, flat: bool
) -> None:
    """Add the instrument's parameters, B, Sigma, impact, reliability and both likelihoods.

    `constant` is the row of B that takes up the mean of z, or None if that mean is zero, and `flat`
    says whether the loading has a flat prior.
    """
    model, seen = open_model("add_proxy"), np.flatnonzero(~np.isnan(z))
    var = model.var
    zeros = np.zeros((1, len(var.series)))
    loading = distributions.coefficients(
        names.LOADING,
        zeros,
        np.eye(1) * (not flat),
        Omega,
        rows=int(not flat),
        proper=not flat,
        transform=CoefficientTransform(zeros, np.eye(1) / np.sqrt(len(seen)), None, None),
        dims=("shock", "equation"),
    )
    variance = pm.InverseGamma(names.VARIANCE, names.DF / 2, names.DF / 2, initval=1.0)
    mean, B = 0.0, G
    if constant is not None:
        mean = pm.Normal(names.MEAN, 0, pt.sqrt(variance))
        B = G + np.eye(len(var.regressors))[:, [constant]] @ loading * mean
    B = pm.Deterministic("B", B, dims=container.B_DIMS)
    Sigma = Omega + variance * loading.T @ loading
    Sigma = pm.Deterministic("Sigma", Sigma, dims=container.SIGMA_DIMS)

    if var.complete:
        add_likelihood(B, Sigma)
        errors = model["Y"] - model["X"] @ B
    else:
        errors = residuals(B, container.GAUSSIAN)
        pm.Potential("rows", kernels.normal_rows(errors, Sigma, var.volatility).sum())

    covariance, inverse = variance * loading.T, kernels.inverse_factor(Sigma)
    whitened = inverse @ covariance
    explained = (whitened**2).sum()
    pm.Deterministic("impact", covariance / pt.sqrt(explained), dims=("equation", "shock"))
    pm.Deterministic("reliability", explained / variance)
    pm.Deterministic(names.COVARIANCE, covariance[:, 0], dims="equation")
    model.add_coords({names.TIME: calendar.labels(var.time[seen])})
    pm.Normal(
        names.Z,
        mean + (errors[seen] @ (inverse.T @ whitened))[:, 0],
        pt.sqrt(variance - explained) * var.volatility[seen],
        observed=z[seen],
        dims=names.TIME,
    )
