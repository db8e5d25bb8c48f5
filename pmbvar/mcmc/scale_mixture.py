"""The likelihood of Student-t errors and of a common volatility, with no latent weights."""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.data import container
from pmbvar.laws.scale_mixture import ScaleMixture
from pmbvar.mcmc.building import distributions, kernels, parts
from pmbvar.mcmc.common_volatility import add_log_variance
from pmbvar.mcmc.missing import add_missing_likelihood
from pmbvar.mcmc.student_t import add_nu, add_student_t_rows, student_t_density


def add_scale_mixture_likelihood(
    B: TensorVariable,
    Sigma: TensorVariable,
    errors: ScaleMixture,
    typical: tuple[Array, float, float],
) -> None:
    """Add the unknowns of `errors`, the observed y for complete rows, and a Potential for others.

    `typical` is a log variance with its persistence and step, and only sets coordinates.
    """
    model = parts.open_model("add_scale_mixture_likelihood")
    var, used = model.var, np.isfinite(model.var.error_scales)
    parts.state_errors(errors.name)
    nu = add_nu(errors.nu) if errors.student else None
    scale = pt.as_tensor(np.array(var.volatility))
    if errors.common_volatility:
        h = add_log_variance(typical, len(var.series) / 2 * used.mean())
        scale = scale * pt.exp(h[np.flatnonzero(used)] / 2)
        sd = scale[:, None] * pt.sqrt(pt.diagonal(Sigma))
        pm.Deterministic("error_sd", sd, dims=container.Y_DIMS)
    density = kernels.normal_rows if nu is None else partial(student_t_density, nu=nu)
    add_rows = (
        partial(distributions.normal_rows, "y")
        if nu is None
        else partial(add_student_t_rows, nu=nu)
    )
    if var.complete:
        add_rows(model["X"] @ B, Sigma, scale, observed=model["Y"], dims=container.Y_DIMS)
    else:
        add_missing_likelihood(var, B, Sigma, model.missing_guess, scale, density, add_rows)
