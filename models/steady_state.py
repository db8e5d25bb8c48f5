"""A prior on where stationary series settle, in place of a vague one on the constants.

    y_t - mu = A_1 (y_(t-1) - mu) + ... + A_p (y_(t-p) - mu) + u_t,    mu ~ N(mean, sd^2).

The constant is then (I - A_1 - ... - A_p) mu, and the forecasts of stable draws return to mu.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import pmbvar as bv


def build(var, prior, mean, sd):
    """Return the model for a VAR with a constant. A and Sigma have the Minnesota `prior`."""
    centred = bv.VAR(var.data - mean, var.lags, constant=False)
    given, whitening = prior.resolve(centred), bv.Whitening(prior.posterior(centred))
    with bv.base_model(var) as model:
        mu = pm.Normal("mu", mean, sd, dims="series")
        Sigma = bv.InverseWishart(
            "Sigma",
            given["df"].item(),
            given["scale"].values,
            dims=("equation", "equation_bis"),
            default_transform=whitening.Sigma,
        )
        A = pm.MatrixNormal(
            "A",
            given["location"].values,
            rowchol=np.diag(np.diag(given["precision"]) ** -0.5),
            colcov=Sigma,
            default_transform=whitening.B,
        )
        constant = mu - pm.math.concatenate([mu] * var.lags) @ A
        B = pm.math.concatenate([A, constant[None]])
        bv.add_likelihood(pm.Deterministic("B", B, dims=("regressor", "equation")), Sigma)
    return model


if __name__ == "__main__":
    macro = bv.datasets.us_macro()
    growth, inflation = 4 * macro["gdp"].diff(), 4 * macro["prices"].diff()
    data = pd.DataFrame({"growth": growth, "inflation": inflation, "rate": macro["rate"]})
    var = bv.VAR(data["1984Q1":], lags=2)

    prior = bv.Minnesota(own_lag=[0, 0.5, 0.9])
    model = build(var, prior, mean=np.array([2.5, 2.5, 4.5]), sd=np.array([0.5, 0.25, 0.5]))
    draws = bv.sample(model, target_accept=0.9, random_seed=1)
    print(bv.summarize(draws.posterior["mu"], prob=0.9).to_dataframe().round(2))

    bv.plot_irf(bv.irf(draws, horizon=20, shocks="rate"))
    bv.plot_forecast(bv.forecast(draws, steps=20, random_seed=1), history=var)
    plt.show()
