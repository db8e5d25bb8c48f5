"""The pandemic's scales as PyMC variables, and the likelihood that they scale."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.core.checks import Array
from pmbvar.data import container
from pmbvar.laws import pandemic
from pmbvar.laws.hierarchical import Hyperparameters
from pmbvar.mcmc.building import distributions, kernels, parts
from pmbvar.mcmc.hierarchical import add_hyperparameters
from pmbvar.mcmc.missing import add_missing


def add_pandemic_likelihood(
    B: TensorVariable, Sigma: TensorVariable, start: int, laws: Hyperparameters, typical: Array
) -> None:
    """Add the scales and their decay, and errors N(0, s_t^2 Sigma) from row `start` of the data."""
    model = parts.open_model("Pandemic.model")
    var = model.var
    parts.state_errors(pandemic.START, start)
    add_hyperparameters(laws, typical)

    rows = np.flatnonzero(np.isfinite(var.error_scales)) + var.lags
    which = np.column_stack([rows == start, rows == start + 1, rows >= start + 2]).astype(float)
    periods_of_decay = np.where(rows > start + 2, rows - start - 2, 0).astype(float)
    remaining = pt.exp(periods_of_decay * pt.log(model[pandemic.DECAY]))
    scale = var.volatility * (1 + (which * (model[pandemic.SCALE] - 1)).sum(axis=1) * remaining)
    if var.complete:
        mean, options = model["X"] @ B, {"observed": model["Y"], "dims": container.Y_DIMS}
        distributions.normal_rows("y", mean, Sigma, scale, **options)
    else:
        completed, mean = add_missing(var, B, model.missing_guess)
        pm.Potential("likelihood", kernels.normal_rows(completed - mean, Sigma, scale).sum())
