"""A steady-state prior. Where do growth, inflation and the interest rate settle?

    y_t - mu = A_1 (y_(t-1) - mu) + ... + A_p (y_(t-p) - mu) + u_t,    mu ~ N(mean, sd^2).

We know more about mu than about the constant, which is (I - A_1 - ... - A_p) mu (Villani 2009). The
forecasts of stable draws return to mu. There is no closed form.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pymc as pm

import pmbvar as bv


def build(var, prior=None, mean=None, sd=None):
    """Return the model. By default A and Sigma are Minnesota, and mu has the data's moments."""
    X, _ = var.plain()
    terms = var.regressors[len(var.series) * var.lags :]
    if terms != ("const",) or len(X) < len(var.data) - var.lags:
        raise ValueError("A steady state needs VAR(data, lags) without trend, exog or exclude.")
    mean = var.by_series(var.data.mean() if mean is None else mean)
    sd = var.by_series(var.data.std() if sd is None else sd)
    prior, centred = prior or bv.Minnesota(), bv.VAR(var.data - mean, var.lags, constant=False)
    if not isinstance(prior, bv.Minnesota):  # the rows of A are taken to be independent below
        raise TypeError(f"prior must be bv.Minnesota(...), not {prior!r}.")
    given = prior.resolve(centred)
    with bv.base_model(var) as model:
        mu = pm.Normal("mu", mean, sd, dims="series")
        df, scale = given["df"].item(), given["scale"].values
        Sigma = bv.InverseWishart("Sigma", df, scale, dims=("equation", "equation_bis"))
        rows = np.diag(np.diag(given["precision"]) ** -0.5)
        A = pm.MatrixNormal("A", given["location"].values, rowchol=rows, colcov=Sigma)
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
    print(az.summary(draws, var_names="mu"))
    print(bv.diagnose(draws))

    real = draws.posterior["mu"].sel(series="rate") - draws.posterior["mu"].sel(series="inflation")
    print(f"The real interest rate settles at {real.median().item():.1f}%")
    bv.plot_forecast(bv.forecast(draws, steps=20, random_seed=1), history=var)
    plt.show()
