"""The parts of a model that do not depend on the prior: its data and its likelihood."""

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable

from pmbvar.data import container
from pmbvar.data.container import Variables
from pmbvar.data.linear import LinearModel, require_model
from pmbvar.mcmc.distributions import normal_rows


def base_model(var: LinearModel) -> pm.Model:
    """Return a PyMC model that holds the data and coordinates of `var`, and nothing random.

    ``model["Y"]`` has dims (time, series) and ``model["X"]`` (time, regressor). Give it `B`
    with dims (regressor, equation) and `Sigma` with dims (equation, equation_bis), and `irf`
    and `forecast` will work on its draws.

    Examples
    --------
    >>> with bv.base_model(var) as model:
    ...     B, Sigma = bv.Minnesota().add_parameters(var)
    ...     pm.MvStudentT("y", nu=5, mu=model["X"] @ B, scale=Sigma, observed=model["Y"])
    """
    with pm.Model(coords=container.data_coords(require_model(var))) as model:
        add_data(container.data_variables(var))
        add_data({"X": (("time", "regressor"), var.X), "Y": (container.Y_DIMS, var.Y)})
    return model


def add_likelihood(B: TensorVariable, Sigma: TensorVariable) -> TensorVariable:
    """Add the observed variable y, whose rows are N(X B, Sigma), to the open `base_model`."""
    model = open_model("add_likelihood")
    add_data({container.GAUSSIAN: ((), np.ones(()))})
    return normal_rows("y", model["X"] @ B, Sigma, observed=model["Y"], dims=container.Y_DIMS)


def add_data(variables: Variables) -> dict[str, TensorVariable]:
    """Add each array to the open model as `pm.Data`."""
    return {
        name: pm.Data(name, np.array(values, dtype=float, order="C"), dims=dims or None)
        for name, (dims, values) in variables.items()
    }


def open_model(caller: str) -> pm.Model:
    """Return the model of the enclosing `with` block, which must be a `base_model`."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None or "specification" not in model.coords:
        raise TypeError(f"Call {caller} inside `with pmbvar.base_model(var):`.")
    return model
