"""The uniform-IRF prior. What does a monetary tightening do to output, if all we assume is signs?

A tightening raises the interest rate and lowers prices and money for a year; output is left free.
With uniform rotations, this prior is flat over the impulse responses at horizons 0 to p (Arias,
Rubio-Ramirez and Waggoner 2025). The Jacobian from those responses to B and Sigma is

    p(B, Sigma) proportional to |Sigma|^((np - q - 1) / 2),

for q regressors beside the np lags. With a constant alone the power is the familiar (k - 3) / 2.
"""

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm
import pytensor.tensor as pt

import pmbvar as bv


def build(var):
    """Return the model, whose posterior is that of bv.UniformIRF."""
    X, Y = var.plain()
    (T, k), n, p = X.shape, Y.shape[1], var.lags
    q = k - n * p
    power = (n * p - q - 1) / 2
    if k + 2 * power + 2 * n >= T:
        raise ValueError(f"{T} observations are too few for a posterior. Use fewer lags or series.")

    with bv.base_model(var) as model:
        Sigma = pm.Flat("Sigma", dims=("equation", "equation_bis"))  # bv.sample keeps it definite
        B = pm.Flat("B", dims=("regressor", "equation"))
        log_det = 2 * pt.log(pt.diag(pt.linalg.cholesky(Sigma))).sum()
        pm.Potential("jacobian", power * log_det)
        pm.MvNormal("y", model["X"] @ B, cov=Sigma, observed=model["Y"], dims=("time", "series"))
    return model


if __name__ == "__main__":
    data = bv.datasets.us_macro()[["gdp", "prices", "money", "rate"]]
    var = bv.VAR(data[:"2007Q4"], lags=4)
    model = build(var)
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names="B", coords={"regressor": ["L1.rate"]}))
    print(bv.diagnose(draws))

    exact = bv.UniformIRF().posterior(var)
    print(bv.check_density(model, exact))
    print(bv.validate(draws, exact))

    signs = {"tightening": {"rate": "+", "prices": "-", "money": "-"}}
    identified = bv.identify(draws, bv.SignRestrictions(signs, horizons=range(4)), random_seed=1)
    responses = bv.irf(identified, horizon=20, shocks="tightening")
    falls = (responses.sel(response="gdp", horizon=[0, 4, 8]) < 0).mean(["chain", "draw"])
    # These signs alone do not make output fall, which is the point of Uhlig (2005).
    print("Probability that output falls, by quarter")
    print(falls.to_pandas().round(2))
    bv.plot_irf(responses)
    plt.show()
