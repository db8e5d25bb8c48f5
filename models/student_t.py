"""Student-t errors. Are extreme quarters more common than a normal distribution allows?

    u_t ~ t(nu, 0, Sigma (nu - 2) / nu),    whose covariance is Sigma.

So Sigma means what it does in every other model, and the shocks of `irf` are of one standard
deviation. B and Sigma keep their conjugate prior, and a few extreme quarters no longer drive the
estimates (Geweke 1993). As nu grows this becomes the Gaussian VAR; otherwise it has no closed form.
bv.StudentT is the same model with a faster sampler, against which this script checks itself.
"""

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import pmbvar as bv


def build(var, prior=None, excess_mean=20.0, excess_sd=14.0):
    """Return the model, with a gamma prior on nu - 2. `prior` is by default Minnesota."""
    var.plain()  # the likelihood below takes complete data of constant variance
    with bv.base_model(var) as model:
        B, Sigma = (prior or bv.Minnesota()).add_parameters(var)
        nu = pm.Deterministic("nu", 2 + pm.Gamma("excess", mu=excess_mean, sigma=excess_sd))
        scale = Sigma * (nu - 2) / nu
        pm.MvStudentT("y", nu, mu=model["X"] @ B, scale=scale, observed=model["Y"])
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]], lags=2)
    model = build(var)
    draws = bv.sample(model, random_seed=1)
    print(az.summary(draws, var_names="nu"))
    print(bv.diagnose(draws))
    print(bv.validate(draws, bv.StudentT(bv.Minnesota()).posterior(var)))

    print(f"Probability that nu is below 10: {(draws.posterior['nu'] < 10).mean().item():.0%}")
    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
