"""A smooth transition. Does a rise in the interest rate do more when unemployment is high?

    y_t = (1 - w_t) B_low' x_t + w_t B_high' x_t + u_t,
    w_t = 1 / (1 + exp(-speed (z_t - centre))),

where z is last period's value of one series, in standard deviations from its mean (Teräsvirta 1994;
Auerbach and Gorodnichenko 2012). Both regimes share Sigma, and have the same Minnesota prior. A
shock moves z, and so the regime: responses depend on the history, and on the shock's size and sign.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, series=None, prior=None):
    """Return the model. The regime follows `series`, by default the first."""
    var.plain()  # the likelihood below takes complete data of constant variance
    if series not in (None, *var.series):
        raise ValueError(f"series must be one of {var.series}, not {series!r}.")
    if not isinstance(prior := prior or bv.Minnesota(), bv.Minnesota):
        raise TypeError(f"prior must be bv.Minnesota(...), not {prior!r}.")
    given, j = prior.resolve(var), var.series.index(series or var.series[0])
    df, scale, rows = given["df"].item(), given["scale"].values, np.diag(given["precision"]) ** -0.5

    with bv.base_model(var) as model:
        model.add_coord("regime", ["low", "high"])
        Sigma = bv.InverseWishart("Sigma", df, scale, dims=("equation", "equation_bis"))
        low, high = (
            pm.MatrixNormal(name, given["location"].values, rowchol=np.diag(rows), colcov=Sigma)
            for name in ("B_low", "B_high")
        )
        pm.Deterministic("B", pm.math.stack([low, high]), dims=("regime", "regressor", "equation"))
        # The data say little about these two, so their priors keep both regimes in use.
        speed, centre = pm.Gamma("speed", mu=3, sigma=0.5), pm.Normal("centre", 0, 0.25)

        X = model["X"]
        z = (X[:, j : j + 1] - X[:, j].mean()) / X[:, j].std()
        w = pm.math.sigmoid(speed * (z - centre))
        weights = pm.math.concatenate([1 - w, w], axis=1)
        pm.Deterministic("regime_probability", weights, dims=("time", "regime"))
        mean = (1 - w) * (X @ low) + w * (X @ high)
        pm.MvNormal("y", mean, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    macro = bv.datasets.us_macro()
    data = macro[["unemp"]].assign(inflation=4 * macro["prices"].diff(), rate=macro["rate"])
    var = bv.VAR(data["1960Q1":"2007Q4"], lags=2, units={"inflation": "percent"})
    model = build(var, "unemp")
    draws = bv.sample(model, 1500, target_accept=0.95, random_seed=1)
    print(az.summary(draws, var_names=["speed", "centre"]))
    print(bv.diagnose(draws))

    # Each draw is simulated from every date, so a fifteenth of them will do.
    some, responses = draws.sel(draw=slice(None, None, 15)), {}
    for regime in ("low", "high"):
        x = bv.nonlinear_irf(
            some, 16, shock="rate", unit=1, regime=regime, model=model, random_seed=1
        )
        rise = x.sel(response="unemp", horizon=8).median().item()
        print(f"From {regime} unemployment, a point on the rate adds {rise:.2f} to it in two years")
        responses[f"{regime} unemployment"] = x
    bv.plot_irf(responses)
    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
