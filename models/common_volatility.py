"""One volatility for all series, with fat tails. How far did the shocks calm after 1984?

    u_t ~ t(nu) with covariance exp(h_t) Sigma,    h_t = persistence h_(t-1) + step e_t.

The log variance h starts from its stationary law, and goes on through any excluded dates. This is
the model of Carriero, Clark and Marcellino (2016) with Student-t errors, and its posterior is that
of bv.StochasticVolatility(prior, common=True), given the same residual variances.
"""

import arviz as az
import matplotlib.pyplot as plt
import pymc as pm

import pmbvar as bv


def build(var, prior=None, step_scale=0.5):
    """Return the model, with a half-normal prior on the step. `prior` is by default Minnesota."""
    var.plain()  # the likelihood below takes complete data with no volatility of their own
    with bv.base_model(var) as model:
        B, Sigma = (prior or bv.Minnesota()).add_parameters(var)
        nu = pm.Deterministic("nu", 2 + pm.Gamma("excess", mu=20, sigma=14))
        phi = pm.TruncatedNormal("volatility_persistence", 0.9, 0.2, lower=-1, upper=1)
        step = pm.HalfNormal("volatility_step", step_scale)
        h = bv.AR1("log_variance", phi, step, noise_sd=(2 / len(var.series)) ** 0.5)

        variance = pm.math.exp(h)[:, None]
        pm.Deterministic("error_sd", (variance * Sigma.diagonal()) ** 0.5, dims=("time", "series"))
        scale = variance[:, None] * Sigma * (nu - 2) / nu
        pm.MvStudentT("y", nu, mu=model["X"] @ B, scale=scale, observed=model["Y"])
    return model


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]]["1975Q1":"1994Q4"], lags=2)
    prior = bv.Minnesota(residual_variance=[0.7, 0.3, 1.0])
    model = build(var, prior)
    draws = bv.sample(model, target_accept=0.9, random_seed=1)
    print(az.summary(draws, var_names=["volatility_persistence", "volatility_step", "nu"]))
    print(bv.diagnose(draws))
    print(bv.validate(draws, bv.StochasticVolatility(prior, common=True).posterior(var)))

    sd = draws.posterior["error_sd"].sel(series="gdp")
    ratio = sd.sel(time="1993Q1") / sd.sel(time="1981Q1")
    print(f"The shocks of 1993 were {ratio.median().item():.0%} of the size of those of 1981")
    bv.plot_forecast(bv.forecast(draws, steps=8, model=model, random_seed=1), history=var)
    plt.show()
