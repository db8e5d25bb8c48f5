"""The horseshoe prior. Which few coefficients take a VAR away from random walks?

The Minnesota prior shrinks every coefficient by a set rule. The horseshoe (Carvalho, Polson and
Scott 2010) shrinks most of them to almost nothing, and leaves a few almost alone. On any lag of
series j in equation i,

    B ~ Normal(mean, (overall * local * s_i / s_j)^2),    overall and each local ~ HalfCauchy(1),

where s is the residual sd of an autoregression, so that units do not matter. There is no closed
form, so the diagnostics are all the evidence that the sampler has converged.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pmbvar as bv


def build(var, *, own_lag=1.0, const_var=1e7):
    """Return the model. Sigma has the inverse-Wishart prior of the Minnesota template."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    s = np.empty(n)
    for j in range(n):
        own = np.column_stack([X[:, j : n * p : n], np.ones(T)])
        residuals = Y[:, j] - own @ np.linalg.lstsq(own, Y[:, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (T - p - 1))
    mean = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    units = s / np.tile(s, p)[:, None]
    wide = np.tile(np.sqrt(const_var) * s, (k - n * p, 1))  # the constant is not shrunk

    with bv.base_model(var) as model:
        model.add_coord("lagged", var.regressors[: n * p])
        overall = pm.HalfCauchy("overall", 1)
        local = pm.HalfCauchy("local", 1, dims=("lagged", "equation"))
        sd = pt.concatenate([overall * local * units, wide])
        B = pm.Normal("B", mean, sd, dims=("regressor", "equation"))
        Sigma = bv.InverseWishart("Sigma", n + 2, np.diag(s**2), dims=("equation", "equation_bis"))
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    macro = bv.datasets.us_macro()
    data = (4 * macro[["gdp", "prices"]].diff()).assign(rate=macro["rate"]).dropna()
    var = bv.VAR(data.rename(columns={"gdp": "growth", "prices": "inflation"}), lags=2)
    draws = bv.sample(build(var, own_lag=[0, 0, 1]), 2000, target_accept=0.95, random_seed=1)
    print(az.summary(draws, var_names="overall"))
    print(bv.diagnose(draws))

    print("Median local scale: the large ones mark the coefficients that escape the shrinkage")
    print(draws.posterior["local"].median(["chain", "draw"]).to_pandas().round(1))
    bv.plot_forecast(bv.forecast(draws, steps=8, random_seed=1), history=var)
    plt.show()
