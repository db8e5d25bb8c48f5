"""A VAR with Student-t errors, so that a few extreme quarters do not drive the estimates.

    u_t ~ t(nu, 0, Sigma (nu - 2) / nu),    whose covariance is Sigma.

B and Sigma keep their conjugate prior. As nu grows this becomes the Gaussian VAR.
"""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, prior, excess_mean=20.0, excess_sd=14.0):
    """Return the model, with a gamma prior on nu - 2."""
    with bv.base_model(var) as model:
        B, Sigma = prior.add_parameters(var)
        nu = pm.Deterministic("nu", 2 + pm.Gamma("excess", mu=excess_mean, sigma=excess_sd))
        scale = Sigma * (nu - 2) / nu
        pm.MvStudentT("y", nu, mu=model["X"] @ B, scale=scale, observed=model["Y"])
    return model


def errors(parameters, steps, rng):
    """Draw future errors, (chain, draw, steps, n), from the model's own distribution."""
    factor = np.linalg.cholesky(parameters["Sigma"].values)
    nu = parameters["nu"].values[..., None, None]
    chains, draws, n, _ = factor.shape
    normal = rng.standard_normal((chains, draws, steps, n)) @ factor.mT
    return normal * np.sqrt((nu - 2) / rng.chisquare(nu, (chains, draws, steps, 1)))


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    draws = bv.sample(build(var, bv.Minnesota()), random_seed=1)
    print(bv.summarize(draws.posterior["nu"]).to_dataframe().round(2))

    bv.plot_irf(bv.irf(draws, horizon=20, shocks="rate"))
    bv.plot_forecast(bv.forecast(draws, steps=8, shocks=errors, random_seed=1), history=var)
    plt.show()
