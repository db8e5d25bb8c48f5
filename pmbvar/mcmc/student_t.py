"""Student-t errors in PyMC, with no latent weights."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.tensor import TensorVariable

from pmbvar.laws import student_t
from pmbvar.mcmc.building import kernels
from pmbvar.mcmc.building.distributions import unpadded
from pmbvar.mcmc.building.printing import written


def add_nu(given: float | None) -> TensorVariable:
    if given is not None:
        return pm.Deterministic("nu", pt.as_tensor(np.float64(given)))
    mean, sd = np.float64(student_t.EXCESS_MEAN), np.float64(student_t.EXCESS_SD)
    nu = pm.CustomDist(
        "nu",
        dist=lambda size: 2 + pm.Gamma.dist(mu=mean, sigma=sd, size=size),
        logp=lambda value: pm.logp(pm.Gamma.dist(mu=mean, sigma=sd), value - 2),
        support_point=lambda rv, size: pt.zeros_like(rv) + 10,
        class_name="ShiftedGamma",
        default_transform=pm.distributions.transforms.Interval(2.0, None),
    )
    return written(nu, f"2 + Gamma(mean={mean:g}, sd={sd:g})")


def student_t_density(errors: Any, Sigma: Any, scale: Any, nu: Any) -> TensorVariable:
    """Return the log density of each row under the Student-t with covariance scale_t^2 Sigma."""
    n, spread = errors.shape[-1], (nu - 2) * scale**2
    constant = pt.gammaln((nu + n) / 2) - pt.gammaln(nu / 2) - kernels.half_log_det(Sigma)
    kernel = (nu + n) * pt.log1p(kernels.squared_lengths(errors, Sigma) / spread)
    return constant - (n * pt.log(np.pi * spread) + kernel) / 2


def add_student_t_rows(mean: Any, Sigma: Any, scale: Any, nu: Any, **options: Any) -> None:
    """Add the observed y, whose rows are Student-t."""

    def draw(mean: Any, Sigma: Any, scale: Any, nu: Any, size: Any) -> TensorVariable:
        rows = tuple(mean.shape)[:-1] if rv_size_is_none(size) else tuple(size)
        noise = pm.Normal.dist(size=(*rows, mean.shape[-1])) @ kernels.factor(unpadded(Sigma)).mT
        sizes = scale * pt.sqrt((nu - 2) / pm.ChiSquared.dist(nu, size=rows))
        return mean + sizes[..., None] * noise

    def logp(value: Any, mean: Any, Sigma: Any, scale: Any, nu: Any) -> TensorVariable:
        return student_t_density(value - mean, unpadded(Sigma), scale, nu)

    y = pm.CustomDist(
        "y",
        *(mean, Sigma, scale, nu),
        dist=draw,
        logp=logp,
        support_point=lambda rv, size, mean, *_: pt.zeros_like(rv) + mean,
        signature="(n),(n,n),(),()->(n)",
        class_name="MvStudentT",
        **options,
    )
    model = pm.Model.get_context()
    scaled = "log_variance" in model.named_vars or bool((model.var.volatility != 1).any())
    law = f"MvStudentT(nu=nu, mean=X @ B, cov={'{volatility}**2 * ' * scaled}{{cov}})"
    written(y, law, volatility=scale, cov=Sigma)
