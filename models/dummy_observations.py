"""Dummy observations. Should a ten-year forecast follow trends read into the first values?

A VAR in levels can explain much of its sample as a slow return from unusual initial values, and
then extrapolates that path. Artificial rows Y* = X* B + U* state the Minnesota prior, and can add
that series which stand still tend to stay (Doan, Litterman and Sims 1984; Sims 1993). The prior is
what those rows alone say of B and Sigma: their own least-squares fit.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(
    var, tightness=0.2, decay=1.0, *, own_lag=1.0, sum_of_coefficients=None, single_unit_root=None
):
    """Return the model, whose posterior is that of bv.DummyObservations with the same settings."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    s = np.empty(n)  # the residual sd of an autoregression for each series
    for j in range(n):
        own = np.column_stack([X[:, j : n * p : n], np.ones(T)])
        residuals = Y[:, j] - own @ np.linalg.lstsq(own, Y[:, j])[0]
        s[j] = np.sqrt(residuals @ residuals / (T - p - 1))

    # Each row is [X*, Y*]. First the coefficients, of which the last k - np are hardly shrunk.
    weights = np.full(k, 1e7**-0.5)
    weights[: n * p] = np.kron(np.arange(1, p + 1) ** decay, s) / tightness
    walk = np.eye(k, n) * var.by_series(own_lag, default=1.0)
    rows = [weights[:, None] * np.hstack([np.eye(k), walk])]
    rows.append(np.hstack([np.zeros((n, k)), np.diag(s)]))  # the errors have sd s
    start = var.data.iloc[:p].mean().to_numpy()
    if sum_of_coefficients:  # each series stays at its start, whatever the others do
        stay = np.hstack([*[np.diag(start)] * p, np.zeros((n, k - n * p)), np.diag(start)])
        rows.append(stay / sum_of_coefficients)
    if single_unit_root:  # all stay at their start together
        rows.append(np.hstack([*[start] * p, var.initial_terms, start]) / single_unit_root)
    X_star, Y_star = np.hsplit(np.vstack(rows), [k])

    # X* = Q L with L lower triangular, so that (X*'X*)^-1 = L^-1 L^-1' loses no digits.
    Q, R = np.linalg.qr(X_star[:, ::-1])
    Q, L = Q[:, ::-1], R[::-1, ::-1]
    mean = walk + np.linalg.solve(L, Q.T @ (Y_star - X_star @ walk))
    U_star = Y_star - X_star @ mean

    factor = np.tril(np.linalg.inv(L)) * np.sign(np.diag(L))
    df, scale = len(Y_star) - k + 2, U_star.T @ U_star
    with bv.base_model(var) as model:
        Sigma = bv.InverseWishart("Sigma", df, scale, dims=("equation", "equation_bis"))
        B = pm.MatrixNormal("B", mean, rowchol=factor, colcov=Sigma, dims=("regressor", "equation"))
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    data = bv.datasets.us_macro()[["gdp", "prices", "unemp", "rate"]]
    var, paths = bv.VAR(data[:"1998Q4"], lags=4), {}
    long_run = {"sum_of_coefficients": 1, "single_unit_root": 1}
    for name, settings in {"Minnesota alone": {}, "with long-run rows": long_run}.items():
        model, exact = build(var, **settings), bv.DummyObservations(**settings).posterior(var)
        draws = bv.sample(model, random_seed=1)
        print(name, az.summary(draws, var_names="B", coords={"regressor": ["const"]}), sep="\n")
        print(bv.diagnose(draws), bv.check_density(model, exact), sep="\n")
        print(bv.validate(draws, exact))
        paths[name] = bv.forecast(draws, steps=40, random_seed=1)
        rise = paths[name].sel(series="prices")[..., -1].median() - var.data["prices"].iloc[-1]
        print(f"Median inflation over the ten years: {rise / 10:.1f}% a year")
    bv.plot_forecast(paths, history=data)
    plt.show()
