"""Simulation from a user's own model: a smooth transition with Student-t errors, on 3 series."""

import pandas as pd
import pymc as pm

import pmbvar as bv
from benchmarks.tools import median_ms, simulated, timed


def build(var: bv.VAR) -> pm.Model:
    """Return the model."""
    with bv.base_model(var) as model:
        B, Sigma = bv.Minnesota().add_parameters(var)
        D, X = pm.Normal("D", 0, 0.05, dims=("regressor", "equation")), model["X"]
        weight, nu = pm.math.sigmoid(X[:, :1]), 2 + pm.Gamma("excess", mu=20, sigma=14)
        mean = X @ B + weight * (X @ D)
        pm.MvStudentT("y", nu, mu=mean, scale=Sigma * (nu - 2) / nu, observed=model["Y"])
    return model


def measure() -> dict[str, pd.DataFrame]:
    """Time each step from 4,000 draws. Every call reads and checks the graph anew."""
    model = build(bv.VAR(simulated(3), 4))
    draws = bv.sample(model, random_seed=0, progressbar=False)
    responses = {"shock": "y0", "model": model, "random_seed": 0, "progressbar": False}
    seconds = {
        "4,000 paths of 12 steps": median_ms(lambda: bv.forecast(draws, 12, model=model)) / 1e3,
        "Responses to horizon 12, from all 236 dates": timed(
            lambda: bv.nonlinear_irf(draws, 12, **responses)
        )[1],
        "Marginal likelihood": timed(lambda: bv.log_marginal_likelihood(draws, model))[1],
    }
    return {"own models": pd.DataFrame({"seconds": seconds})}
