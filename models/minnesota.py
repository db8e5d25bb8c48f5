"""The Minnesota prior. Where is unemployment heading, and how sure can we be?

Seven series and four lags make 29 coefficients an equation, too many for least squares. The prior
shrinks them towards a random walk (Litterman 1986), in the conjugate form of Kadiyala and Karlsson
(1997). With s_j the residual sd of an autoregression for series j,

    Sigma ~ InverseWishart(n + 2, diag(s^2)),
    B | Sigma ~ MatrixNormal(mean, diag(sd^2), Sigma),    sd = tightness / (l^decay s_j)

for lag l of series j. The mean is own_lag on each series' own first lag, and zero elsewhere.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, tightness=0.2, decay=1.0, *, own_lag=1.0, const_var=1e7):
    """Return the model, whose posterior is that of bv.Minnesota with the same settings."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    s = np.empty(n)
    for j in range(n):
        own = np.column_stack([X[:, j : n * p : n], np.ones(T)])
        residuals = Y[:, j] - own @ np.linalg.lstsq(own, Y[:, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (T - p - 1))

    mean = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    sd = np.full(k, np.sqrt(const_var))  # for the constant, and any trend or exogenous series
    sd[: n * p] = [tightness / (lag**decay * s[j]) for lag in range(1, p + 1) for j in range(n)]

    with bv.base_model(var) as model:
        Sigma = bv.InverseWishart("Sigma", n + 2, np.diag(s**2), dims=("equation", "equation_bis"))
        B = pm.MatrixNormal(
            "B", mean, rowchol=np.diag(sd), colcov=Sigma, dims=("regressor", "equation")
        )
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    data = bv.datasets.us_macro()
    var = bv.VAR(data[:"2004Q4"], lags=4)
    model = build(var)
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names="B", coords={"regressor": ["L1.unemp"]}))
    print(bv.diagnose(draws))

    exact = bv.Minnesota().posterior(var)
    print(bv.check_density(model, exact))
    print(bv.validate(draws, exact))

    paths = bv.forecast(draws, steps=12, random_seed=1)
    higher = paths.sel(series="unemp").isel(time=-1) > var.data["unemp"].iloc[-1]
    print(f"Probability that unemployment is higher in three years: {higher.mean().item():.0%}")
    # The history runs past the sample, so the chart shows what happened too.
    bv.plot_forecast(paths, history=data, series=["gdp", "prices", "unemp", "rate"])
    plt.show()
