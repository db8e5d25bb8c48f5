"""A constrained first equation. What does spending do to the debt, when the budget has to add up?

Debt at the start of a year is last year's debt plus last year's deficit, eroded by growth. That is
accounting, so we fix those coefficients and put the Minnesota prior on the rest (Bouscasse and Hong
2026). Write d for the first equation and o for the others, g = Sigma_do / Sigma_dd for the slope of
their errors on its error, and W = Sigma_oo - Sigma_od g for what is left. With M the prior mean,

    free rows of B_d ~ Normal(M_d, sd^2 Sigma_dd),
    B_o | B_d ~ MatrixNormal(M_o + (B_d - M_d) g, diag(sd^2), W).
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pmbvar as bv


def build(var, restrictions, tightness=0.2, decay=1.0, *, own_lag=1.0):
    """Return the model of bv.Constrained(bv.Minnesota(...), {regressor: value, ...})."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    s = np.empty(n)  # the residual sd of an autoregression for each series
    for j in range(n):
        own = np.column_stack([X[:, j : n * p : n], np.ones(T)])
        residuals = Y[:, j] - own @ np.linalg.lstsq(own, Y[:, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (T - p - 1))
    sd = np.full((k, 1), 1e7**0.5)
    sd[: n * p, 0] = [tightness / (lag**decay * s[j]) for lag in range(1, p + 1) for j in range(n)]
    M = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    M[:, 0] = [restrictions.get(name, M[j, 0]) for j, name in enumerate(var.regressors)]
    free = [j for j, name in enumerate(var.regressors) if name not in restrictions]

    # Whitening only sets the coordinates in which NUTS moves. It cannot change the posterior.
    white = bv.Whitening.from_data(var, rows=(np.eye(k) / sd, M / sd), restrictions=restrictions)
    with bv.base_model(var) as model:
        on_Sigma = {"dims": ("equation", "equation_bis"), "default_transform": white.Sigma}
        Sigma = bv.InverseWishart("Sigma", n + 2, np.diag(s**2), **on_Sigma)
        B = pt.as_tensor(M[:, :1])
        if free:
            prior = {"mu": M[free, :1], "rowchol": np.diag(sd[free, 0]), "colcov": Sigma[:1, :1]}
            B = B[free].set(pm.MatrixNormal("B_free", **prior, default_transform=white.B_free))
        if n > 1:
            g = Sigma[:1, 1:] / Sigma[0, 0]
            W = Sigma[1:, 1:] - Sigma[1:, :1] @ g
            prior = {"mu": M[:, 1:] + (B - M[:, :1]) @ g, "rowchol": np.eye(k) * sd, "colcov": W}
            B_other = pm.MatrixNormal("B_other", **prior, default_transform=white.B_other)
            B = pt.concatenate([B, B_other], axis=1)
        B = pm.Deterministic("B", B, dims=("regressor", "equation"))
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    fiscal = bv.datasets.us_fiscal()
    fiscal["debt"] = fiscal["debt"].shift()  # at the start of the year
    var = bv.VAR(fiscal["1947":"2019"], lags=2)
    # debt' = debt exp(-growth / 100) + outlays - receipts, linearised at the means.
    erosion = np.exp(-var.data["growth"].mean() / 100)
    budget = {name: 0.0 for name in var.regressors if name != "const"}
    budget |= {"L1.debt": erosion, "L1.outlays": 1, "L1.receipts": -1}
    budget["L1.growth"] = -erosion * var.data["debt"].mean() / 100

    model = build(var, budget, own_lag={"growth": 0})
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names="B", coords={"regressor": ["const"]}))
    print(bv.diagnose(draws))
    exact = bv.Constrained(bv.Minnesota(own_lag={"growth": 0}), budget).posterior(var)
    print(bv.check_density(model, exact), bv.validate(draws, exact), sep="\n")

    identified = bv.identify(draws, bv.Cholesky(["debt", "outlays", "growth", "receipts"]))
    responses = bv.irf(identified, horizon=15, shocks="outlays", unit=True)
    debt = responses.sel(response="debt", horizon=10).median().item()
    print(f"After years of outlays up to 1% of GDP higher, debt is up by {debt:.1f}% of GDP")
    bv.plot_irf(responses)
    plt.show()
