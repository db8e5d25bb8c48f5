"""Litterman's prior. Does a rate shock matter less if other series' lags are shrunk harder?

The coefficient on lag l of series j in equation i is normal, independently of Sigma, with sd

    tightness / l * (1 if j = i, else cross * s_i / s_j),

where s is the residual sd of an autoregression (Litterman 1986). No conjugate prior can shrink the
equations differently, so there is no closed form.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, tightness=0.2, cross=0.5, own_lag=1.0):
    """Return the model. Sigma has the inverse-Wishart prior of the Minnesota template."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    s = np.empty(n)
    for j in range(n):
        own = np.column_stack([X[:, j : n * p : n], np.ones(T)])
        residuals = Y[:, j] - own @ np.linalg.lstsq(own, Y[:, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (T - p - 1))
    mean = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    sd = np.tile(np.sqrt(1e7) * s, (k, 1))  # the constant is hardly shrunk
    first = tightness * np.where(np.eye(n), 1, cross * s / s[:, None])
    sd[: n * p] = np.vstack([first / lag for lag in range(1, p + 1)])

    with bv.base_model(var) as model:
        B = pm.Normal("B", mean, sd, dims=("regressor", "equation"))
        Sigma = bv.InverseWishart("Sigma", n + 2, np.diag(s**2), dims=("equation", "equation_bis"))
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=4)
    draws = bv.sample(build(var), random_seed=1)
    print(az.summary(draws, var_names="B", coords={"regressor": ["L1.rate"]}))
    print(bv.diagnose(draws))

    both = {"cross = 0.5": draws, "conjugate": bv.Minnesota().posterior(var).sample(random_seed=1)}
    responses = {name: bv.irf(x, horizon=20, shocks="rate") for name, x in both.items()}
    for name, x in responses.items():
        gdp = x.sel(response="gdp", horizon=8).median().item()
        print(f"{name}: GDP moves by {gdp:.2f}% two years after a rate shock")
    # Prices rise at first: the price puzzle of small VARs, which omit what the Fed saw coming.
    bv.plot_irf(responses)
    plt.show()
