"""The parts of a model that do not depend on the prior: its data and its likelihood."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pmbvar.data import container
from pmbvar.data.container import Source, Variables
from pmbvar.data.models.linear import LinearModel, require_model
from pmbvar.data.models.var import require_autoregression
from pmbvar.laws.conjugate import Guess
from pmbvar.mcmc.building.distributions import normal_rows
from pmbvar.mcmc.building.model import DataModel
from pmbvar.mcmc.missing import add_missing, add_missing_likelihood


def base_model(var: LinearModel) -> pm.Model:
    """Return a PyMC model that holds the data and coordinates of `var`, and nothing random.

    ``model["Y"]`` has dims (time, series) and ``model["X"]`` (time, regressor). ``model["row"]`` is
    each date's position in ``var.index``. Write the likelihood in terms of these, and `forecast`
    and `nonlinear_irf` can simulate from the model. If its mean is X B, for a variable `B` of shape
    (k, n), and `Sigma` is its covariance, every other function works on its draws too. The model
    finds that out as you build it. With missing data there is no X or Y, and the likelihood must
    be `add_likelihood`.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> with bv.base_model(var) as model:
    ...     B, Sigma = bv.Minnesota().add_parameters(var)
    ...     y = pm.MvNormal("y", model["X"] @ B, Sigma, observed=model["Y"])
    >>> model.coords["series"]
    ('gdp', 'prices', 'rate')
    """
    with DataModel(require_model(var)) as model:
        add_data(container.data_variables(var))
        if var.complete:
            add_data({"X": (("time", "regressor"), var.X), "Y": (container.Y_DIMS, var.Y)})
        else:
            require_autoregression(var, "Imputing missing values")
    return model


def add_likelihood(
    B: TensorVariable, Sigma: TensorVariable, *, volatility: Any = None
) -> TensorVariable | None:
    r"""Add the observed variable y to the open `base_model`.

    .. math:: y_t \sim N(B' x_t, \Sigma)

    Missing values become the latent variable `missing`, and y then has the complete rows.

    Parameters
    ----------
    B, Sigma : tensors
    volatility : tensor by time, optional
        Positive scales s_t, which may be random, for errors N(0, s_t^2 Sigma). They multiply any
        that the VAR has. `forecast` then needs the model, as `model`.

    Examples
    --------
    >>> var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    >>> with bv.base_model(var) as model:
    ...     B, Sigma = bv.Minnesota().add_parameters(var)
    ...     y = bv.add_likelihood(B, Sigma)
    >>> [x.name for x in model.observed_RVs]
    ['y']
    """
    model = open_model("add_likelihood")
    incomplete = isinstance(model, DataModel) and "X" not in model.named_vars
    if incomplete and volatility is not None:
        raise ValueError("volatility needs complete data. Use a stretch without missing values.")
    named = all(x is model.named_vars.get(name) for name, x in (("B", B), ("Sigma", Sigma)))
    if volatility is None and (named or not isinstance(model, DataModel)):
        state_errors(container.GAUSSIAN)
    elif incomplete:
        model.given = pt.as_tensor(B), pt.as_tensor(Sigma)
    if incomplete:
        return add_missing_likelihood(
            model.var, B, Sigma, model.missing_guess, model.var.volatility
        )
    scale = model["volatility"] if _has_data(model, "volatility") else np.float64(1)
    scale = scale if volatility is None else scale * volatility
    return normal_rows(
        "y", model["X"] @ B, Sigma, scale, observed=model["Y"], dims=container.Y_DIMS
    )


def residuals(B: TensorVariable, errors: str) -> TensorVariable:
    """Return Y - X B, (T, n), for a likelihood whose errors `dynamics` knows by this name.

    Missing values become the latent variable `missing`.
    """
    model = open_model("residuals")
    state_errors(errors)
    if "X" in model.named_vars:
        return model["Y"] - model["X"] @ B
    completed, mean = add_missing(model.var, B, model.missing_guess)
    return completed - mean


def state_errors(name: str, value: float = 1.0) -> None:
    """Say in the open model that its errors are of the kind that `dynamics` knows by this name."""
    if isinstance(model := open_model("add_likelihood"), DataModel):
        model.state_errors(name, value)
    else:  # a copy, as pm.do makes
        add_data({name: ((), np.array(value))})


def _has_data(model: pm.Model, name: str) -> bool:
    return any(variable.name == name for variable in model.data_vars)


def add_data(variables: Variables) -> None:
    """Add each array to the open model as `pm.Data`."""
    for name, (dims, values) in variables.items():
        # With a static width, one column such as X[:, 1:2] broadcasts against the others.
        shape = {"shape": (None, values.shape[1])} if name in ("X", "Y") else {}
        pm.Data(name, np.array(values, dtype=float, order="C"), dims=dims or None, **shape)


def open_model(caller: str) -> pm.Model:
    """Return the model of the enclosing `with` block, which must be a `base_model` itself."""
    model = pm.Model.get_context(error_if_none=False)
    if model is None or "specification" not in model.coords or model.prefix:
        raise TypeError(f"Call {caller} directly inside `with pmbvar.base_model(var):`.")
    return model


def add_source(source: Source, guess: Guess) -> None:
    """Record a prior in the open model, which must hold the data that the prior was built for."""
    model, var = open_model("add_parameters"), source.var
    assert var is not None
    coords = container.data_coords(var)
    same = all(list(model.coords[dim]) == coords[dim] for dim in ("time", "regressor", "equation"))
    if not same or not np.array_equal(model["data"].get_value(), np.nan_to_num(var.data)):
        raise ValueError(
            f"The open model does not hold the data that {source.prior} was given. Open it with "
            f"base_model(prior.posterior(var).var), which also leaves out any training sample."
        )
    model.missing_guess = guess.missing
    model.add_coords(source.coords | {container.PRIOR: [source.settings]})
    add_data(container.PRIOR_VARIABLE)
