"""The weak, or Jeffreys, prior. How much of the business cycle is demand?

With two series and 200 quarters there is little to shrink, so a prior that keeps out of the way
suits. It is flat in B, and its posterior is centred on least squares:

    p(B, Sigma) proportional to |Sigma|^(-(n + 1) / 2).

Demand is the shock with no lasting effect on output, as in Blanchard and Quah (1989).
"""

import arviz as az
import matplotlib.pyplot as plt
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import pmbvar as bv


def build(var, diffuse="flat"):
    """Return the model, whose posterior is that of bv.WeakNIW with the same setting."""
    X, Y = var.plain()
    (T, k), n = X.shape, Y.shape[1]
    if k + n > T:
        raise ValueError(f"{T} observations are too few for a posterior. Use fewer lags or series.")
    # The limit of a normal prior on B keeps that prior's factor |Sigma|^(-k / 2).
    power = {"flat": -(n + 1) / 2, "limit": -(n + 1 + k) / 2}[diffuse]

    with bv.base_model(var) as model:
        Sigma = pm.Flat("Sigma", dims=("equation", "equation_bis"))  # bv.sample keeps it definite
        B = pm.Flat("B", dims=("regressor", "equation"))
        log_det = 2 * pt.log(pt.diag(pt.linalg.cholesky(Sigma))).sum()
        pm.Potential("jeffreys", power * log_det)
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    macro = bv.datasets.us_macro()
    # A long-run restriction needs stationary series, so output enters as a growth rate.
    data = pd.DataFrame({"output": macro["gdp"].diff(), "unemployment": macro["unemp"]}).dropna()
    var = bv.VAR(data[:"2007Q4"], lags=4)
    model = build(var)
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names="Sigma"))
    print(bv.diagnose(draws))

    exact = bv.WeakNIW().posterior(var)
    print(bv.check_density(model, exact))
    print(bv.validate(draws, exact))

    # An explosive draw has no long run, so the question is put to the stable ones.
    stable = bv.stable_only(draws)
    # Each shock raises its own series in the long run, so this demand shock is a contraction.
    identified = bv.identify(stable, bv.LongRun(shocks=["supply", "demand"]))
    shares = bv.fevd(identified, horizon=40, cumulative="output")
    demand = bv.summarize(shares.sel(shock="demand", horizon=[1, 8, 40]))
    print("Demand's share of the forecast error variance, posterior median")
    print(demand["median"].to_pandas().round(2))
    bv.plot_irf(bv.irf(identified, horizon=40, cumulative="output"))
    plt.show()
