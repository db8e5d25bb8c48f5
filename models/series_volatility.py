"""A volatility for each series. Did output and interest rates calm down at the same time?

In the recursive form of Cogley and Sargent (2005), each series' change is a regression on the lags
and on the changes before it. With s the typical size of each series' errors, equation i has

    errors ~ Normal(0, s_i^2 exp(h_t)),    h_t = mu + phi (h_(t-1) - mu) + step N(0, 1),

and its coefficient on lag l of series j has sd tightness s_i / (l s_j), or cross in place of
tightness if j is not i. The other priors are the library's. By default s is 1.48 times the median
absolute deviation of the changes; the library takes it from an autoregression, unless given s^2.
The library also adds a rounding error where a value repeats the last, which rates at zero need.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt

import pmbvar as bv


def build(var, s=None, tightness=0.2, cross=0.1):
    """Return the model of bv.StochasticVolatility(bv.RecursiveMinnesota(...), tails="normal")."""
    X, Y = var.plain()
    k, n, p = X.shape[1], Y.shape[1], var.lags
    s = var.by_series(
        1.48 * (var.data.diff() - var.data.diff().median()).abs().median() if s is None else s
    )
    if not s.min() > 0:
        raise ValueError(f"s must be positive, not {s}. Give s if a series seldom changes.")
    walk = np.eye(k, n)
    changes = Y - X @ walk
    with bv.base_model(var) as model:
        mu = pm.Normal("mu", 0, 2, dims="equation")
        phi = 2 * pm.Beta("half", 200, 1.5, dims="equation") - 1
        step = pm.HalfNormal("step", 0.3, dims="equation")
        h = bv.AR1("h", phi, step, mean=mu, dims="equation", noise_sd=2**0.5) + 2 * np.log(s)

        rows, now = [], model["Y"] - model["X"] @ walk
        for i in range(n):
            shrink = np.where(np.arange(n) == i, tightness, cross) / s
            lags = np.concatenate([shrink / lag for lag in range(1, p + 1)])
            sd = s[i] * np.concatenate([lags, np.full(k - n * p, 1e7**0.5), 1 / s[:i]])
            A = np.hstack([X, changes[:, :i]])
            # Whitening sets the coordinates in which NUTS moves, and leaves the posterior alone.
            table = bv.Regression(changes[:, [i]], A)
            white = bv.Whitening.from_data(table, rows=(np.diag(s[i] / sd), np.zeros((k + i, 1))))
            beta = pm.Normal(f"beta_{i}", 0, sd[:, None], default_transform=white.B)[:, 0]
            mean = model["X"][:, i] + pt.concatenate([model["X"], now[:, :i]], axis=1) @ beta
            pm.Normal(f"y_{i}", mean, pt.exp(h[:, i] / 2), observed=model["Y"][:, i])
            rows.append(pt.concatenate([beta, pt.zeros(n - i)]))
        rows = pt.stack(rows)
        J = pt.linalg.solve_triangular(np.eye(n) - rows[:, k:], np.eye(n), lower=True)
        pm.Deterministic("B", walk + (J @ rows[:, :k]).T, dims=("regressor", "equation"))
        pm.Deterministic("Sigma", J * pt.exp(h.mean(0)) @ J.T, dims=("equation", "equation_bis"))
        pm.Deterministic("error_sd", pt.sqrt(pt.exp(h) @ (J**2).T), dims=("time", "series"))
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "rate"]]["1978":"1992"], lags=1)
    s = np.array([0.7, 0.6])
    model = build(var, s)
    draws = bv.sample(model, target_accept=0.99, random_seed=1)
    print(az.summary(draws, var_names=["mu", "step"]), bv.diagnose(draws), sep="\n")

    prior = bv.StochasticVolatility(bv.RecursiveMinnesota(residual_variance=s**2), tails="normal")
    print(bv.validate(draws, bv.Formula(var, draw=prior.posterior(var).draw)))

    sd = draws.posterior["error_sd"].median(["chain", "draw"]).to_pandas()
    print("Each series' shocks first fall to half of their peak size in")
    print(sd.apply(lambda x: (x[x.idxmax() :] < x.max() / 2).idxmax()).to_string())
    bv.plot_volatility(draws)
    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
