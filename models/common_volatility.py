"""One volatility for all series, with fat tails. How far did the shocks calm after 1984?

    u_t ~ t(nu) with covariance exp(h_t) Sigma,    h_t = persistence h_(t-1) + step e_t.

The log variance h starts from its stationary law, and goes on through any excluded dates. This is
the model of Carriero, Clark and Marcellino (2016) with Student-t errors, and its posterior is that
of bv.StochasticVolatility(prior, common=True), given the same residual variances.
"""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm

import pmbvar as bv


def build(var, prior=None, step_scale=0.5):
    """Return the model, with a half-normal prior on the step. `prior` is by default Minnesota."""
    var.plain()  # the likelihood below takes complete data with no volatility of their own
    T, used = len(var.error_scales), np.flatnonzero(np.isfinite(var.error_scales))
    frequency = np.pi * np.arange(T) / T
    waves = np.cos(np.outer(np.arange(T) + 0.5, frequency))
    waves /= np.linalg.norm(waves, axis=0)

    with bv.base_model(var) as model:
        model.add_coord("period", [str(date) for date in var.index[-T:]])
        B, Sigma = (prior or bv.Minnesota()).add_parameters(var)
        nu = pm.Deterministic("nu", 2 + pm.Gamma("excess", mu=20, sigma=14))
        phi = pm.TruncatedNormal("volatility_persistence", 0.9, 0.2, lower=-1, upper=1)
        step = pm.HalfNormal("volatility_step", step_scale)

        # NUTS moves in z: h as a sum of cosines, each divided by about its posterior sd. That
        # only sets coordinates. The Potential holds the prior of h, and the Jacobian.
        sd = ((1 + phi**2 - 2 * phi * np.cos(frequency)) / step**2 + len(var.series) / 2) ** -0.5
        h = pm.Deterministic("log_variance", waves @ (sd * pm.Flat("z", shape=T)), dims="period")
        first = pm.logp(pm.Normal.dist(0, step / pm.math.sqrt(1 - phi**2)), h[0])
        rest = pm.logp(pm.Normal.dist(phi * h[:-1], step), h[1:])
        pm.Potential("autoregression", first + rest.sum() + pm.math.log(sd).sum())

        size = pm.math.exp(h[used] / 2)[:, None]
        pm.Deterministic("error_sd", size * Sigma.diagonal() ** 0.5, dims=("time", "series"))
        law = pm.MvStudentT.dist(nu, mu=np.zeros(len(var.series)), scale=Sigma * (nu - 2) / nu)
        density = pm.logp(law, (model["Y"] - model["X"] @ B) / size)
        pm.Potential("likelihood", density - len(var.series) * h[used] / 2)
    return model


def errors(parameters, steps, rng):
    """Draw future errors, (chain, draw, steps, n), carrying the volatility on from its end."""
    phi, step = (parameters[f"volatility_{name}"].values for name in ("persistence", "step"))
    h, nu, sizes = parameters["log_variance"].values[..., -1], parameters["nu"].values, []
    for _ in range(steps):
        h = phi * h + step * rng.standard_normal(h.shape)
        sizes.append(np.sqrt(np.exp(h) * (nu - 2) / rng.chisquare(nu)))
    factor = np.linalg.cholesky(parameters["Sigma"].values)
    normal = rng.standard_normal((*h.shape, steps, factor.shape[-1])) @ factor.mT
    return np.stack(sizes, axis=-1)[..., None] * normal


if __name__ == "__main__":
    var = bv.VAR(bv.datasets.us_macro()[["gdp", "prices", "rate"]]["1975Q1":"1994Q4"], lags=2)
    prior = bv.Minnesota(residual_variance=[0.7, 0.3, 1.0])
    draws = bv.sample(build(var, prior), target_accept=0.9, random_seed=1)
    print(az.summary(draws, var_names=["volatility_persistence", "volatility_step", "nu"]))
    print(bv.diagnose(draws))
    print(bv.validate(draws, bv.StochasticVolatility(prior, common=True).posterior(var)))

    sd = draws.posterior["error_sd"].sel(series="gdp")
    ratio = sd.sel(time="1993Q1") / sd.sel(time="1981Q1")
    print(f"The shocks of 1993 were {ratio.median().item():.0%} of the size of those of 1981")
    bv.plot_forecast(bv.forecast(draws, steps=8, shocks=errors, random_seed=1), history=var)
    plt.show()
