"""The pandemic's scales. How large were the shocks of 2020, and how fast did they fade?

Lenza and Primiceri (2022) keep 2020 in the sample, and let the errors be N(0, s_t^2 Sigma). The
scale s_t is 1 before March 2020, then s0, s1 and s2, and 1 + (s2 - 1) rho^j in the j-th month after
May. Each of the three has the density s^-2 above 1, and rho is beta with mode 0.8 and sd 0.2.
B and Sigma have the Minnesota prior, scaled by autoregressions on the months before the pandemic.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, start, tightness=0.2, decay=1.0, *, own_lag=1.0, const_var=1e7):
    """Return the model, whose posterior is that of bv.Pandemic(bv.Minnesota(...), start)."""
    X, Y = var.plain()
    k, n, p = X.shape[1], Y.shape[1], var.lags
    rows = np.arange(len(var.index))[var.index.get_loc(start) if start in var.index else []]
    if np.size(rows) != 1 or (var.index.get_indexer(var.time) < rows).sum() <= p + 1:
        raise ValueError(
            f"start must be one date of the data, after at least {p + 2} observations, and not "
            f"{start!r}. bv.Pandemic(prior, start) takes any other."
        )
    row = np.ravel(rows)[0]
    calm, s = var.index.get_indexer(var.time) < row, np.empty(n)
    for j in range(n):
        own = np.column_stack([X[calm, j : n * p : n], np.ones(calm.sum())])
        residuals = Y[calm, j] - own @ np.linalg.lstsq(own, Y[calm, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (calm.sum() - p - 1))
    mean = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    sd = np.full(k, np.sqrt(const_var))
    sd[: n * p] = [tightness / (lag**decay * s[j]) for lag in range(1, p + 1) for j in range(n)]

    # Whitening only sets the coordinates in which NUTS moves, here from the calm months.
    rows = np.diag(1 / sd), mean / sd[:, None]
    whitening = bv.Whitening.from_data(var.excluding(var.time[~calm]), rows=rows)
    with bv.base_model(var) as model:
        model.add_coord("pandemic_period", ["first", "second", "third"])
        scale = pm.Pareto("pandemic_scale", alpha=1, m=1, dims="pandemic_period", initval=[5.0] * 3)
        rho = pm.Beta("pandemic_decay", 3.0356854523, 1.5089213631)
        elapsed = model["row"] - row  # periods since the start, which go on in a forecast
        free = pm.math.stack([pm.math.eq(elapsed, 0), pm.math.eq(elapsed, 1), elapsed >= 2], axis=1)
        s_t = 1 + (free * (scale - 1)).sum(axis=1) * rho ** pm.math.maximum(elapsed - 2, 0)
        Sigma = bv.InverseWishart(
            "Sigma",
            df=n + 2,
            scale=np.diag(s**2),
            dims=("equation", "equation_bis"),
            default_transform=whitening.Sigma,
        )
        B = pm.MatrixNormal(
            "B",
            mu=mean,
            rowchol=np.diag(sd),
            colcov=Sigma,
            dims=("regressor", "equation"),
            default_transform=whitening.B_given_Sigma,
        )
        bv.add_likelihood(B, Sigma, volatility=s_t)
        pm.Deterministic(
            "error_sd", s_t[:, None] * Sigma.diagonal() ** 0.5, dims=("time", "series")
        )
    return model


if __name__ == "__main__":
    data = bv.datasets.us_monthly()[["emp", "unemp", "cons"]]
    var = bv.VAR(data["2000-01":"2020-12"], lags=3)
    model = build(var, "2020-03")
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names=["pandemic_scale", "pandemic_decay"]))
    print(bv.diagnose(draws))

    library = bv.Pandemic(bv.Minnesota(), "2020-03").posterior(var)
    print(bv.check_density(model, library))
    print(bv.validate(draws, library))

    bv.plot_hyperparameters(draws)
    paths = bv.forecast(draws, steps=24, model=model, random_seed=1)
    bv.plot_forecast(paths, history=data[:"2022-12"])
    plt.show()
