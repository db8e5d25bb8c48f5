"""Models that a user might write, and draws of them that need no sampler."""

import numpy as np
import pymc as pm
from pymc.backends.arviz import find_constants

import pmbvar as bv
from pmbvar.core.runtime import compat
from pmbvar.mcmc.graphs.labelling import labelled

CHANGES = bv.datasets.us_macro()[["unemp", "rate"]].diff()["1975":"1984"]
VAR = bv.VAR(CHANGES, 1)
B = np.array([[0.5, -0.3], [0.1, 0.2], [0.05, -0.1]])
D = np.array([[0.3, 0.4], [-0.1, 0.2], [0.2, 0.0]])
SIGMA = np.array([[0.25, -0.2], [-0.2, 1.0]])
B_DIMS = ("regressor", "equation")


def edit(likelihood, var=VAR):
    """Return a model of B, Sigma and whatever `likelihood(model, X, Y, B, Sigma)` adds."""
    with bv.base_model(var) as model:
        Sigma = bv.InverseWishart("Sigma", 4, np.eye(2), dims=("equation", "equation_bis"))
        likelihood(model, model["X"], model["Y"], pm.Normal("B", dims=B_DIMS), Sigma)
    return model


def threshold(model, X, Y, B, Sigma):
    high = pm.Deterministic("high", X[:, 0] > 0, dims="time")
    pm.MvNormal("y", X @ B + high[:, None] * (X @ pm.Normal("D", dims=B_DIMS)), Sigma, observed=Y)


def draws_at(model, count=2, **values):
    """Return one chain of `count` draws, all at `values`, or else at B, D and SIGMA."""
    usual = {"B": B, "D": D, "Sigma": SIGMA}
    values = {name: x for name, x in usual.items() if name in model.named_vars} | values
    arrays = {name: np.broadcast_to(x, (1, count, *np.shape(x))) for name, x in values.items()}
    posterior = labelled(model, arrays, ("chain", "draw"))
    constants = labelled(model, find_constants(model))
    return compat.container({"posterior": posterior, "constant_data": constants})


def last_regressors(var=VAR):
    """Return x of the date after the data, for one lag and a constant."""
    return np.append(var.values[-1], 1)
